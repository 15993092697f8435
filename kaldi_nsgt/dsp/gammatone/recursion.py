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
from kaldi_nsgt.dsp.vector.simd import LANES, get_complex, put_complex

# The rounding error of z grows with the square of a run's length, and |z| exponentially.
_LONGEST_RUN = 80
_LARGEST_GROWTH = 8.0
# Each z depends on the one before. Switching between vectors this often hides that latency.
_INTERLEAVED_SAMPLES = 4
# The state holds a record for each vector of filters. These are its fields' offsets, in complex
# vectors. The curvature is real, and there is a sum for each stage.
_Z, _STEP, _CHANGE, _CURVATURE, _SUMS = range(5)
_TERMS = 5


def _series(function: Callable[[Doubles], Doubles]) -> Floats:
    """Coefficients of a polynomial in x², lowest first, that fits √2·function(x) for |x| ≤ ½."""
    fit = Chebyshev.interpolate(lambda square: function(np.sqrt(square)), _TERMS - 1, (0, 0.25))
    return np.asarray((math.sqrt(2) * fit).convert(kind=Polynomial).coef, np.float32)


_SINE, _COSINE = _series(lambda x: np.pi * np.sinc(x)), _series(lambda x: np.cos(np.pi * x))


@helper
def phasor_less_one(cycles: Any) -> tuple[Any, Any]:
    """The real and imaginary parts of exp(2πi·cycles) - 1, for a vector of angles in `cycles`.

    Leaving out the 1 keeps small angles precise. The series are evaluated at half the angle.
    """
    rest = cycles - simd.rint(cycles)
    square = rest * rest
    sine, cosine = simd.splat(_SINE[-1]), simd.splat(_COSINE[-1])
    for n in range(_TERMS - 2, -1, -1):
        sine, cosine = sine * square + _SINE[n], cosine * square + _COSINE[n]
    sine *= rest
    return (0 - sine) * sine, sine * cosine


@helper
def complex_product(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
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
    last_sample: int,
    active: int,
    kept_read: int,
) -> int:
    """Filter `signal` and fill `outputs`, as `filter_outputs` describes.

    Returns the number of vectors of filters that are active in the saved state.

    signal: (samples,). All sample numbers are indices into it.
    frequencies: (knots, filters), centre frequencies in cycles a sample, as in `Contours`.
    running: (knots,), how many of the first filters must run from each knot to the next.
    first, spacing: the sample at knot 0, and the samples between knots.
    decay: -ln λ, the poles' decay in one sample.
    stages: a tuple as long as the filters' order; its values are not used.
    reads: (reads,), the ascending samples at which the outputs are wanted.
    outputs: (reads, 2, filters), real and imaginary parts. Written; zero for inactive vectors.
    carried: (`state_size`,), the state to start from. Overwritten with the state to save.
    last_sample, active: the last sample filtered into `carried`, and its active vectors of filters.
    kept_read: the index into `reads` at which the state is saved.
    """
    knots, filters = frequencies.shape
    size = _SUMS + len(stages)
    state = lanes.vectors(2 * size * filters // LANES)
    growth, gain = math.exp(decay), (1 - math.exp(-decay)) ** len(stages)
    longest = max(1, min(_LONGEST_RUN, int(_LARGEST_GROWTH / decay)))

    read, active, kept_active = 0, min(active, filters // LANES), 0
    lanes.copy(carried, state, 2 * active * size)
    while read < len(reads):
        # A run ends at a read or a knot, so that the frequency is linear within it.
        knot = (last_sample - first) // spacing
        knot_sample = first + knot * spacing
        end = min(reads[read], knot_sample + spacing, last_sample + longest)
        left, right = min(max(knot, 0), knots - 1), min(max(knot + 1, 0), knots - 1)
        active = activate(state, 2 * size, active, running[left])

        for v in range(active):
            at_knot = simd.load(frequencies, left * filters + v * LANES)
            slope = (simd.load(frequencies, right * filters + v * LANES) - at_knot) * (1 / spacing)
            # 1/a for the first sample is taken half a sample back (eq. 7).
            cycles = 0 - at_knot - slope * (last_sample + 0.5 - knot_sample)
            _start_run(state, v * size, cycles, slope, growth)
        rest = (end - last_sample) % _INTERLEAVED_SAMPLES
        for start in range(last_sample + 1, end + 1 - rest, _INTERLEAVED_SAMPLES):
            for v in range(active):
                _advance(state, v * size, stages, signal, start, _INTERLEAVED_SAMPLES)
        for v in range(active):
            if rest:
                _advance(state, v * size, stages, signal, end + 1 - rest, rest)
            re, im = _end_run(state, v * size, stages)
            if end == reads[read]:
                simd.store(outputs, 2 * read * filters + v * LANES, re * gain)
                simd.store(outputs, (2 * read + 1) * filters + v * LANES, im * gain)

        last_sample = end
        if end == reads[read]:
            zero_inactive(outputs, read, read + 1, active)
            if read == kept_read:
                kept_active = active
                lanes.copy(state, carried, 2 * active * size)
            read += 1
    return kept_active


@helper
def activate(state: Floats, size: int, active: int, running: int) -> int:
    """Return how many vectors the `running` filters fill. Those that are new start at rest.

    state: `size` vectors for each vector of filters, of which the first `active` are in use.
    """
    needed = (running + LANES - 1) // LANES
    if needed * size * LANES > len(state):
        raise ValueError("more filters are in use than there are contours")
    for row in range(active * size, needed * size):
        simd.put(state, row, simd.splat(0))
    return needed


@helper
def zero_inactive(outputs: Floats, first: int, stop: int, active: int) -> None:
    """Write zeros to outputs[first:stop], (reads, 2, filters), beyond the `active` vectors."""
    filters = outputs.shape[2]
    for row in range(2 * first, 2 * stop):
        for j in range(active * LANES, filters, LANES):
            simd.store(outputs, row * filters + j, simd.splat(0))


def state_size(filters: int, order: int) -> int:
    """The number of floats in the state that `run_bank` carries."""
    return 2 * (_SUMS + order) * filters


@helper
def _start_run(state: Floats, record: int, cycles: Any, slope: Any, growth: float) -> None:
    """Set z to 1, and start the recurrence for the step 1/a, which multiplies z at each sample.

    The step rotates by a fixed angle each sample, so its second difference is a real curvature
    times the step itself. That takes two products, where a rotation takes four.

    state, record: the bank's state, and the first complex vector of the record that is written.
    cycles: a vector, the angle of the first step in cycles (minus the centre frequency).
    slope: a vector, the frequency's rise in one sample, in cycles a sample.
    growth: |1/a|, which is 1/λ.
    """
    step_re, step_im = phasor_less_one(cycles)
    step_re, step_im = growth + step_re * growth, step_im * growth
    chirp_re, chirp_im = phasor_less_one(0 - slope)
    change_re, change_im = complex_product(step_re, step_im, chirp_re, chirp_im)
    put_complex(state, record + _Z, (simd.splat(1), simd.splat(0)))
    put_complex(state, record + _STEP, (step_re, step_im))
    put_complex(state, record + _CHANGE, (change_re, change_im))
    simd.put(state, 2 * (record + _CURVATURE), 2 * chirp_re)


@helper
def _advance(
    state: Floats, record: int, stages: tuple[int, ...], signal: Floats, start: int, count: int
) -> None:
    """Add samples, each times its z, to the running sums of one vector of filters.

    state, record: the bank's state, and the first complex vector of the record that is updated.
    stages: a tuple as long as the filters' order.
    signal, start, count: the input, the first sample to filter, and the number of samples.
    """
    z_re, z_im = get_complex(state, record + _Z)
    step_re, step_im = get_complex(state, record + _STEP)
    change_re, change_im = get_complex(state, record + _CHANGE)
    curvature, sums = simd.get(state, 2 * (record + _CURVATURE)), simd.stack()
    for row in range(2 * len(stages)):
        simd.put(sums, row, simd.get(state, 2 * (record + _SUMS) + row))
    for i in range(count):
        z_re, z_im = complex_product(z_re, z_im, step_re, step_im)
        step_re, step_im = step_re + change_re, step_im + change_im
        change_re, change_im = change_re + curvature * step_re, change_im + curvature * step_im
        sample = signal[np.uint64(start + i)]
        re, im = z_re * sample, z_im * sample
        for stage in range(len(stages)):
            sum_re, sum_im = get_complex(sums, stage)
            re, im = re + sum_re, im + sum_im
            put_complex(sums, stage, (re, im))
    for row in range(2 * len(stages)):
        simd.put(state, 2 * (record + _SUMS) + row, simd.get(sums, row))
    put_complex(state, record + _Z, (z_re, z_im))
    put_complex(state, record + _STEP, (step_re, step_im))
    put_complex(state, record + _CHANGE, (change_re, change_im))


@helper
def _end_run(state: Floats, record: int, stages: tuple[int, ...]) -> tuple[Any, Any]:
    """Turn each stage's U into X = U / z. Returns the last stage's real and imaginary parts.

    state, record: the bank's state, and the first complex vector of the record that is updated.
    stages: a tuple as long as the filters' order.
    """
    z_re, z_im = get_complex(state, record + _Z)
    scale = 1 / (z_re * z_re + z_im * z_im)
    z_re, z_im = z_re * scale, 0 - z_im * scale
    for stage in range(len(stages)):
        re, im = get_complex(state, record + _SUMS + stage)
        re, im = complex_product(re, im, z_re, z_im)
        put_complex(state, record + _SUMS + stage, (re, im))
    return re, im
