"""The filter update of Tüske et al. (2012, eq. 3): retune each filter to its own output."""

import math

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Doubles, Floats
from kaldi_nsgt.dsp.gammatone.filters import Contours, Gammatone, filter_outputs

FIT_SECONDS = 0.04
_STEPS_PER_FIT = 16  # steps of 2.5 ms, over which a detuning of up to 200 Hz is unambiguous


def output_frequencies(
    signal: Floats, contours: Contours, shape: Gammatone, voiced: Booleans, fit_length: int
) -> Floats:
    """The frequency of each output at each voiced knot; elsewhere, that of the filter.

    A linear chirp is fitted to the phase differences within `fit_length` samples, with Kay's
    (1989) parabolic weights. Only the voiced part of that window counts.
    """
    knots, spacing = len(voiced), contours.spacing
    per_knot = min(spacing, math.ceil(_STEPS_PER_FIT * spacing / fit_length))
    half = max(1, round(fit_length / 2 * per_knot / spacing))
    offsets = np.arange(-half, (knots - 1) * per_knot + half + 1) * spacing // per_knot
    times, reads = contours.first + offsets, contours.first + offsets + shape.delay

    parts = filter_outputs(signal, contours, shape, reads, fit_length + shape.delay)
    baseband = (parts[:, 0] + 1j * parts[:, 1]) * np.exp(-2j * np.pi * contours.cycles_at(reads))
    rotations = baseband[1:] * baseband[:-1].conj()
    detuning = np.where(rotations == 0, 0, np.angle(rotations)) / (2 * np.pi)
    measured = (np.diff(contours.cycles_at(times), axis=0) + detuning) / np.diff(times)[:, None]

    steps = np.arange(knots)[:, None] * per_knot + np.arange(2 * half)
    middles = (offsets[steps] + offsets[steps + 1]) / (2 * spacing)  # in knots
    nearest = np.floor(middles + 0.5).astype(np.int64)
    usable = (nearest >= 0) & (nearest < knots) & voiced[np.clip(nearest, 0, knots - 1)]
    kay = 1 - ((np.arange(2 * half) + 0.5 - half) / (half + 0.5)) ** 2
    weights = _intercept_weights(middles - np.arange(knots)[:, None], kay * usable)
    fitted = sum(weights[:, [i]] * measured[steps[:, i]] for i in range(2 * half))

    in_use = np.arange(measured.shape[1]) < contours.counts[:, None]
    retuned = in_use & (voiced & usable.any(axis=1))[:, None]
    return np.where(retuned, fitted, contours.frequencies).astype(np.float32)


def _intercept_weights(x: Doubles, weights: Doubles) -> Doubles:
    """For each row, the c such that Σ c y is the weighted least-squares line's value at x = 0."""
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)
    mean = (weights * x).sum(axis=1, keepdims=True)
    variance = (weights * (x - mean) ** 2).sum(axis=1, keepdims=True)
    return weights * (1 - mean * (x - mean) / np.maximum(variance, 1e-12))
