"""The recursion of gammatone filters whose frequencies move (Tüske et al. 2012, eq. 4, 5, 7).

Each stage is X[k] = S[k] + a[k] X[k-1], with the pole a[k] = λ exp(iω[k]). Let z[k] be the
product of 1/a since the start of a short run of samples. Then U = z X obeys
U[k] = z[k] S[k] + U[k-1]: after one multiplication by z, the whole cascade is running sums.
This is exact, and the number of multiplications does not grow with the order.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.dsp.vector import lanes, simd
from kaldi_nsgt.dsp.vector.jit import helper, kernel
from kaldi_nsgt.dsp.vector.simd import LANES

# The rounding error of z grows with the square of a run's length, and |z| exponentially.
_LONGEST_RUN = 80
_LARGEST_GROWTH = 8.0
# Each z waits for the one before. Vectors take turns this often, so that their waits overlap.
_TURN_SAMPLES = 4
# A vector of filters has a record of vectors in the state. All but the bend are complex pairs.
_Z, _STEP, _CHANGE, _BEND, _SUMS = 0, 2, 4, 6, 7
_TERMS = 5


def _series(function: Callable[[Doubles], Doubles]) -> Floats:
    """Of √2·function(x), in x², from -½ to ½."""
    fit = Chebyshev.interpolate(lambda square: function(np.sqrt(square)), _TERMS - 1, (0, 0.25))
    return np.asarray((math.sqrt(2) * fit).convert(kind=Polynomial).coef, np.float32)


_SINE, _COSINE = _series(lambda x: np.pi * np.sinc(x)), _series(lambda x: np.cos(np.pi * x))


@helper
def phasor_less_one(cycles: Any) -> tuple[Any, Any]:
    """exp(2πi cycles) - 1, which keeps small angles precise. By series at half the angle."""
    rest = cycles - simd.rint(cycles)
    square = rest * rest
    sine, cosine = simd.splat(_SINE[-1]), simd.splat(_COSINE[-1])
    for n in range(_TERMS - 2, -1, -1):
        sine, cosine = sine * square + _SINE[n], cosine * square + _COSINE[n]
    sine *= rest
    return (0 - sine) * sine, sine * cosine


@helper
def times(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """(a + ib)(c + id)."""
    return a * c - b * d, a * d + b * c


@kernel
def run_bank(
    signal: Floats,
    frequencies: Floats,
    running: Integers,
    first: int,
    spacing: int,
    decay: float,
    stages: tuple[int, ...],
    reads: Integers,
    outputs: Floats,
    carried: Floats,
    done: int,
    awake: int,
    kept_read: int,
) -> int:
    """Fill `outputs` as `filter_outputs` describes, with `running` filters at each knot.

    `carried` is the state of `awake` vectors of filters after sample `done`. It is overwritten
    with the state at read number `kept_read`, and the number awake there is returned.
    """
    knots, filters = frequencies.shape
    size = _SUMS + 2 * len(stages)
    state = lanes.vectors(size * filters // LANES)
    growth, gain = math.exp(decay), (1 - math.exp(-decay)) ** len(stages)
    longest = max(1, min(_LONGEST_RUN, int(_LARGEST_GROWTH / decay)))

    read, awake, kept_awake = 0, min(awake, filters // LANES), 0
    for row in range(awake * size):
        simd.put(state, row, simd.get(carried, row))
    while read < len(reads):
        # A run ends at a read or a knot, so that the frequency is linear within it.
        knot = (done - first) // spacing
        knot_sample = first + knot * spacing
        end = min(reads[read], knot_sample + spacing, done + longest)
        left, right = min(max(knot, 0), knots - 1), min(max(knot + 1, 0), knots - 1)
        if running[left] > filters:
            raise ValueError("more filters are in use than there are contours")
        needed = (running[left] + LANES - 1) // LANES
        for row in range(awake * size, needed * size):
            simd.put(state, row, simd.splat(0))
        awake = needed

        for v in range(awake):
            at_knot = simd.load(frequencies, left * filters + v * LANES)
            slope = (simd.load(frequencies, right * filters + v * LANES) - at_knot) * (1 / spacing)
            # 1/a for the first sample is taken half a sample back (eq. 7).
            cycles = 0 - at_knot - slope * (done + 0.5 - knot_sample)
            _start_run(state, v * size, cycles, slope, growth)
        rest = (end - done) % _TURN_SAMPLES
        for start in range(done + 1, end + 1 - rest, _TURN_SAMPLES):
            for v in range(awake):
                _advance(state, v * size, stages, signal, start, _TURN_SAMPLES)
        for v in range(awake):
            if rest:
                _advance(state, v * size, stages, signal, end + 1 - rest, rest)
            re, im = _end_run(state, v * size, stages)
            if end == reads[read]:
                simd.store(outputs, 2 * read * filters + v * LANES, re * gain)
                simd.store(outputs, (2 * read + 1) * filters + v * LANES, im * gain)

        done = end
        if end == reads[read]:
            for j in range(awake * LANES, filters, LANES):
                simd.store(outputs, 2 * read * filters + j, simd.splat(0))
                simd.store(outputs, (2 * read + 1) * filters + j, simd.splat(0))
            if read == kept_read:
                kept_awake = awake
                for row in range(awake * size):
                    simd.put(carried, row, simd.get(state, row))
            read += 1
    return kept_awake


def state_size(filters: int, order: int) -> int:
    """Of `run_bank`'s carried state, in floats."""
    return (_SUMS + 2 * order) * filters


@helper
def _start_run(state: Floats, record: int, cycles: Any, slope: Any, growth: float) -> None:
    """The step is 1/a. It turns by the slope at each sample, so its second difference is the bend
    times itself: two products, not four."""
    step_re, step_im = phasor_less_one(cycles)
    step_re, step_im = growth + step_re * growth, step_im * growth
    chirp_re, chirp_im = phasor_less_one(0 - slope)
    change_re, change_im = times(step_re, step_im, chirp_re, chirp_im)
    put_pair(state, record + _Z, simd.splat(1), simd.splat(0))
    put_pair(state, record + _STEP, step_re, step_im)
    put_pair(state, record + _CHANGE, change_re, change_im)
    simd.put(state, record + _BEND, 2 * chirp_re)


@helper
def _advance(
    state: Floats, record: int, stages: tuple[int, ...], signal: Floats, start: int, count: int
) -> None:
    z_re, z_im = pair(state, record + _Z)
    step_re, step_im = pair(state, record + _STEP)
    change_re, change_im = pair(state, record + _CHANGE)
    bend, sums = simd.get(state, record + _BEND), simd.stack()
    for row in range(2 * len(stages)):
        simd.put(sums, row, simd.get(state, record + _SUMS + row))
    for i in range(count):
        z_re, z_im = times(z_re, z_im, step_re, step_im)
        step_re, step_im = step_re + change_re, step_im + change_im
        change_re, change_im = change_re + bend * step_re, change_im + bend * step_im
        sample = signal[np.uint64(start + i)]
        re, im = z_re * sample, z_im * sample
        for row in range(0, 2 * len(stages), 2):
            re, im = re + simd.get(sums, row), im + simd.get(sums, row + 1)
            put_pair(sums, row, re, im)
    for row in range(2 * len(stages)):
        simd.put(state, record + _SUMS + row, simd.get(sums, row))
    put_pair(state, record + _Z, z_re, z_im)
    put_pair(state, record + _STEP, step_re, step_im)
    put_pair(state, record + _CHANGE, change_re, change_im)


@helper
def _end_run(state: Floats, record: int, stages: tuple[int, ...]) -> tuple[Any, Any]:
    """Turn each stage's U into X = U / z. Returns the last."""
    z_re, z_im = pair(state, record + _Z)
    scale = 1 / (z_re * z_re + z_im * z_im)
    z_re, z_im = z_re * scale, 0 - z_im * scale
    for stage in range(len(stages)):
        row = record + _SUMS + 2 * stage
        re, im = times(simd.get(state, row), simd.get(state, row + 1), z_re, z_im)
        put_pair(state, row, re, im)
    return re, im


@helper
def pair(vectors: Floats, row: int) -> tuple[Any, Any]:
    return simd.get(vectors, row), simd.get(vectors, row + 1)


@helper
def put_pair(vectors: Floats, row: int, re: Any, im: Any) -> None:
    simd.put(vectors, row, re)
    simd.put(vectors, row + 1, im)
