"""STRAIGHT's Fourier transforms, whose size follows F0."""

from collections.abc import Iterator

import numpy as np

from kaldi_nsgt.dsp.arrays import Complexes, Doubles, Floats, Integers
from kaldi_nsgt.dsp.jit import kernel
from kaldi_nsgt.dsp.straight_windows import window_reaches

_BATCH_SAMPLES = 1 << 16  # their spectra fit in a processor's cache


def batches(periods: Doubles, fft_size: int) -> Iterator[tuple[Integers, int]]:
    """Groups of frames, each with the least `fft_size` times a power of two that holds its windows.

    So the bins of `fft_size` are among the group's, and harmonics are about five bins apart or
    more, which the smoothing needs.
    """
    lengths = 2 * window_reaches(periods) + 1
    doublings = np.ceil(np.log2(np.maximum(lengths / fft_size, 1))).astype(np.int64)
    for doubling in range(doublings.max() + 1):
        frames, size = np.flatnonzero(doublings == doubling), fft_size << doubling
        most = max(1, _BATCH_SAMPLES // size)
        for first in range(0, len(frames), most):
            yield frames[first : first + most], size


def summed_power(frames: Floats) -> Floats:
    """(frames, windows, size) to (frames, size // 2 + 1): |FFT|², summed over the windows."""
    count, windows, size = frames.shape
    # With the default norm, numpy runs a float32 transform in double precision.
    transform = np.fft.rfft(frames.reshape(count * windows, size), norm="forward")
    return _summed_power(transform.astype(np.complex64, copy=False), windows, np.float32(size**2))


@kernel
def _summed_power(transform: Complexes, windows: int, scale: np.float32) -> Floats:
    power = np.zeros((len(transform) // windows, transform.shape[1]), np.float32)
    for i in range(len(transform)):
        values, row = transform[i], power[i // windows]
        for k in range(len(row)):
            row[k] += scale * (values[k].real * values[k].real + values[k].imag * values[k].imag)
    return power
