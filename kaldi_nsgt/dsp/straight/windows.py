"""STRAIGHT's first step: a pair of windows whose length follows F0."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers, Signal
from kaldi_nsgt.dsp.framing import excerpt
from kaldi_nsgt.dsp.vector.jit import helper, kernel

_REACH_PERIODS = 2.5  # to either side; there the window is 98 dB below its peak
_COMPLEMENT_GAIN = 0.36
_STEPS_PER_PERIOD = 512  # in the windows' table, which is then good to a millionth of the peak
_BATCH_SAMPLES = 1 << 15  # so that a batch's spectra fit in a processor's cache


def window_reach(period: float) -> int:
    """Samples that the windows cover on each side of the frame's centre."""
    return int(_REACH_PERIODS * period)


def batches(periods: Doubles, fft_size: int) -> Iterator[tuple[Integers, int]]:
    """Yield groups of frames, each with its FFT size.

    That is the least `fft_size` times a power of two that holds the group's windows. So the bins of
    `fft_size` are among the group's, and harmonics are about five bins apart or more, which the
    smoothing needs.
    """
    size, left = fft_size, len(periods)
    while left:
        frames = _frames_with_lengths(periods, size // 2 if size > fft_size else 0, size)
        most = max(1, _BATCH_SAMPLES // size)
        for first in range(0, len(frames), most):
            yield frames[first : first + most], size
        size, left = 2 * size, left - len(frames)


@kernel
def _frames_with_lengths(periods: Doubles, above: int, most: int) -> Integers:
    """The indices of the frames whose windows have more than `above` samples and at most `most`.

    periods: (frames,), in samples.
    """
    frames, count = np.empty(len(periods), np.int64), 0
    for t in range(len(periods)):
        frames[count] = t
        count += above < 2 * int(_REACH_PERIODS * periods[t]) + 1 <= most
    return frames[:count]


def adaptive_frames(
    signal: Signal,
    centres: Integers,
    periods: Doubles,
    width: int,
    energy: float,
    remove_dc: bool,
    preemphasis: float,
) -> Floats:
    """(frames, 2, width): the signal under the window and under its complement, then zeros.

    `centres` ascend, and `periods` are in samples. The main window's squares sum to `energy`.
    """
    longest = window_reach(periods.max())
    if width <= 2 * longest:
        raise ValueError(f"a window of {2 * longest + 1} samples does not fit in {width}")
    start = int(centres[0]) - longest - 1  # pre-emphasis looks one sample back
    span = excerpt(signal, start, int(centres[-1]) + longest + 1)
    frames = np.empty((len(centres), 2, width), np.float32)
    conditioning = energy, remove_dc, np.float32(preemphasis)
    _fill_pairs(span, centres - start, periods, _half_windows(), *conditioning, frames)
    return frames


@functools.cache
def _half_windows() -> Floats:
    """(steps, 2): the window and its complement from the centre on, in u = t·F0."""

    def gaussian_integrated_twice(u: Doubles) -> Doubles:
        once = np.array([math.erfc(-math.sqrt(math.pi) * value) / 2 for value in u])
        return u * once + np.exp(-np.pi * u**2) / (2 * np.pi)

    u = np.arange(_REACH_PERIODS * _STEPS_PER_PERIOD + 2) / _STEPS_PER_PERIOD
    # Convolving with a triangle is taking the second difference of the second integral.
    before, here, after = (gaussian_integrated_twice(u + shift) for shift in (-1, 0, 1))
    window = before - 2 * here + after
    complement = _COMPLEMENT_GAIN * window * np.sin(np.pi * u)
    return np.stack([window, complement], axis=1).astype(np.float32)


@kernel
def _fill_pairs(
    span: Floats,
    centres: Integers,
    periods: Doubles,
    table: Floats,
    energy: float,
    remove_dc: bool,
    preemphasis: np.float32,
    out: Floats,
) -> None:
    """The kernel of `adaptive_frames`.

    span: the samples, which cover every window and one sample before it.
    centres, periods: (frames,), the frames' centres in `span` and their periods, in samples.
    table: (steps, 2), from `_half_windows`.
    energy: the sum of squares to which the main window is scaled.
    remove_dc, preemphasis: whether to subtract each frame's mean; the pre-emphasis coefficient.
    out: (frames, 2, width). Written.
    """
    window, complement = np.empty(out.shape[2], np.float32), np.empty(out.shape[2], np.float32)
    gain = np.float32(0)
    for t in range(len(out)):
        reach = int(_REACH_PERIODS * periods[t])
        length = 2 * reach + 1
        if t == 0 or periods[t] != periods[t - 1]:  # unvoiced frames share one pair
            step = np.float32(_STEPS_PER_PERIOD / periods[t])
            squares = _fill_windows(table, step, window[:length], complement[:length])
            gain = np.float32(math.sqrt(energy / squares))
        first = centres[t] - reach
        frame, delayed = span[first : first + length], span[first - 1 : first - 1 + length]
        total = 0.0  # in double precision, so that a constant frame gives exactly that constant
        if remove_dc:
            for n in range(length):
                total += frame[n]
        mean = np.float32(total / length)
        main_row, complement_row = out[t, 0], out[t, 1]
        for n in range(length):
            sample = gain * ((frame[n] - mean) - preemphasis * (delayed[n] - mean))
            main_row[n], complement_row[n] = sample * window[n], sample * complement[n]
        for n in range(np.uint64(length), np.uint64(len(main_row))):
            main_row[n] = complement_row[n] = 0


@helper
def _fill_windows(
    table: Floats, step: np.float32, window: Floats, complement: Floats
) -> np.float32:
    """Interpolate both windows from the table. Returns the main window's sum of squares.

    table, step: (steps, 2) from `_half_windows`, and the rows of it for each sample.
    window, complement: of the same odd length. Written.
    """
    # Unsigned indices spare numba's check for negative ones.
    centre, squares = np.uint64(len(window) // 2), np.float32(0)
    for n in range(centre + np.uint64(1)):
        position = np.float32(np.int32(n)) * step
        row = np.uint32(position)
        following, fraction = row + np.uint32(1), position - np.float32(row)
        even = table[row, 0] + fraction * (table[following, 0] - table[row, 0])
        odd = table[row, 1] + fraction * (table[following, 1] - table[row, 1])
        window[centre - n], window[centre + n] = even, even
        complement[centre - n], complement[centre + n] = -odd, odd
        squares += even * even
    return squares + squares - window[centre] * window[centre]
