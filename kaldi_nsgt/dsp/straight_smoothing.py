"""STRAIGHT's second step: smoothing along frequency, which removes the harmonics' ripple."""

import math

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.jit import kernel

_EXPONENT = 0.3  # of the power, while it is smoothed
_SOFTPLUS_SCALE = 0.175
_LEAST_POWER = 1e-20  # gives silence a level to divide by; far below the floor of the mel bands
# Of the mean, after the exponent: 167 dB of power, beyond the precision of the FFT. Anything less
# would drown in the rounding of the running sums.
_LEAST_SHARE = 1e-5
_LEVEL_HARMONICS = 3  # the half-width of the local level's triangle
# Triangles at -2·F0 to 2·F0. The negative ones undo the blur of the window and the middle one.
_TRIANGLE_WEIGHTS = (0.0694, -0.3259, 1.5129, -0.3259, 0.0694)

# A triangle is the second difference of a ramp, so these taps act on a spectrum summed twice.
_LEVEL_TAPS = np.array([1.0, -2.0, 1.0])
_SMOOTHING_TAPS = np.convolve(_TRIANGLE_WEIGHTS, _LEVEL_TAPS)


def smoothed(power: Floats, spacings: Doubles, size: int, stride: int) -> Floats:
    """The envelope of each row of `power`, at every `stride`-th bin.

    A row holds bins 0 to size // 2 of an FFT of `size`. `spacings` are F0 in bins, from 1 to
    size / 4.
    """
    # numpy vectorises log and exp on more processors than it does power; numba does none of them.
    compressed = power + np.float32(_LEAST_POWER)
    _raise(compressed, _EXPONENT)
    level, envelope = _level_and_detail(compressed, spacings, size, stride)
    envelope /= _SOFTPLUS_SCALE
    np.log1p(np.exp(envelope, out=envelope), out=envelope)
    envelope *= _SOFTPLUS_SCALE
    envelope *= level
    _raise(envelope, 1 / _EXPONENT)
    return envelope


def _raise(values: Floats, exponent: float) -> None:
    np.log(values, out=values)
    values *= exponent
    np.exp(values, out=values)


@kernel
def _level_and_detail(
    spectra: Floats, spacings: Doubles, size: int, stride: int
) -> tuple[Floats, Floats]:
    """The local level, and the smoothed ratio of the spectrum to it."""
    frames, bins = spectra.shape
    kept = (bins - 1) // stride + 1
    levels, details = np.empty((frames, kept), np.float32), np.empty((frames, kept), np.float32)
    values, filtered, sums = np.empty(bins), np.empty(bins), np.empty(bins + 2 * size + 4)
    for t in range(frames):
        spectrum, spacing = spectra[t], spacings[t]
        total = np.float32(0)
        for k in range(bins):
            total += spectrum[k]
        least = np.float32(_LEAST_SHARE * total / bins)
        for k in range(bins):
            values[k] = max(spectrum[k], least)
        # No harmonic lies at 0 Hz, so the first one's flank is mirrored into the gap.
        for k in range(math.ceil(spacing / 2)):
            below = int(spacing - k)
            fraction = spacing - k - below
            mirrored = (1 - fraction) * spectrum[below] + fraction * spectrum[below + 1]
            values[k] = max(mirrored, least)

        _triangles(values, size, _LEVEL_TAPS, _LEVEL_HARMONICS * spacing, sums, filtered)
        for k in range(bins):
            values[k] /= filtered[k]
        for k in range(kept):
            levels[t, k] = filtered[np.uint64(k * stride)]

        _triangles(values, size, _SMOOTHING_TAPS, spacing, sums, filtered)
        for k in range(kept):
            details[t, k] = filtered[np.uint64(k * stride)]
    return levels, details


@kernel
def _triangles(
    values: Doubles, size: int, taps: Doubles, half_width: float, sums: Doubles, out: Doubles
) -> None:
    """Convolve half an even spectrum with a row of triangles, at unit gain. `sums` is scratch.

    The second sum is linear between bins, so interpolating it is exact at any width. Its
    differences cancel most of their digits, hence double precision.
    """
    bins, middle = len(values), len(taps) // 2
    margin = int(middle * half_width) + 2
    inner = sums[margin : margin + bins]
    for k in range(bins):
        inner[k] = values[k]
    for k in range(margin):  # reflected about 0 Hz and Nyquist
        sums[margin - 1 - k] = values[min(k + 1, size - k - 1)]
        sums[margin + bins + k] = values[abs(size - bins - k)]
    once = twice = 0.0
    for k in range(bins + 2 * margin):
        once += sums[k]
        sums[k] = twice
        twice += once

    gain = 0.0  # what the taps make of a flat spectrum, whose second sum is a parabola at the bins
    for i in range(len(taps)):
        offset = (i - middle) * half_width
        fraction = offset - math.floor(offset)
        gain += taps[i] * (offset * offset + fraction * (1 - fraction)) / 2
    out[:] = 0
    for i in range(len(taps)):
        position = margin + (i - middle) * half_width
        first = int(position)
        right_weight = taps[i] / gain * (position - first)
        left_weight = taps[i] / gain - right_weight
        left, right = sums[first:], sums[first + 1 :]
        for k in range(bins):
            out[k] += left_weight * left[k] + right_weight * right[k]
