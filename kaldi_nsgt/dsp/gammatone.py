"""Complex gammatone filters whose centre frequencies move (Tüske et al. 2012, eq. 4, 5, 7).

Each stage is X[k] = S[k] + a[k] X[k-1], with the pole a[k] = λ exp(iω[k]). Let z[k] be the
product of 1/a since the start of a short run of samples. Then U = z X obeys
U[k] = z[k] S[k] + U[k-1]: after one multiplication by z, the whole cascade is running sums.
This is exact, and the number of multiplications does not grow with the order.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kaldi_nsgt.dsp import lanes, simd
from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.dsp.jit import helper, kernel
from kaldi_nsgt.dsp.simd import LANES
from kaldi_nsgt.dsp.sliding import sliding_maximum

MAX_ORDER = simd.STACK_VECTORS // 2
# The rounding error of z grows with the square of a run's length, and |z| exponentially.
_LONGEST_RUN = 80
_LARGEST_GROWTH = 8.0


class Gammatone(NamedTuple):
    """The envelope that all filters of a bank share."""

    order: int
    decay: float  # -ln λ

    @classmethod
    def of(cls, bandwidth: float, order: int, rate: float) -> "Gammatone":
        """From the equivalent rectangular bandwidth in Hz."""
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


def filter_outputs(
    signal: Floats, contours: Contours, shape: Gammatone, reads: Integers, reach: int
) -> Floats:
    """Run the bank from rest, with unit gain at each centre frequency.

    Returns (reads, 2, filters): real and imaginary parts at the ascending sample numbers `reads`.
    A filter's output is valid within `reach` samples of a knot at which it is in use.
    """
    knots, filters = contours.frequencies.shape
    if filters % LANES or len(contours.counts) != knots:
        raise ValueError("the contours do not fill whole vectors, or do not match their counts")
    if reads[0] < 0 or reads[-1] >= len(signal):
        raise ValueError("a read lies outside the signal")
    behind = reach // contours.spacing + 1
    ahead = (reach + shape.memory) // contours.spacing + 1
    running = sliding_maximum(contours.counts, behind, ahead)
    outputs = np.empty((len(reads), 2, filters), np.float32)
    # A tuple's length is part of its type, so each order gets its own unrolled kernel.
    stages = (0,) * shape.order
    frequencies, _, first, spacing = contours
    _run_bank(signal, frequencies, running, first, spacing, shape.decay, stages, reads, outputs)
    return outputs


@kernel
def turn_back(
    parts: Floats, frequencies: Floats, counts: Integers, spacing: int, delay: int
) -> None:
    """Undo the phase that outputs gain in the `delay` samples after each knot (eq. 6).

    `parts` are as from `filter_outputs`. Filters that are not in use at the knot get zero.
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
            cosine_less_one, sine = _phasor_less_one(0 - cycles)
            at = 2 * t * filters + j
            re, im = simd.load(parts, at), simd.load(parts, at + filters)
            re, im = _times(re, im, 1 + cosine_less_one, sine)
            unused = simd.lane_numbers() + j >= counts[t]
            simd.store(parts, at, simd.where(unused, 0, re))
            simd.store(parts, at + filters, simd.where(unused, 0, im))


@helper
def _phasor_less_one(cycles: Any) -> tuple[Any, Any]:
    """exp(2πi cycles) - 1, which keeps small angles precise. By Taylor series at half the angle."""
    half = (cycles - simd.rint(cycles)) * math.pi
    square = half * half
    sine, cosine = simd.splat(1), simd.splat(1)
    for n in range(12, 0, -2):
        sine = 1 - sine * (square * (1 / (n * (n + 1))))
        cosine = 1 - cosine * (square * (1 / (n * (n - 1))))
    sine *= half
    return -2 * sine * sine, 2 * sine * cosine


@helper
def _times(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """(a + ib)(c + id)."""
    return a * c - b * d, a * d + b * c


@kernel
def _run_bank(
    signal: Floats,
    frequencies: Floats,
    running: Integers,
    first: int,
    spacing: int,
    decay: float,
    stages: tuple[int, ...],
    reads: Integers,
    outputs: Floats,
) -> None:
    knots, filters = frequencies.shape
    rows = 2 * len(stages)  # real and imaginary part of each stage
    state = lanes.vectors(rows * filters // LANES)
    sums = simd.stack()
    growth, gain = math.exp(decay), (1 - math.exp(-decay)) ** len(stages)
    longest = max(1, min(_LONGEST_RUN, int(_LARGEST_GROWTH / decay)))

    done, read, awake = -1, 0, 0
    while read < len(reads):
        # A run ends at a read or a knot, so that the frequency is linear within it.
        knot = (done - first) // spacing
        knot_sample = first + knot * spacing
        end = min(reads[read], knot_sample + spacing, done + longest)
        left, right = min(max(knot, 0), knots - 1), min(max(knot + 1, 0), knots - 1)
        if running[left] > filters:
            raise ValueError("more filters are in use than there are contours")
        for j in range(awake, running[left], LANES):
            for row in range(rows):
                simd.store(state, row * filters + j, simd.splat(0))
        awake = (running[left] + LANES - 1) // LANES * LANES

        for j in range(0, awake, LANES):
            at_knot = simd.load(frequencies, left * filters + j)
            slope = (simd.load(frequencies, right * filters + j) - at_knot) * (1 / spacing)
            # 1/a for the first sample, half a sample back (eq. 7). It turns by the slope at each
            # sample, so its second difference is `bend` times itself: two products, not four.
            step_re, step_im = _phasor_less_one(0 - at_knot - slope * (done + 0.5 - knot_sample))
            step_re, step_im = growth + step_re * growth, step_im * growth
            chirp_re, chirp_im = _phasor_less_one(0 - slope)
            change_re, change_im = _times(step_re, step_im, chirp_re, chirp_im)
            bend = 2 * chirp_re
            z_re, z_im = simd.splat(1), simd.splat(0)
            for row in range(rows):
                simd.store(sums, row * LANES, simd.load(state, row * filters + j))

            for k in range(np.uint64(done + 1), np.uint64(end + 1)):
                z_re, z_im = _times(z_re, z_im, step_re, step_im)
                step_re, step_im = step_re + change_re, step_im + change_im
                change_re, change_im = change_re + bend * step_re, change_im + bend * step_im
                re, im = z_re * signal[k], z_im * signal[k]
                for row in range(0, rows, 2):
                    re += simd.load(sums, row * LANES)
                    im += simd.load(sums, (row + 1) * LANES)
                    simd.store(sums, row * LANES, re)
                    simd.store(sums, (row + 1) * LANES, im)

            scale = 1 / (z_re * z_re + z_im * z_im)
            z_re, z_im = z_re * scale, 0 - z_im * scale
            for row in range(0, rows, 2):  # X = U / z
                re, im = simd.load(sums, row * LANES), simd.load(sums, (row + 1) * LANES)
                re, im = _times(re, im, z_re, z_im)
                simd.store(state, row * filters + j, re)
                simd.store(state, (row + 1) * filters + j, im)
            if end == reads[read]:
                simd.store(outputs, 2 * read * filters + j, re * gain)
                simd.store(outputs, (2 * read + 1) * filters + j, im * gain)

        done = end
        if end == reads[read]:
            for j in range(awake, filters, LANES):
                simd.store(outputs, 2 * read * filters + j, simd.splat(0))
                simd.store(outputs, (2 * read + 1) * filters + j, simd.splat(0))
            read += 1
