"""Amplitude, frequency and energy at each instant, from the outputs of a band's filters."""

import math

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import POWER_FLOOR
from kaldi_nsgt.dsp.vector.elementary import TINY, angle, log
from kaldi_nsgt.dsp.vector.jit import kernel

_ALMOST_PI = np.float32(math.pi - 1e-5)


@kernel
def log_envelopes(analytic: Floats) -> Floats:
    """(instants,): the log amplitude, log a, with MFCC's floor on a².

    analytic: (2, instants), the real and imaginary parts of the analytic signal.
    """
    real, imaginary = analytic[0], analytic[1]
    out = np.empty_like(real)
    for m in range(len(out)):
        power = real[m] * real[m] + imaginary[m] * imaginary[m]
        out[m] = np.float32(0.5) * log(max(power, np.float32(POWER_FLOOR)))
    return out


@kernel
def phase_advances(analytic: Floats, expected: float) -> Floats:
    """(instants,): the phase gained since the previous instant, less `expected`, within ±π.

    analytic: (2, instants), real and imaginary parts. Silence and the first instant give 0.
    expected: the carrier's advance from one instant to the next, in radians.
    """
    real, imaginary = analytic[0], analytic[1]
    cosine, sine = np.float32(math.cos(expected)), np.float32(math.sin(expected))
    out = np.empty_like(real)
    out[0] = 0
    for m in range(len(out) - 1):
        along = real[m + 1] * real[m] + imaginary[m + 1] * imaginary[m]
        across = imaginary[m + 1] * real[m] - real[m + 1] * imaginary[m]
        out[m + 1] = angle(along * cosine + across * sine, across * cosine - along * sine)
    return out


@kernel
def may_slip(analytic: Floats, advances: Floats, error: float) -> bool:
    """Whether a rounding error could carry an advance across ±π, and so slip the phase by 2π.

    analytic: (2, instants), real and imaginary parts.
    advances: (instants,) in radians, from `phase_advances`.
    error: a bound on the error in `analytic`, in its units.
    """
    real, imaginary, limit = analytic[0], analytic[1], np.float32(4 * error * error)
    at_risk = 0
    for m in range(len(advances) - 1):
        before = real[m] * real[m] + imaginary[m] * imaginary[m]
        after = real[m + 1] * real[m + 1] + imaginary[m + 1] * imaginary[m + 1]
        margin = max(_ALMOST_PI - abs(advances[m + 1]), np.float32(0))
        at_risk |= margin * margin * min(before, after) < limit
    return at_risk != 0


@kernel
def analytic_frequencies(outputs: Floats) -> tuple[Floats, Floats]:
    """a², and ω = Im(z'/z) less the carrier's, in radians a sample. Both are (instants,).

    outputs: (4, instants), from the filters of `Gabor.analytic`.
    """
    real, imaginary, imaginary_slope, real_slope = outputs[0], outputs[1], outputs[2], outputs[3]
    power, frequency = np.empty_like(real), np.empty_like(real)
    for m in range(len(real)):
        square = real[m] * real[m] + imaginary[m] * imaginary[m]
        cross_product = real[m] * imaginary_slope[m] - imaginary[m] * real_slope[m]
        power[m], frequency[m] = square, cross_product / max(square, TINY)
    return power, frequency


@kernel
def teager_energies(differences: Floats) -> Floats:
    """(instants,): the Teager energy x(n)² - x(n-1)·x(n+1).

    differences: (3, instants), x(n) and its first and second central differences.

    In this form nothing cancels at low frequencies, where the two products are almost equal.
    """
    value, first, second = differences[0], differences[1], differences[2]
    out = np.empty_like(value)
    for m in range(len(out)):
        out[m] = first[m] * first[m] - second[m] * (value[m] + np.float32(0.25) * second[m])
    return out


@kernel
def separated_energies(derivatives: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """a² and ω by energy separation, each (instants,): ω² = Ψ[x']/Ψ[x] and a² = Ψ[x]/ω².

    derivatives: (4, instants), x and its first three derivatives.
    low, high: the limits of ω, in radians a sample.

    Either energy can pass through zero, which is why ω is limited and a² is kept positive.
    """
    x, first, second, third = derivatives[0], derivatives[1], derivatives[2], derivatives[3]
    least, most = np.float32(low * low), np.float32(high * high)
    power, frequency = np.empty_like(x), np.empty_like(x)
    for m in range(len(x)):
        energy = max(first[m] * first[m] - x[m] * second[m], TINY)
        slope_energy = second[m] * second[m] - first[m] * third[m]
        square = min(max(slope_energy / energy, least), most)
        power[m], frequency[m] = energy / square, np.sqrt(square)
    return power, frequency
