"""Banks of FIR filters, each evaluated only as often as its band needs, and averaged over frames.

A band with a step of D is evaluated at samples 0, D, 2D and so on, wherever the blocks fall.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.dsp import simd
from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.framing import FrameGrid, excerpt
from kaldi_nsgt.dsp.interleave import store_interleaved
from kaldi_nsgt.dsp.jit import helper, kernel
from kaldi_nsgt.dsp.simd import LANES

# Few steps, as each one in use costs a rearranged copy of the signal.
STEPS = (128, 96, 64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1)

_RUN = 4  # consecutive instants that a lane works on; `_filtered` is written out for four
_TILE = _RUN * LANES
_BLOCK_SAMPLES = 1 << 16  # a band's outputs stay in the processor's cache
_FEWEST_BLOCK_FRAMES = 16


def step_for(rate: float) -> int:
    """The largest step that samples at `rate` or faster, in cycles a sample."""
    return next((step for step in STEPS if step * rate <= 1), 1)


class Subband(NamedTuple):
    """Filters that are evaluated together, and the window that averages what is made of them."""

    taps: tuple[Floats, ...]  # each impulse response from time 0 on, with that first tap halved
    step: int
    weights: Floats  # row r is the window from its sample r on, in steps, scaled to sum to 1
    tails: Floats  # each weight plus all that follow it in its row

    @classmethod
    def of(cls, responses: Sequence[Doubles], step: int, window: Doubles) -> "Subband":
        """From up to four responses of one odd length, in turn even and odd about the middle."""
        taps = np.array(responses, np.float32)[:, len(responses[0]) // 2 :].copy()
        taps[:, 0] /= 2
        weights = np.pad(window, (0, -len(window) % (step * LANES))).reshape(-1, step).T
        weights = weights / weights.sum(axis=1, keepdims=True)
        tails = weights[:, ::-1].cumsum(axis=1)[:, ::-1]
        return cls(tuple(taps), step, *np.array([weights, tails], np.float32, order="C"))


class SubbandBlock(NamedTuple):
    """One band over a run of frames. Its instants begin one step or more before the first frame."""

    band: int
    frames: slice
    outputs: Floats  # (filters, instants)
    step: int
    lead: int  # samples from the first instant to the start of the first frame
    shift: int
    weights: Floats
    tails: Floats

    def averages(self, values: Floats) -> Floats:
        """Each frame's mean of `values`, which has one for each instant."""
        count = self.frames.stop - self.frames.start
        return _weighted_sums(values, self.weights, self.lead, self.shift, count)

    def averages_of_total(self, increments: Floats) -> tuple[Doubles, float]:
        """Each frame's mean of the running total, which starts with the first frame's window.

        Also the total before the next block's first frame. Windows must be longer than the shift.
        """
        count = self.frames.stop - self.frames.start
        # Summed by parts, only the totals before each window need double precision.
        within = _weighted_sums(increments, self.tails, self.lead, self.shift, count)
        before = _totals_before(increments, self.step, self.lead, self.shift, count + 1)
        return before[:-1] + within, before[-1]


def subband_blocks(
    signal: Floats, grid: FrameGrid, bands: Sequence[Subband], remove_dc: bool
) -> Iterator[SubbandBlock]:
    """Each band of each block in turn. The bands' windows are as long as the grid's frames."""
    offset = np.float32(signal.mean(dtype=np.float64) if remove_dc else 0)
    by_step: dict[int, list[int]] = {}
    for index, band in enumerate(bands):
        by_step.setdefault(band.step, []).append(index)
    reach = max(len(band.taps[0]) for band in bands)
    margin = reach + (_RUN + 1) * max(by_step)
    for frames in grid.blocks(max(_BLOCK_SAMPLES // grid.shift, _FEWEST_BLOCK_FRAMES)):
        part = grid.part(frames)
        span = excerpt(signal, part.start - margin, part.stop + margin) - offset
        for step, indices in by_step.items():
            lead = step + part.start % step
            # The last frame's weights are padded to whole vectors, and the instants to whole tiles.
            instants = (lead + part.stop - part.start) // step + 3 + LANES
            instants += -instants % _TILE
            columns = (instants + 2 * reach // step) // _RUN + 1
            phases = _polyphase(span[margin - lead - reach :], _RUN * step, columns)
            for index in indices:
                taps, _, weights, tails = bands[index]
                outputs = _filtered(phases, taps, reach, instants)
                yield SubbandBlock(index, frames, outputs, step, lead, grid.shift, weights, tails)


@kernel
def _polyphase(span: Floats, step: int, columns: int) -> Floats:
    """Row r has samples r, r + step and so on, then zeros."""
    phases = np.empty((step, columns), np.float32)
    whole = min(columns, len(span) // step)
    # In runs, so that the stretch of the signal that all rows draw on stays in the nearest cache.
    for first in range(0, whole, _TILE):
        for r in range(step):
            source, row = span[first * step + r :], phases[r, first:]
            for m in range(min(_TILE, whole - first)):
                row[m] = source[m * step]
    phases[:, whole:] = 0
    return phases


@kernel
def _filtered(phases: Floats, taps: tuple[Floats, ...], origin: int, instants: int) -> Floats:
    """(filters, instants): the outputs at samples origin, origin + step and so on.

    `phases` has a row for each sample of a run. Taps a step apart meet the same samples at
    neighbouring instants, so those pass from register to register, and symmetry halves the
    products. The number of filters is part of the tuple's type, so the loops over them unroll.
    """
    period, columns = phases.shape
    step, reach = period // _RUN, len(taps[0]) - 1
    places = np.empty(2 * reach + period, np.uint64)
    for k in range(len(places)):
        sample = origin - reach + k
        places[k] = sample % period * columns + sample // period
    out = np.empty((len(taps), instants), np.float32)
    sums = simd.stack()
    for m in range(instants // _TILE):
        column = m * LANES
        for i in range(len(taps) * _RUN):
            simd.store(sums, i * LANES, simd.splat(0))
        for first in range(min(step, reach + 1)):
            early, late = reach - first, reach + first
            before1 = _load(phases, column, places, early + step)
            before2 = _load(phases, column, places, early + 2 * step)
            before3 = _load(phases, column, places, early + 3 * step)
            after0 = _load(phases, column, places, late)
            after1 = _load(phases, column, places, late + step)
            after2 = _load(phases, column, places, late + 2 * step)
            k = first
            while k <= reach:
                before0 = _load(phases, column, places, reach - k)
                after3 = _load(phases, column, places, reach + k + 3 * step)
                _accumulate(sums, 0, taps, k, before0, after0)
                _accumulate(sums, 1, taps, k, before1, after1)
                _accumulate(sums, 2, taps, k, before2, after2)
                _accumulate(sums, 3, taps, k, before3, after3)
                before1, before2, before3 = before0, before1, before2
                after0, after1, after2 = after1, after2, after3
                k += step
        for f in range(len(taps)):
            at = f * _TILE
            a, b = simd.load(sums, at), simd.load(sums, at + LANES)
            c, d = simd.load(sums, at + 2 * LANES), simd.load(sums, at + 3 * LANES)
            store_interleaved(out, f * instants + m * _TILE, a, b, c, d)
    return out


@helper
def _load(phases: Floats, column: int, places: NDArray[np.uint64], index: int) -> Any:
    return simd.load(phases, column + np.int64(places[np.uint64(index)]))


@helper
def _accumulate(
    sums: Any, instant: int, taps: tuple[Floats, ...], k: int, before: Any, after: Any
) -> None:
    even, odd = before + after, before - after
    for f in range(len(taps)):
        at = f * _TILE + instant * LANES
        simd.store(sums, at, simd.load(sums, at) + taps[f][np.uint64(k)] * (odd if f % 2 else even))


@kernel
def _weighted_sums(values: Floats, weights: Floats, lead: int, shift: int, count: int) -> Floats:
    step, width = weights.shape
    out = np.empty(count, np.float32)
    for t in range(count):
        start = lead + t * shift
        first = (start + step - 1) // step
        row = first * step - start
        sums = simd.splat(0)
        for j in range(0, width, LANES):
            sums += simd.load(weights, row * width + j) * simd.load(values, first + j)
        out[t] = simd.total(sums)
    return out


@kernel
def _totals_before(increments: Floats, step: int, lead: int, shift: int, count: int) -> Doubles:
    totals = np.zeros(count)
    for t in range(1, count):
        stop = lead + t * shift + step - 1
        passed = increments[(stop - shift) // step : stop // step]
        total = 0.0
        for m in range(len(passed)):
            total += passed[m]
        totals[t] = totals[t - 1] + total
    return totals
