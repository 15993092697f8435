"""Kaldi's frame grid, windows and per-frame conditioning."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers, Signal
from kaldi_nsgt.dsp.vector.jit import helper, kernel

WINDOW_TYPES = ("povey", "hamming", "hanning", "sine", "rectangular", "blackman")
BLOCK_FRAMES = 320  # so that a block's spectra fit in a processor's cache
HELD_SAMPLES = 1 << 22  # an utterance with more is read in pieces, and never held whole
PIECE_SAMPLES = 1 << 20


class FrameGrid(NamedTuple):
    """Where the frames lie, in samples. Frames may reach past either end of the signal."""

    start: int
    length: int
    shift: int
    size: int  # the number of frames

    @classmethod
    def over(cls, samples: int, length: int, shift: int, snip_edges: bool) -> "FrameGrid":
        if snip_edges:
            return cls(0, length, shift, max(0, 1 + (samples - length) // shift))
        return cls(shift // 2 - length // 2, length, shift, (samples + shift // 2) // shift)

    @property
    def stop(self) -> int:
        return self.start + (self.size - 1) * self.shift + self.length

    @property
    def first_centre(self) -> int:
        return self.start + self.length // 2

    @property
    def centres(self) -> Integers:
        return np.arange(self.first_centre, self.first_centre + self.size * self.shift, self.shift)

    def part(self, frames: slice) -> "FrameGrid":
        start = self.start + frames.start * self.shift
        return FrameGrid(start, self.length, self.shift, frames.stop - frames.start)

    def blocks(self, most: int) -> Iterator[slice]:
        """Consecutive runs of frames, for working through long signals in bounded memory."""
        for first in range(0, self.size, most):
            yield slice(first, min(first + most, self.size))


@functools.lru_cache(maxsize=16)
def window(kind: str, length: int, blackman_coeff: float) -> Floats:
    angle = 2 * np.pi * np.arange(length) / (length - 1)
    hanning = 0.5 - 0.5 * np.cos(angle)
    shapes: dict[str, Doubles] = {
        "povey": hanning**0.85,
        "hamming": 0.54 - 0.46 * np.cos(angle),
        "hanning": hanning,
        "sine": np.sin(angle / 2),
        "rectangular": np.ones(length),
        "blackman": blackman_coeff + hanning - 0.5 + (0.5 - blackman_coeff) * np.cos(2 * angle),
    }
    return shapes[kind].astype(np.float32)


def excerpt(signal: Signal, start: int, stop: int) -> Floats:
    """Samples `start` to `stop`, mirrored at the ends as in Kaldi. It may be a view."""
    if start >= 0 and stop <= len(signal):
        return signal[start:stop]
    return _mirrored(*_shown_part(signal, start, stop))


def emphasised_excerpt(signal: Signal, start: int, stop: int, preemphasis: np.float32) -> Floats:
    """An `excerpt` in which each sample has lost `preemphasis` times the one before it."""
    return _emphasised(*_shown_part(signal, start - 1, stop), preemphasis)


def _shown_part(signal: Signal, start: int, stop: int) -> tuple[Floats, int, int]:
    """The samples that an excerpt shows, and `start` and `stop` as counted from their first."""
    size = len(signal)
    first, last = max(0, min(start, 2 * size - stop)), min(size, max(stop, -start))
    return signal[first:last], start - first, stop - first


@kernel
def spaced_samples(origin: int, first: int, spacing: int, divisor: int, count: int) -> Integers:
    """(count,): the sample numbers origin + (first + n·spacing) // divisor, for n from 0 up."""
    samples = np.empty(count, np.int64)
    for n in range(count):
        samples[n] = origin + (first + n * spacing) // divisor
    return samples


@kernel
def less(samples: Floats, offset: np.float32) -> Floats:
    """`samples` minus `offset`. After a large kernel, numpy takes longer just to get started."""
    out = np.empty_like(samples)
    for n in range(len(samples)):
        out[n] = samples[n] - offset
    return out


def pieces(signal: Signal, most: int = PIECE_SAMPLES) -> Iterator[Floats]:
    """Yield the whole signal in consecutive pieces of at most `most` samples."""
    size = len(signal)
    for start in range(0, size, most):
        yield signal[start : min(start + most, size)]


@kernel
def _mirrored(signal: Floats, start: int, stop: int) -> Floats:
    """Samples `start` to `stop` of `signal`, which is mirrored at its ends as often as needed."""
    size = len(signal)
    out = np.empty(stop - start, signal.dtype)
    for copy in range(start // size, (stop - 1) // size + 1):  # forwards and backwards in turn
        first = max(start, copy * size)
        target, skipped = out[first - start : min(stop, (copy + 1) * size) - start], first % size
        if copy % 2:
            for n in range(len(target)):
                target[n] = signal[np.uint64(size - 1 - skipped - n)]
        else:
            for n in range(len(target)):
                target[n] = signal[np.uint64(skipped + n)]
    return out


@kernel
def _emphasised(signal: Floats, start: int, stop: int, preemphasis: np.float32) -> Floats:
    """x[n] - preemphasis·x[n - 1] for start < n < stop, where x is `signal` mirrored."""
    out, size = np.empty(stop - start - 1, np.float32), len(signal)
    first = min(max(start + 1, 1), stop)  # from here to `last`, no mirror image is needed
    last = max(min(stop, size), first)
    inner = signal[first - 1 : last if last > first else first - 1]
    before, after = _mirrored(signal, start, first), _mirrored(signal, last - 1, stop)
    for span, at in ((before, 0), (inner, first - 1 - start), (after, last - 1 - start)):
        target = out[at:]
        for n in range(len(span) - 1):
            target[n] = span[n + 1] - preemphasis * span[n]
    return out


def windowed_frames(
    signal: Signal, grid: FrameGrid, taper: Floats, width: int, remove_dc: bool, preemphasis: float
) -> Floats:
    """(frames, width): each frame less its mean, pre-emphasised, tapered and padded with zeros."""
    frames = np.zeros((grid.size, width), np.float32)
    span = excerpt(signal, grid.start, grid.stop)
    _fill_frames(span, grid.shift, taper, remove_dc, np.float32(preemphasis), frames)
    return frames


def frame_energies(signal: Signal, grid: FrameGrid, remove_dc: bool) -> Floats:
    """The sum of squares of each frame, before pre-emphasis and tapering."""
    energies = np.empty(grid.size, np.float32)
    span = excerpt(signal, grid.start, grid.stop)
    _fill_energies(span, grid.shift, grid.length, remove_dc, energies)
    return energies


@kernel
def peak_of(values: Floats) -> np.float32:
    """The largest magnitude in the flat array `values`, or NaN if it holds one.

    It compares bit patterns: without the sign, they ascend with the magnitude, and NaN is last.
    """
    largest = np.int32(0)
    for n in range(len(values)):
        largest = max(largest, np.int32(np.float32(values[n]).view(np.int32) & 0x7FFFFFFF))
    return np.int32(largest).view(np.float32)


def signal_peak(signal: Signal) -> float:
    """The largest magnitude; infinite if a sample is not finite."""
    largest = 0.0
    for piece in pieces(signal):
        peak = float(peak_of(piece))
        largest = math.inf if math.isnan(peak) else max(largest, peak)
    return largest


def signal_mean(signal: Signal) -> float:
    return sum(map(_total, pieces(signal))) / len(signal)


@kernel
def _total(samples: Floats) -> float:
    """The sum of the flat array `samples`, in double precision."""
    total = 0.0
    for n in range(len(samples)):
        total += samples[n]
    return total


@helper
def _mean(frame: Floats) -> np.float32:
    # Summed relative to one sample, so that a constant frame gives exactly that constant.
    excess = np.float32(0)
    for n in range(len(frame)):
        excess += frame[n] - frame[0]
    return frame[0] + excess / np.float32(len(frame))


@kernel
def _fill_frames(
    span: Floats, shift: int, taper: Floats, remove_dc: bool, preemphasis: np.float32, out: Floats
) -> None:
    """The kernel of `windowed_frames`.

    span, shift: the samples from the first frame's start on, and those between frames.
    taper: (length,), the window.
    remove_dc, preemphasis: whether to subtract each frame's mean; the pre-emphasis coefficient.
    out: (frames, width). Its first `length` columns are written.
    """
    length = len(taper)
    for t in range(len(out)):
        frame, row = span[t * shift : t * shift + length], out[t]
        mean = _mean(frame) if remove_dc else np.float32(0)
        row[0] = (frame[0] - mean) * (1 - preemphasis) * taper[0]
        for n in range(length - 1):
            row[n + 1] = ((frame[n + 1] - mean) - preemphasis * (frame[n] - mean)) * taper[n + 1]


@kernel
def _fill_energies(span: Floats, shift: int, length: int, remove_dc: bool, out: Floats) -> None:
    """The kernel of `frame_energies`.

    span, shift, length: the samples from the first frame's start on; the frames' shift and length.
    remove_dc: whether to subtract each frame's mean first.
    out: (frames,). Written.
    """
    for t in range(len(out)):
        frame = span[t * shift : t * shift + length]
        mean = _mean(frame) if remove_dc else np.float32(0)
        energy = np.float32(0)
        for n in range(length):
            energy += (frame[n] - mean) * (frame[n] - mean)
        out[t] = energy
