"""Banks of complex gammatone filters whose centre frequencies move (Tüske et al. 2012)."""

import math
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.dsp.gammatone.recursion import (
    complex_product,
    phasor_less_one,
    run_bank,
    state_size,
)
from kaldi_nsgt.dsp.sliding import sliding_maximum
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import kernel
from kaldi_nsgt.dsp.vector.simd import LANES

MAX_ORDER = simd.STACK_VECTORS // 2


class Gammatone(NamedTuple):
    """The envelope that all filters of a bank share."""

    order: int
    decay: float  # -ln λ

    @classmethod
    def of(cls, bandwidth: float, order: int, rate: float) -> "Gammatone":
        """The envelope whose equivalent rectangular bandwidth is `bandwidth` Hz."""
        erb_factor = math.pi * math.comb(2 * order - 2, order - 1) / 4 ** (order - 1)
        return cls(order, 2 * math.pi * bandwidth / erb_factor / rate)

    @property
    def delay(self) -> int:
        """Samples to the peak of the impulse response: the paper's τ."""
        return round((self.order - 1) / self.decay)

    @property
    def memory(self) -> int:
        """Samples after which about 1e-5 of the impulse response's area remains."""
        return math.ceil((10.5 + 2.1 * self.order) / self.decay)


class Contours(NamedTuple):
    """Centre frequencies, linear between evenly spaced knots and constant outside them."""

    frequencies: Floats  # (knots, filters), in cycles a sample; filters fill whole vectors
    counts: Integers  # how many of the first filters are in use at each knot
    first: int  # the sample at knot 0
    spacing: int

    def cycles_at(self, samples: Integers) -> Doubles:
        """(samples, filters): the integral of each contour from knot 0 (eq. 6)."""
        frequencies = self.frequencies.astype(np.float64)
        rises = np.diff(frequencies, axis=0, append=frequencies[-1:])
        areas = self.spacing * (frequencies + rises / 2)
        knots = np.clip((samples - self.first) // self.spacing, 0, len(frequencies) - 1)
        past = (samples - self.first - knots * self.spacing)[:, None]
        mean = frequencies[knots] + rises[knots] * (np.maximum(past, 0) / (2 * self.spacing))
        return (np.cumsum(areas, axis=0) - areas)[knots] + past * mean


class BankState:
    """The state that a bank carries from one block of a signal to the next. It starts at rest."""

    def __init__(self, is_causal: bool = False) -> None:
        # A filter starts to run before it is needed, to settle. A stream cannot foresee that.
        self.is_causal = is_causal
        self.values = np.empty(0, np.float32)
        self.active = 0  # the number of vectors of filters that are running
        self.sample = -1  # the last sample that has been filtered
        self.cycles = np.zeros(1)  # the phase of F0 at that sample, for the decimated bank
        self._stride = 1

    def prepare(self, stride: int, size: int) -> None:
        """Make room for `size` floats of state, and return to rest if the stride has changed."""
        if stride != self._stride:
            self._stride, self.active, self.sample = stride, 0, -1
        if size > len(self.values):
            earlier, self.values = self.values, np.empty(size, np.float32)
            self.values[: len(earlier)] = earlier


def running_filters(contours: Contours, shape: Gammatone, reach: int, state: BankState) -> Integers:
    """How many filters must run at each knot, to have settled within `reach` samples of use."""
    knots, filters = contours.frequencies.shape
    if filters % LANES or len(contours.counts) != knots:
        raise ValueError("the contours do not fill whole vectors, or do not match their counts")
    behind = reach // contours.spacing + 1
    ahead = (reach + (0 if state.is_causal else shape.memory)) // contours.spacing + 1
    return sliding_maximum(contours.counts, behind, ahead)


def filter_outputs(
    signal: Floats,
    contours: Contours,
    shape: Gammatone,
    reads: Integers,
    reach: int,
    state: BankState | None = None,
    kept_read: int = -1,
) -> Floats:
    """Run the bank on from `state`, with unit gain at each centre frequency.

    Returns (reads, 2, filters): real and imaginary parts at the ascending sample numbers `reads`.
    A filter's output is valid within `reach` samples of a knot at which it is in use.
    The state is left as it was at reads[kept_read], by default the last.
    """
    filters = contours.frequencies.shape[1]
    state, kept_read = state or BankState(), kept_read % len(reads)
    running = running_filters(contours, shape, reach, state)
    state.prepare(1, state_size(filters, shape.order))
    if not -1 <= state.sample < reads[0] or reads[-1] >= len(signal):
        raise ValueError("a read lies outside the signal")
    outputs = np.empty((len(reads), 2, filters), np.float32)
    # A tuple's length is part of its type, so each order gets its own unrolled kernel.
    stages = (0,) * shape.order
    frequencies, _, first, spacing = contours
    bank = frequencies, running, first, spacing, shape.decay, stages
    carried = state.values, state.sample, state.active, kept_read
    state.active = run_bank(signal, *bank, reads, outputs, *carried)
    state.sample = int(reads[kept_read])
    return outputs


@kernel
def undo_delay_phase(
    parts: Floats, frequencies: Floats, counts: Integers, spacing: int, delay: int
) -> None:
    """Undo the phase that outputs gain in the `delay` samples after each knot (eq. 6).

    parts: (frames, 2, filters), from `filter_outputs`; row t belongs to knot t. Overwritten.
    frequencies: (knots, filters), centre frequencies in cycles a sample.
    counts: (frames,), the number of filters in use. The others are set to zero.
    spacing, delay: the samples between knots, and from a knot to its read.
    """
    knots, filters = frequencies.shape
    for t in range(len(parts)):
        for j in range(0, filters, LANES):
            cycles = simd.splat(0)
            for passed in range(0, delay, spacing):
                knot, length = t + passed // spacing, min(spacing, delay - passed)
                left = simd.load(frequencies, min(knot, knots - 1) * filters + j)
                right = simd.load(frequencies, min(knot + 1, knots - 1) * filters + j)
                cycles += length * (left + (right - left) * (length / (2 * spacing)))
                cycles -= simd.rint(cycles)
            cosine_less_one, sine = phasor_less_one(0 - cycles)
            at = 2 * t * filters + j
            re, im = simd.load(parts, at), simd.load(parts, at + filters)
            re, im = complex_product(re, im, 1 + cosine_less_one, sine)
            unused = simd.lane_numbers() + j >= counts[t]
            simd.store(parts, at, simd.where(unused, 0, re))
            simd.store(parts, at + filters, simd.where(unused, 0, im))
