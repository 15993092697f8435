"""A gammatone filter on each harmonic of an F0 contour, read on the frame grid."""

import math
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Complexes, Floats, Integers, Signal
from kaldi_nsgt.dsp.framing import FrameGrid, emphasised_excerpt, spaced_samples
from kaldi_nsgt.dsp.gammatone.decimated import (
    compile_both_banks,
    decimated_outputs,
    has_f0_jump,
    stride_for,
)
from kaldi_nsgt.dsp.gammatone.filter_update import FIT_SECONDS, output_frequencies
from kaldi_nsgt.dsp.gammatone.filters import (
    BankState,
    Contours,
    Gammatone,
    filter_outputs,
    undo_delay_phase,
)
from kaldi_nsgt.dsp.gammatone.split import MARGIN
from kaldi_nsgt.dsp.mel import MEL_CORNER, MEL_FACTOR
from kaldi_nsgt.dsp.pitch.search import Pitch
from kaldi_nsgt.dsp.vector import lanes, simd
from kaldi_nsgt.dsp.vector.jit import kernel

_LARGEST_RETUNING = 0.45  # of F0, so that filters never cross
# The power of an output is sampled each 5 ms at the default bandwidth, and faster above it.
_READ_SECONDS = 0.005
_READ_TIME_CONSTANTS = 2.5


class HarmonicBank(NamedTuple):
    """The filters for one block of frames, with the signal and the contours around it."""

    signal: Floats
    contours: Contours
    shape: Gammatone
    rate: float
    knots: slice  # the knots of `contours` that are the centres of the block's frames
    state: BankState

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
        parts = self._read(0, len(self.counts), 1, 0)
        undo_delay_phase(
            parts, self.contours.frequencies[self.knots.start :], self.counts, spacing, delay
        )
        return parts

    def outputs(self) -> Complexes:
        """(frames, filters): X of eq. 1 at the frame centres; zero for filters not in use."""
        parts = self.parts()
        return parts[:, 0] + np.complex64(1j) * parts[:, 1]

    def magnitudes_and_mels(self, gain: float) -> Floats:
        """(frames, 2, filters): gain·|X| at the frame centres, and each filter's frequency in mel.

        The frequencies ascend. Filters that are not in use lie at infinity.
        """
        parts = self._read(0, len(self.counts), 1, 0)
        logs = np.log(1 + self.frequencies * np.float32(self.rate / MEL_CORNER))
        _to_magnitudes_and_mels(parts, logs, self.counts, np.float32(gain))
        return parts

    def mean_power(self, taper: Floats, gain: float = 1.0, may_decimate: bool = False) -> Floats:
        """(frames, filters): gain·|X|² averaged over each frame, weighted by the squared taper.

        Set `may_decimate` only if the contours are exact multiples of F0.
        """
        shift, half = self.contours.spacing, len(taper) // 2
        step = min(_READ_SECONDS * self.rate, _READ_TIME_CONSTANTS / self.shape.decay)
        per_frame = min(shift, math.ceil(shift / step - 0.01))
        frames = self.knots.stop - self.knots.start
        side = (half - 1) * per_frame // shift  # the reads on each side of a frame's centre
        count = max((frames - 1) * per_frame + 2 * side + 1, frames * per_frame)
        # With one read a frame, the subbands' error would not be averaged down.
        may_decimate = may_decimate and side > 0
        stride = stride_for(self.shape, self.rate, shift, per_frame) if may_decimate else 1
        if stride > 1 and not self.state.is_causal:  # a stream has too little past to change banks
            compile_both_banks()
            stride = 1 if has_f0_jump(self.contours.frequencies) else stride
        # Save the state at the last read before the next block's first.
        parts = self._read(-side, count, per_frame, half, frames * per_frame - 1, stride)
        return _weighted_power(parts, taper, shift, side, gain, per_frame, frames)

    def _read(
        self, lead: int, count: int, per_frame: int, reach: int, kept: int = -1, stride: int = 1
    ) -> Floats:
        """The outputs at `count` instants, each read τ samples late.

        There are `per_frame` instants in a frame shift. The first is number `lead`, where number 0
        is the first frame's centre.
        """
        delay, (_, _, first, spacing) = self.shape.delay, self.contours
        centre = first + self.knots.start * spacing
        reads = spaced_samples(centre + delay, lead * spacing, spacing, per_frame, count)
        bank = self.signal, self.contours, self.shape, reads, reach + delay, self.state, kept
        return filter_outputs(*bank) if stride == 1 else decimated_outputs(*bank, stride)


def harmonic_counts(f0: Floats, rate: float, highest: float = math.inf) -> Integers:
    """The number of harmonics below Nyquist in each frame.

    With `highest`, they stop at the first pair of neighbours whose midpoint reaches that many Hz.
    """
    return _counts(np.ascontiguousarray(f0, np.float32), rate / 2, float(highest))


@kernel
def _counts(f0: Floats, nyquist: float, highest: float) -> Integers:
    """`harmonic_counts` for `f0`, (frames,). `f0`, `nyquist` and `highest` are in Hz.

    In a single loop the two divisions would share a reciprocal, and miss quotients that are whole.
    """
    counts = np.empty(len(f0), np.int64)
    for t in range(len(f0)):
        counts[t] = np.ceil(nyquist / np.float64(f0[t])) - 1
    for t in range(len(f0) if highest < math.inf else 0):
        pairs = np.ceil(highest / np.float64(f0[t]) + 0.5)
        counts[t] = min(counts[t], max(pairs, 2))
    return counts


class HarmonicFilters:
    """Filters on the harmonics of one signal, which keep their state from block to block."""

    def __init__(
        self,
        grid: FrameGrid,
        rate: float,
        shape: Gammatone,
        updates: int = 0,
        preemphasis: float = 0.0,
        is_causal: bool = False,
    ) -> None:
        """Only the frame length and shift of `grid` are used."""
        self._rate, self._shape, self._updates = rate, shape, updates
        self._preemphasis, self._fit_length = np.float32(preemphasis), round(FIT_SECONDS * rate)
        self._state = BankState(is_causal)
        self._span_start: int | None = None
        half, shift = grid.length // 2, grid.shift
        self._reach = max(half, self._fit_length // 2 + shift if updates else 0) + 1
        # The frames of pitch that a block needs before and after its own.
        if is_causal:
            self.frames_ahead = 2 * ((max(half, shift) + shape.delay) // shift) + 1
            self.frames_behind = self.frames_ahead + 2
        else:
            settling = 2 * (self._reach + shape.delay) + shape.memory
            self.frames_behind = self.frames_ahead = (updates + 1) * (settling // shift + 3)
        # The samples that a block needs before and after its frames' centres.
        self._margin = MARGIN if stride_for(shape, rate, shift, 1) > 1 else 0
        self._run_up = self._reach + shape.memory + (shift + MARGIN if self._margin else 0)
        self.samples_behind = self.frames_behind * shift + self._run_up + 1
        self.samples_ahead = half + shape.delay + self._margin + 1

    def bank(
        self, signal: Signal, grid: FrameGrid, pitch: Pitch, counts: Integers, own: slice
    ) -> HarmonicBank:
        """The bank for the frames of `grid`, which are the rows `own` of `pitch` and `counts`.

        Each bank must be read once, before the next is made. The signal is mirrored at its ends.
        """
        shape, first = self._shape, grid.first_centre - own.start * grid.shift
        start = first - self._run_up
        stop = first + len(counts) * grid.shift + self._reach + shape.delay + self._margin
        span = emphasised_excerpt(signal, start, stop + 1, self._preemphasis)
        if self._span_start is not None:
            self._state.sample -= start - self._span_start
        self._span_start = start

        harmonics = _multiples(pitch.f0, self._rate, counts)  # the start contours j·F0
        contours = Contours(harmonics, counts, first - start, grid.shift)
        for _ in range(self._updates):  # eq. 3
            measured = output_frequencies(span, contours, shape, pitch.voiced, self._fit_length)
            limit = _LARGEST_RETUNING * harmonics[:, :1]
            retuned = np.clip(measured, harmonics - limit, harmonics + limit)
            contours = contours._replace(frequencies=retuned)
        return HarmonicBank(span, contours, shape, self._rate, own, self._state)


@kernel
def _multiples(f0: Floats, rate: float, counts: Integers) -> Floats:
    """(frames, filters): 1, 2, 3, ... times `f0`, (frames,), from Hz to cycles a sample at `rate`.

    counts: (frames,). The largest, rounded up to whole vectors, is the number of filters.
    """
    count = -(-max(counts) // simd.LANES) * simd.LANES
    out = lanes.matrix(len(f0), count)
    for t in range(len(f0)):
        fundamental = simd.splat(f0[t]) / rate
        for j in range(0, count, simd.LANES):
            simd.store(out, t * count + j, (simd.lane_numbers() + (j + 1)) * fundamental)
    return out


@kernel
def _to_magnitudes_and_mels(
    parts: Floats, logs: Floats, counts: Integers, gain: np.float32
) -> None:
    """Overwrite `parts` with the result of `HarmonicBank.magnitudes_and_mels`.

    parts: (frames, 2, filters), the outputs' real and imaginary parts.
    logs: (frames, filters), log(1 + f / MEL_CORNER) of the centre frequencies f in Hz.
    counts, gain: (frames,), the number of filters in use; and the factor on the magnitudes.
    """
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
    parts: Floats, taper: Floats, shift: int, side: int, gain: float, per_frame: int, frames: int
) -> Floats:
    """(frames, filters): `gain` times each frame's mean of |X|², weighted by the squared taper.

    parts: (reads, 2, filters), the outputs' real and imaginary parts.
    taper, shift: (length,), the window; and the samples between frames.
    side: the reads on each side of a frame's centre.
    per_frame, frames: the reads from one frame's start to the next, and the number of frames.
    """
    filters, total = parts.shape[2], np.float32(0)
    heights = np.empty(2 * side + 1, np.float32)
    for i in range(len(heights)):
        heights[i] = taper[len(taper) // 2 + (i - side) * shift // per_frame]
        total += heights[i] * heights[i]
    power = lanes.matrix(frames, filters)
    for t in range(frames):
        for j in range(0, filters, simd.LANES):
            mean = simd.splat(0)
            for i in range(len(heights)):
                index = 2 * (t * per_frame + i) * filters + j
                re, im = simd.load(parts, index), simd.load(parts, index + filters)
                mean += heights[i] * heights[i] * (re * re + im * im)
            simd.store(power, t * filters + j, mean * (gain / total))
    return power
