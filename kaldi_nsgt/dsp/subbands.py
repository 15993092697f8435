"""Banks of FIR filters, each evaluated only as often as its band needs, and averaged over frames.

A band with a step of D is evaluated at samples 0, D, 2D and so on, wherever the blocks fall.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.dsp import lanes, simd
from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.framing import FrameGrid, excerpt, signal_mean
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


class BandSignal(NamedTuple):
    """One band over a run of frames. Its instants begin one step or more before the first frame."""

    phases: Floats  # row r has the signal's samples r, r + _RUN·step and so on
    origin: int  # the sample of the first instant
    instants: int
    lead: int  # samples from the first instant to the start of the first frame
    shift: int
    frames: int
    taps: tuple[Floats, ...]
    step: int
    weights: Floats
    tails: Floats


def subband_blocks(
    signal: Floats, grid: FrameGrid, bands: Sequence[Subband], remove_dc: bool
) -> Iterator[tuple[int, slice, BandSignal]]:
    """Each band of each block in turn, with its number and frames.

    The bands' windows are as long as the grid's frames.
    """
    offset = np.float32(signal_mean(signal) if remove_dc else 0)
    by_step: dict[int, list[int]] = {}
    for index, band in enumerate(bands):
        by_step.setdefault(band.step, []).append(index)
    reach = max([len(band.taps[0]) for band in bands])
    margin = reach + (_RUN + 1) * max(by_step) + LANES
    for frames in grid.blocks(max(_BLOCK_SAMPLES // grid.shift, _FEWEST_BLOCK_FRAMES)):
        part = grid.part(frames)
        start, stop = part.start, part.stop
        span = excerpt(signal, start - margin, stop + margin) - offset
        for step, indices in by_step.items():
            lead = step + start % step
            # The last frame's weights are padded to whole vectors, and the instants to whole tiles.
            instants = (lead + stop - start) // step + 3 + LANES
            instants += -instants % _TILE
            columns = simd.padded((instants + 2 * reach // step) // _RUN + 1)
            phases = _polyphase(span[margin - lead - reach :], _RUN * step, columns)
            layout = phases, reach, instants, lead, grid.shift, part.size
            for index in indices:
                yield index, frames, BandSignal(*layout, *bands[index])


@kernel
def _polyphase(span: Floats, period: int, columns: int) -> Floats:
    """Row r has samples r, r + period and so on. Beyond the span, its last column is repeated."""
    rows, stride = max(period, LANES), columns // LANES
    phases, tile = lanes.vectors(period * stride), lanes.vectors(rows)
    starts = lanes.evenly(0, period, (len(span) - rows) // period + 1)
    for m in range(stride):
        lanes.gather(span, starts[min(m * LANES, len(starts) - 1) :], rows, tile, 1)
        for r in range(period):
            simd.put(phases, r * stride + m, simd.get(tile, r))
    return phases.reshape(period, columns)


@kernel
def filtered(band: BandSignal) -> Floats:
    """(filters, instants): the outputs.

    `phases` has a row for each sample of a run. Taps a step apart meet the same samples at
    neighbouring instants, so those pass from register to register, and symmetry halves the
    products. The number of filters is part of the tuple's type, so the loops over them unroll.
    """
    phases, taps, step, instants = band.phases, band.taps, band.step, band.instants
    (period, columns), reach = phases.shape, len(taps[0]) - 1
    places = np.empty(2 * reach + period, np.uint64)
    passed, row = divmod(band.origin - reach, period)
    for k in range(len(places)):
        places[k] = row * columns + passed
        passed, row = (passed, row + 1) if row + 1 < period else (passed + 1, 0)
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
def averages(band: BandSignal, values: Floats) -> Floats:
    """Each frame's mean of `values`, which has one for each instant."""
    return _weighted_sums(values, band.weights, band.lead, band.shift, band.frames)


@kernel
def averages_of_total(band: BandSignal, increments: Floats, before: float, out: Doubles) -> float:
    """Each frame's mean of a running total, which is `before` where the first window starts.

    Returns the total before the next block's first frame. Windows must be longer than the shift.
    """
    # Summed by parts, only the totals before each window need double precision.
    within = _weighted_sums(increments, band.tails, band.lead, band.shift, band.frames)
    first = (band.lead + band.step - 1) // band.step
    for t in range(band.frames):
        out[t] = before + within[t]
        stop, passed = (band.lead + (t + 1) * band.shift + band.step - 1) // band.step, 0.0
        for m in range(np.uint64(first), np.uint64(stop)):
            passed += increments[m]
        before, first = before + passed, stop
    return before


@helper
def _weighted_sums(values: Floats, weights: Floats, lead: int, shift: int, count: int) -> Floats:
    step, width = weights.shape
    # Frames this far apart lie alike among the instants, so four of them share each weight.
    common = math.gcd(step, shift)
    apart, hop = step // common, shift // common
    out = np.empty(count, np.float32)
    sums = simd.stack()
    for earliest in range(min(apart, count)):
        start = lead + earliest * shift
        first = (start + step - 1) // step
        row, alike = (first * step - start) * width, (count - earliest + apart - 1) // apart
        for member in range(0, alike, 4):
            for i in range(4):
                simd.put(sums, i, simd.splat(0))
            for j in range(0, width, LANES):
                weight = simd.load(weights, row + j)
                for i in range(4):
                    at = first + min(member + i, alike - 1) * hop + j
                    simd.put(sums, i, simd.get(sums, i) + weight * simd.load(values, at))
            for i in range(4):
                out[earliest + min(member + i, alike - 1) * apart] = simd.total(simd.get(sums, i))
    return out
