"""A gammatone filter on each harmonic of an F0 contour, read on the frame grid."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp import simd
from kaldi_nsgt.dsp.arrays import Complexes, Floats, Integers
from kaldi_nsgt.dsp.filter_update import FIT_SECONDS, output_frequencies
from kaldi_nsgt.dsp.framing import FrameGrid, excerpt
from kaldi_nsgt.dsp.gammatone import Contours, Gammatone, filter_outputs
from kaldi_nsgt.dsp.jit import kernel
from kaldi_nsgt.dsp.pitch import Pitch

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

    def outputs(self) -> Complexes:
        """(frames, filters): X of eq. 1 at the frame centres; zero for filters not in use."""
        centres = self._centre(np.arange(self.knots.start, self.knots.stop))
        reads = centres + self.shape.delay
        parts = filter_outputs(self.signal, self.contours, self.shape, reads, self.shape.delay)
        # Read τ late, where the envelope peaks; then take back the phase gained meanwhile.
        cycles = self.contours.cycles_at(np.concatenate((centres, reads)))
        gained = cycles[len(reads) :] - cycles[: len(reads)]
        angle = (2 * np.pi * (gained - np.rint(gained))).astype(np.float32)
        rotation = np.cos(angle) - 1j * np.sin(angle)
        outputs = ((parts[:, 0] + 1j * parts[:, 1]) * rotation).astype(np.complex64, copy=False)
        outputs[np.arange(outputs.shape[1]) >= self.counts[:, None]] = 0
        return outputs

    def mean_power(self, taper: Floats) -> Floats:
        """(frames, filters): |X|² averaged over each frame, weighted by the squared taper."""
        shift, half = self.contours.spacing, len(taper) // 2
        step = min(_READ_SECONDS * self.rate, _READ_TIME_CONSTANTS / self.shape.decay)
        per_frame = min(shift, math.ceil(shift / step - 0.01))
        side = (half - 1) * per_frame // shift
        frames = len(self.counts)
        offsets = np.arange(-side, (frames - 1) * per_frame + side + 1) * shift // per_frame
        weights = taper[half + offsets[: 2 * side + 1]] ** 2
        reads = self._centre(np.array(self.knots.start)) + self.shape.delay + offsets
        reach = half + self.shape.delay
        parts = filter_outputs(self.signal, self.contours, self.shape, reads, reach)
        return _weighted_power(parts, weights / weights.sum(), per_frame, frames)

    def _centre(self, knots: Integers) -> Integers:
        return self.contours.first + knots * self.contours.spacing


def harmonic_counts(f0: Floats, rate: float, highest: float = math.inf) -> Integers:
    """The harmonics below Nyquist, or as many as put one pair's midpoint above `highest` Hz."""
    f0_hz = f0.astype(np.float64)
    enough = np.maximum(np.ceil(highest / f0_hz + 0.5), 2)
    return np.minimum(np.ceil(rate / 2 / f0_hz) - 1, enough).astype(np.int64)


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
    dc = np.float32(signal.mean(dtype=np.float64) * (1 - preemphasis) if remove_dc else 0)

    for block in grid.blocks(math.ceil(BLOCK_SECONDS * rate / grid.shift)):
        wide = slice(max(block.start - context, 0), min(block.stop + context, grid.size))
        centres = grid.part(wide).centres
        start, stop = int(centres[0]) - reach - shape.memory, int(centres[-1]) + reach + shape.delay
        span = excerpt(signal, start - 1, stop + 1)
        span = span[1:] - np.float32(preemphasis) * span[:-1] - dc

        fundamental = pitch.f0[wide, None] / np.float32(rate)
        numbers = np.arange(1, simd.padded(int(counts[wide].max())) + 1, dtype=np.float32)
        harmonics = fundamental * numbers
        contours = Contours(harmonics, counts[wide], int(centres[0]) - start, grid.shift)
        for _ in range(updates):
            measured = output_frequencies(span, contours, shape, pitch.voiced[wide], fit_length)
            limit = _LARGEST_RETUNING * fundamental
            retuned = np.clip(measured, harmonics - limit, harmonics + limit)
            contours = contours._replace(frequencies=retuned)
        own = slice(block.start - wide.start, block.stop - wide.start)
        yield HarmonicBank(span, contours, shape, rate, own)


@kernel
def _weighted_power(parts: Floats, weights: Floats, per_frame: int, frames: int) -> Floats:
    filters = parts.shape[2]
    power = np.empty((frames, filters), np.float32)
    for t in range(frames):
        for j in range(0, filters, simd.LANES):
            mean = simd.splat(0)
            for i in range(len(weights)):
                index = 2 * (t * per_frame + i) * filters + j
                re, im = simd.load(parts, index), simd.load(parts, index + filters)
                mean += weights[i] * (re * re + im * im)
            simd.store(power, t * filters + j, mean)
    return power
