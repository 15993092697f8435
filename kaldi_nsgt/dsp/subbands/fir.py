"""Banks of FIR filters, each evaluated only as often as its band needs, and averaged over frames.

A band with a step of D is evaluated at samples 0, D, 2D and so on, wherever the blocks fall. These
samples are its instants.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Signal
from kaldi_nsgt.dsp.framing import FrameGrid, excerpt
from kaldi_nsgt.dsp.subbands.fast_convolution import (
    SIZES,
    UNUSED,
    Convolution,
    convolved,
    segment_spectra,
)
from kaldi_nsgt.dsp.vector import fft, lanes, simd
from kaldi_nsgt.dsp.vector.jit import helper, kernel
from kaldi_nsgt.dsp.vector.simd import LANES

# Their least common multiple is small, so that all bands can share one layout of the signal.
STEPS = (128, 96, 64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1)

# A few instants share each tap, as long as the sums of all their filters stay in registers.
_MOST_INSTANTS = 4
_MOST_SUMS = 16 if LANES == 16 else 8  # half the registers
_BLOCK_SAMPLES = 1 << 16  # a band's outputs stay in the processor's cache
_FEWEST_BLOCK_FRAMES = 16
_FEWEST_FFT_TAPS = 56  # on each side of the centre; shorter filters are applied directly
_FFT_ROUNDING = 1e-7  # of the signal's root mean square


def step_for(rate: float) -> int:
    """The largest step that samples at `rate` or faster, in cycles a sample."""
    return next((step for step in STEPS if step * rate <= 1), 1)


class Subband(NamedTuple):
    """Filters that are evaluated together, and the window that averages their results by frame."""

    taps: tuple[Floats, ...]  # each impulse response from time 0 on, with that first tap halved
    step: int
    weights: Floats  # row r is the window from its sample r on, in steps, scaled to sum to 1
    tails: Floats  # each weight plus all that follow it in its row
    convolutions: dict[int, Convolution]  # by the FFT's size, as they are needed

    @classmethod
    def of(cls, responses: Sequence[Doubles], step: int, window: Doubles) -> "Subband":
        """A band of up to four `responses`, alternately even and odd, of the same odd length."""
        taps = np.array(responses, np.float32)[:, len(responses[0]) // 2 :].copy()
        taps[:, 0] /= 2
        weights = np.pad(window, (0, -len(window) % (step * LANES))).reshape(-1, step).T
        weights = weights / weights.sum(axis=1, keepdims=True)
        tails = weights[:, ::-1].cumsum(axis=1)[:, ::-1]
        weights, tails = np.array([weights, tails], np.float32, order="C")
        return cls(tuple(taps), step, weights, tails, {})

    def convolution(self, size: int) -> Convolution:
        if not size or len(self.taps[0]) < _FEWEST_FFT_TAPS:
            return UNUSED
        if size not in self.convolutions:
            self.convolutions[size] = Convolution.of(self.taps, self.step, size)
        return self.convolutions[size]


class BandSignal(NamedTuple):
    """One band over a run of frames. Its instants begin one step or more before the first frame."""

    samples: Floats  # consecutive stretches of the signal, one in each lane
    spectra: Floats  # the FFT of each half of those stretches, with its margins
    rounding: float  # a bound on how much the FFT changes an output
    origin: int  # the index of the vector of `samples` that holds the first instant
    stretch: int  # samples from one lane to the next, a multiple of the step
    lead: int  # samples from the first instant to the start of the first frame
    shift: int
    frames: int
    taps: tuple[Floats, ...]
    step: int
    weights: Floats
    tails: Floats
    convolution: Convolution


def block_frames(shift: int) -> int:
    """How many frames are best filtered at a time."""
    return max(_BLOCK_SAMPLES // shift, _FEWEST_BLOCK_FRAMES)


def filter_reach(bands: Sequence[Subband]) -> int:
    """Samples that the longest filter covers on each side of an instant."""
    return max([len(band.taps[0]) for band in bands])


def subband_blocks(
    signal: Signal, grid: FrameGrid, bands: Sequence[Subband], by_fft: bool = False
) -> Iterator[tuple[int, slice, BandSignal]]:
    """Yield the band's index, the block's frames and the `BandSignal`, for each block and band.

    The bands' windows must be as long as the grid's frames.
    """
    period = math.lcm(*[band.step for band in bands])
    reach = filter_reach(bands)
    if by_fft:
        reach = -(-reach // period) * period
    # The last frame's weights are padded to whole vectors.
    beyond = max([band.weights.size + band.step for band in bands]) - grid.length
    for frames in grid.blocks(block_frames(grid.shift)):
        part = grid.part(frames)
        lead = period + part.start % period
        first = part.start - lead
        unit = 2 * period if by_fft else period
        stretch = -(-(part.stop + beyond - first) // (LANES * unit)) * unit
        size = _fft_size(stretch // 2, reach) if by_fft else 0
        margins = 2 * reach + _MOST_INSTANTS * period
        span = excerpt(signal, first - reach, first - reach + LANES * stretch + max(margins, size))
        samples = spectra = _in_lanes(span, stretch, stretch + margins)
        rounding = 0.0
        if size:
            spectra = segment_spectra(span, stretch // 2, *fft.mixed_plan(size))
            rounding = _FFT_ROUNDING * _root_mean_square(span)
        layout = samples, spectra, rounding, reach, stretch, lead, grid.shift, part.size
        for index, band in enumerate(bands):
            yield index, frames, BandSignal(*layout, *band[:-1], band.convolution(size))


def _fft_size(segment: int, reach: int) -> int:
    """The smallest size that holds a segment and its margins; 0 if the FFT would not pay off."""
    fitting = (size for size in SIZES if segment + 2 * reach <= size <= 4 * segment)
    return next(fitting, 0)


@kernel
def _root_mean_square(span: Floats) -> float:
    """The RMS of `span`, (samples,), summed in single precision."""
    total = np.float32(0)
    for n in range(len(span)):
        total += span[n] * span[n]
    return math.sqrt(total / len(span))


@kernel
def _in_lanes(span: Floats, stretch: int, length: int) -> Floats:
    """`length` vectors, in which lane i holds the samples of `span` from sample i·stretch on."""
    samples = lanes.vectors(length)
    lanes.gather(span, lanes.even_starts(0, stretch, LANES), length, samples, 1)
    return samples


@kernel
def filtered(band: BandSignal) -> Floats:
    """(filters, instants): the outputs of the filters of `band`, by the FFT where it is set up."""
    if len(band.convolution.gains) == 0:
        return tap_by_tap(band)
    instants = band.origin // band.step, band.stretch // (2 * band.step)
    return convolved(band.spectra, band.convolution, *instants)


@kernel
def tap_by_tap(band: BandSignal) -> Floats:
    """(filters, instants): the outputs of the filters of `band`, by direct convolution.

    Symmetry halves the products. The number of filters is part of the tuple's type, so the loops
    over them unroll.
    """
    samples, taps, step = band.samples, band.taps, band.step
    filters, each = len(taps), band.stretch // step
    run = min(_MOST_INSTANTS, _MOST_SUMS // filters)
    row_length = each + run
    outputs, sums = lanes.vectors(filters * row_length), simd.stack()
    for m in range(0, each, run):
        for i in range(filters * run):
            simd.put(sums, i, simd.splat(0))
        for k in range(len(taps[0])):
            for i in range(run):
                centre = band.origin + (m + i) * step
                before, after = simd.get(samples, centre - k), simd.get(samples, centre + k)
                even, odd = before + after, before - after
                for f in range(filters):
                    product = taps[f][k] * (odd if f % 2 else even)
                    simd.put(sums, f * run + i, simd.get(sums, f * run + i) + product)
        for f in range(filters):
            for i in range(run):
                simd.put(outputs, f * row_length + m + i, simd.get(sums, f * run + i))
    out, starts = np.empty((filters, LANES * each), np.float32), lanes.even_starts(0, each, LANES)
    for f in range(filters):
        lanes.scatter(outputs[f * row_length * LANES :], each, out[f], starts)
    return out


@kernel
def averages(band: BandSignal, values: Floats) -> Floats:
    """(frames,): each frame's mean of `values`, (instants,), under the window of `band`."""
    return _weighted_sums(values, band.weights, band.lead, band.shift, band.frames)


@kernel
def averages_of_total(band: BandSignal, increments: Floats, before: float, out: Doubles) -> float:
    """Average a running total over each frame. Returns the `before` of the next block.

    band: gives the frames and their window, which must be longer than the shift.
    increments: (instants,), what each instant adds to the total.
    before: the total where the first window starts.
    out: (frames,). Written with the means.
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
    """(count,): the weighted sum of `values`, (instants,), over each of `count` frames.

    weights: (step, width), `Subband.weights` or `Subband.tails`.
    lead, shift: the samples from the first instant to the first frame's start, and between frames.
    """
    step, width = weights.shape
    # Frames `frame_step` apart use the same row of weights, so four of them share each load.
    common = math.gcd(step, shift)
    frame_step, hop = step // common, shift // common
    out = np.empty(count, np.float32)
    sums = simd.stack()
    for earliest in range(min(frame_step, count)):
        start = lead + earliest * shift
        first = (start + step - 1) // step
        row, group_size = (
            (first * step - start) * width,
            (count - earliest + frame_step - 1) // frame_step,
        )
        for member in range(0, group_size, 4):
            for i in range(4):
                simd.put(sums, i, simd.splat(0))
            for j in range(0, width, LANES):
                weight = simd.load(weights, row + j)
                for i in range(4):
                    at = first + min(member + i, group_size - 1) * hop + j
                    simd.put(sums, i, simd.get(sums, i) + weight * simd.load(values, at))
            for i in range(4):
                out[earliest + min(member + i, group_size - 1) * frame_step] = simd.total(
                    simd.get(sums, i)
                )
    return out
