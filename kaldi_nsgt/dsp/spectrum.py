"""Power spectra, and values at scattered frequencies put onto the FFT's grid."""

import math

import numpy as np

from kaldi_nsgt.dsp import simd
from kaldi_nsgt.dsp.arrays import Complexes, Floats, Integers
from kaldi_nsgt.dsp.jit import kernel
from kaldi_nsgt.dsp.simd import LANES


def power_spectrum(frames: Floats) -> Floats:
    """|FFT|² of each row, unscaled and without the Nyquist bin, as in Kaldi."""
    # With the default norm, numpy runs a float32 transform in double precision.
    transform = np.fft.rfft(frames, norm="forward").astype(np.complex64, copy=False)
    return _scaled_power(transform, frames.shape[1] // 2, np.float32(frames.shape[1] ** 2))


@kernel
def _scaled_power(transform: Complexes, bins: int, scale: np.float32) -> Floats:
    power = np.empty((len(transform), bins), np.float32)
    for t in range(len(transform)):
        for k in range(bins):
            value = transform[t, k]
            power[t, k] = scale * (value.real * value.real + value.imag * value.imag)
    return power


@kernel
def onto_bins(values: Floats, positions: Floats, counts: Integers, bins: int) -> Floats:
    """Interpolate each row linearly onto 0, 1, ..., bins - 1, holding the end values.

    Row t has counts[t] >= 1 values, at ascending positions >= 0.
    """
    # Whole vectors are stored from left to right, each overwriting the excess of the last.
    flat = np.empty(len(values) * bins + LANES, np.float32)
    for t in range(len(values)):
        left, level, first = np.float32(-1), values[t, 0], 0
        for j in range(counts[t] + 1):
            if j < counts[t]:
                right, target = positions[t, j], values[t, j]
            else:
                right, target = np.float32(bins), level
            slope = (target - level) / (right - left)
            stop = min(math.ceil(right), bins)
            while first < stop:
                distance = simd.lane_numbers() + (np.float32(first) - left)
                simd.store(flat, t * bins + first, level + slope * distance)
                first += LANES
            left, level, first = right, target, stop
    return flat[: len(values) * bins].reshape(len(values), bins)
