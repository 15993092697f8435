"""A gammatone filter on each harmonic of an F0 contour, read on the frame grid."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Complexes, Floats, Integers
from kaldi_nsgt.dsp.framing import FrameGrid, excerpt, signal_mean
from kaldi_nsgt.dsp.gammatone.filter_update import FIT_SECONDS, output_frequencies
from kaldi_nsgt.dsp.gammatone.filters import Contours, Gammatone, filter_outputs, turn_back
from kaldi_nsgt.dsp.mel import MEL_CORNER, MEL_FACTOR
from kaldi_nsgt.dsp.pitch.search import Pitch
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import kernel

BLOCK_SECONDS = 10.0
_LARGEST_RETUNING = 0.45  # of F0, so that filters never cross
# The power of an output is sampled each 5 ms at the default bandwidth, and faster above it.
_READ_SECONDS = 0.005
_READ_TIME_CONSTANTS = 2.5


class HarmonicBank(NamedTuple):
    """The filters for one block of frames, with enough context for them to settle."""

    signal: Floats
    contours: Contours
    shape: Gammatone
    rate: float
    knots: slice  # those of the block's own frames

    @property
    def frequencies(self) -> Floats:
        """(frames, filters), in cycles a sample."""
        return self.contours.frequencies[self.knots]

    @property
    def counts(self) -> Integers:
        return self.contours.counts[self.knots]

    def parts(self) -> Floats:
        """(frames, 2, filters): the real and imaginary parts of `outputs`."""
        spacing, delay = self.contours.spacing, self.shape.delay
        # Read τ late, where the envelope peaks; then take back the phase gained meanwhile.
        parts = self._read(np.arange(0, len(self.counts) * spacing, spacing), 0)
        turn_back(parts, self.contours.frequencies[self.knots.start :], self.counts, spacing, delay)
        return parts

    def outputs(self) -> Complexes:
        """(frames, filters): X of eq. 1 at the frame centres; zero for filters not in use."""
        parts = self.parts()
        return parts[:, 0] + np.complex64(1j) * parts[:, 1]

    def magnitudes_and_mels(self, gain: float) -> Floats:
        """(frames, 2, filters): gain·|X| at the frame centres, and each filter's frequency in mel.

        The frequencies ascend. Filters that are not in use lie at infinity.
        """
        spacing = self.contours.spacing
        parts = self._read(np.arange(0, len(self.counts) * spacing, spacing), 0)
        logs = np.log(1 + self.frequencies * np.float32(self.rate / MEL_CORNER))
        _to_magnitudes_and_mels(parts, logs, self.counts, np.float32(gain))
        return parts

    def mean_power(self, taper: Floats, gain: float = 1.0) -> Floats:
        """(frames, filters): gain·|X|² averaged over each frame, weighted by the squared taper."""
        shift, half = self.contours.spacing, len(taper) // 2
        step = min(_READ_SECONDS * self.rate, _READ_TIME_CONSTANTS / self.shape.decay)
        per_frame = min(shift, math.ceil(shift / step - 0.01))
        side = (half - 1) * per_frame // shift
        frames = len(self.counts)
        offsets = np.arange(-side, (frames - 1) * per_frame + side + 1) * shift // per_frame
        heights = taper[half + offsets[: 2 * side + 1]]
        return _weighted_power(self._read(offsets, half), heights, gain, per_frame, frames)

    def _read(self, offsets: Integers, reach: int) -> Floats:
        """The outputs τ after these samples, which count from the first frame's centre."""
        delay, (_, _, first, spacing) = self.shape.delay, self.contours
        reads = offsets + (first + self.knots.start * spacing + delay)
        return filter_outputs(self.signal, self.contours, self.shape, reads, reach + delay)


def harmonic_counts(f0: Floats, rate: float, highest: float = math.inf) -> Integers:
    """The harmonics below Nyquist, or as many as put one pair's midpoint above `highest` Hz."""
    f0_hz = f0.astype(np.float64)
    counts = np.ceil(rate / 2 / f0_hz) - 1
    if highest < math.inf:
        counts = np.minimum(counts, np.maximum(np.ceil(highest / f0_hz + 0.5), 2))
    return counts.astype(np.int64)


def harmonic_banks(
    signal: Floats,
    grid: FrameGrid,
    rate: float,
    pitch: Pitch,
    counts: Integers,
    shape: Gammatone,
    updates: int = 0,
    remove_dc: bool = False,
    preemphasis: float = 0.0,
) -> Iterator[HarmonicBank]:
    """The bank for each block of frames in turn. The signal is mirrored at its ends."""
    fit_length = round(FIT_SECONDS * rate)
    reach = max(grid.length // 2, fit_length // 2 + grid.shift if updates else 0) + 1
    context = (updates + 1) * ((reach + shape.memory) // grid.shift + 2)
    dc = np.float32(signal_mean(signal) * (1 - preemphasis) if remove_dc else 0)

    for block in grid.blocks(math.ceil(BLOCK_SECONDS * rate / grid.shift)):
        wide = slice(max(block.start - context, 0), min(block.stop + context, grid.size))
        first = grid.part(wide).first_centre
        last = first + (wide.stop - wide.start - 1) * grid.shift
        start, stop = first - reach - shape.memory, last + reach + shape.delay
        span = emphasised(excerpt(signal, start - 1, stop + 1), np.float32(preemphasis), dc)

        fundamental = pitch.f0[wide] / np.float32(rate)
        harmonics = _multiples(fundamental, counts[wide])
        contours = Contours(harmonics, counts[wide], first - start, grid.shift)
        for _ in range(updates):
            measured = output_frequencies(span, contours, shape, pitch.voiced[wide], fit_length)
            limit = _LARGEST_RETUNING * fundamental[:, None]
            retuned = np.clip(measured, harmonics - limit, harmonics + limit)
            contours = contours._replace(frequencies=retuned)
        own = slice(block.start - wide.start, block.stop - wide.start)
        yield HarmonicBank(span, contours, shape, rate, own)


@kernel
def emphasised(span: Floats, preemphasis: np.float32, dc: np.float32) -> Floats:
    """span[n] - preemphasis·span[n-1] - dc, from the second sample on."""
    out = np.empty(len(span) - 1, np.float32)
    for n in range(len(out)):
        out[n] = span[n + 1] - preemphasis * span[n] - dc
    return out


@kernel
def _multiples(values: Floats, counts: Integers) -> Floats:
    """Whole vectors of them, enough for the largest count."""
    count = -(-max(counts) // simd.LANES) * simd.LANES
    out = np.empty((len(values), count), np.float32)
    for t in range(len(values)):
        for j in range(0, count, simd.LANES):
            simd.store(out, t * count + j, (simd.lane_numbers() + (j + 1)) * values[t])
    return out


@kernel
def _to_magnitudes_and_mels(
    parts: Floats, logs: Floats, counts: Integers, gain: np.float32
) -> None:
    frames, _, filters = parts.shape
    for t in range(frames):
        for j in range(0, filters, simd.LANES):
            at, unused = 2 * t * filters + j, simd.lane_numbers() + j >= counts[t]
            re, im = simd.load(parts, at), simd.load(parts, at + filters)
            mels = MEL_FACTOR * simd.load(logs, t * filters + j)
            simd.store(parts, at, simd.where(unused, 0, gain * simd.sqrt(re * re + im * im)))
            simd.store(parts, at + filters, simd.where(unused, math.inf, mels))


@kernel
def _weighted_power(
    parts: Floats, heights: Floats, gain: float, per_frame: int, frames: int
) -> Floats:
    filters, total = parts.shape[2], np.float32(0)
    for height in heights:
        total += height * height
    power = np.empty((frames, filters), np.float32)
    for t in range(frames):
        for j in range(0, filters, simd.LANES):
            mean = simd.splat(0)
            for i in range(len(heights)):
                index = 2 * (t * per_frame + i) * filters + j
                re, im = simd.load(parts, index), simd.load(parts, index + filters)
                mean += heights[i] * heights[i] * (re * re + im * im)
            simd.store(power, t * filters + j, mean * (gain / total))
    return power
