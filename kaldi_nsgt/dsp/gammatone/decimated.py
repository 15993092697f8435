"""The magnitudes of narrow filters on the multiples of F0, at a fraction of the sample rate.

The signal is split once into subbands, and filter j is a fixed low-pass on exp(-ijφ) times the
subband around it, where φ is the phase of F0. A filter that leaves its subband is crossfaded into
the next, since an abrupt switch would let distant components through.

The low-pass is running sums, as in `recursion`. The full-rate impulse response is a polynomial
times a decay, so a weighted sum of the stages gives every `stride`th value of it exactly. What is
lost are the filters' far skirts, over 80 dB down.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.dsp.gammatone.filters import (
    BankState,
    Contours,
    Gammatone,
    filter_outputs,
    running_filters,
)
from kaldi_nsgt.dsp.gammatone.recursion import (
    activate,
    complex_product,
    phasor_less_one,
    zero_inactive,
)
from kaldi_nsgt.dsp.gammatone.split import (
    INSTANTS_AT_ONCE,
    MARGIN,
    ROW,
    crossfaded,
    keeps_subband,
    split,
    split_design,
    subband_at,
    subband_of,
)
from kaldi_nsgt.dsp.vector import lanes, simd
from kaldi_nsgt.dsp.vector.jit import helper, kernel
from kaldi_nsgt.dsp.vector.simd import LANES, get_complex, put_complex

_ORDER = 4
_STAGES = 2 * _ORDER  # vectors in the state of a vector of filters
_STRIDES = (8, 7, 6, 5, 4)
# The subbands' lowest rate, in Hz. At 2 kHz, frames in which F0 jumps would be off by 7% of a
# standard deviation.
_LEAST_RATE = 3200.0
_LARGEST_DECAY = 0.16  # in a stride; wider skirts would leave the subband
_LARGEST_GROWTH = 20.0  # of log |z| from knot to knot
_LARGEST_SWEEP = 0.25  # of the subbands' rate, during one fade
_LARGEST_JUMP = 1.25  # F0's ratio from knot to knot; a faster sweep is wider than a subband


def stride_for(shape: Gammatone, rate: float, spacing: int, reads_per_knot: int) -> int:
    """The largest usable stride that divides the spacing of the reads; 1 if there is none."""
    if shape.order != _ORDER or shape.decay * spacing > _LARGEST_GROWTH:
        return 1
    most = min(rate / _LEAST_RATE, _LARGEST_DECAY / shape.decay)
    return next(
        (one for one in _STRIDES if one <= most and spacing % (one * reads_per_knot) == 0), 1
    )


@kernel
def has_f0_jump(frequencies: Floats) -> bool:
    """Whether F0 moves too fast anywhere for the subbands to keep the values within 1%.

    frequencies: (knots, filters), in cycles a sample. Column 0 is F0.
    """
    for knot in range(len(frequencies) - 1):
        one, other = frequencies[knot, 0], frequencies[knot + 1, 0]
        if max(one, other) > _LARGEST_JUMP * min(one, other):
            return True
    return False


class _Design(NamedTuple):
    """The decimated bank's constants. A step is one stride, and steps count from the last knot."""

    stride: int
    growth: float  # of |z| in a step
    subbands: tuple[Floats, Floats]
    weights: Floats  # (steps, stages), with |z| taken out
    fades: Floats  # row n is a crossfade's weights, which rise over n steps


@functools.lru_cache(maxsize=16)
def _design(shape: Gammatone, stride: int, lateness: int, spacing: int) -> _Design:
    """The constants for reads that come `lateness` samples after a step."""
    steps = np.arange(spacing // stride + 1)
    # n steps after an impulse, running sum number s holds (n + s choose s).
    held = [[math.comb(n + s, s) for s in range(_ORDER)] for n in range(_ORDER)]
    wanted = [math.comb(lateness + n * stride + _ORDER - 1, _ORDER - 1) for n in range(_ORDER)]
    gains = (
        np.exp(-shape.decay * (lateness + stride * steps)) * (1 - math.exp(-shape.decay)) ** _ORDER
    )
    weights = np.outer(gains, np.linalg.solve(held, wanted)).astype(np.float32)
    x = (steps + 1) / (steps[:, None] + 1)
    fades = (x**3 * (10 - 15 * x + 6 * x**2)).astype(np.float32)
    return _Design(stride, math.exp(shape.decay * stride), split_design(stride), weights, fades)


def decimated_outputs(
    signal: Floats,
    contours: Contours,
    shape: Gammatone,
    reads: Integers,
    reach: int,
    state: BankState,
    kept_read: int,
    stride: int,
) -> Floats:
    """As `filter_outputs`, but only the outputs' magnitudes are right, not their phases.

    The reads must be whole strides apart. The state is left as it was at the last knot before
    reads[kept_read].
    """
    frequencies, _, first, spacing = contours
    state.prepare(stride, _STAGES * frequencies.shape[1])
    if state.sample == -1:  # at rest: the first knot that the subbands can serve
        state.sample = MARGIN + (first - MARGIN) % spacing
    earliest, latest, kept = reads.item(0), reads.item(-1), reads.item(kept_read)
    lateness = (earliest - first) % stride
    if not MARGIN <= state.sample < earliest - lateness or latest + MARGIN > len(signal):
        raise ValueError("a read lies outside the signal")
    kept = first + (kept - lateness - 1 - first) // spacing * spacing
    running = running_filters(contours, shape, reach, state)
    outputs = np.empty((len(reads), 2, frequencies.shape[1]), np.float32)
    bank = frequencies, running, first, spacing, *_design(shape, stride, lateness, spacing)
    carried = state.values, state.cycles, state.sample, state.active, kept
    state.active, state.sample = _run(signal, *bank, reads, outputs, *carried), kept
    return outputs


@functools.cache
def compile_both_banks() -> None:
    """Compile the full-rate and the decimated bank now.

    Otherwise the first F0 jump would compile one in mid-recording, and add the compiler's memory
    to that of the recording.
    """
    contours = Contours(np.zeros((1, LANES), np.float32), np.ones(1, np.int64), 0, 8)
    silence, reads = np.zeros(4 * MARGIN, np.float32), np.array([2 * MARGIN])
    bank = silence, contours, Gammatone(_ORDER, 0.01), reads, 0
    filter_outputs(*bank)
    decimated_outputs(*bank, BankState(), 0, 4)


@kernel
def _run(
    signal: Floats,
    frequencies: Floats,
    running: Integers,
    first: int,
    spacing: int,
    stride: int,
    growth: float,
    subbands: tuple[Floats, Floats],
    weights: Floats,
    fades: Floats,
    reads: Integers,
    outputs: Floats,
    carried: Floats,
    cycles: Doubles,
    last_sample: int,
    active: int,
    kept: int,
) -> int:
    """Filter `signal` from knot to knot, and fill `outputs` as `decimated_outputs` describes.

    Returns the number of vectors of filters that are active in the saved state.

    signal: (samples,). All sample numbers are indices into it.
    frequencies: (knots, filters), in cycles a sample. Only column 0, which is F0, is read.
    running: (knots,), how many of the first filters must run from each knot to the next.
    first, spacing: the sample at knot 0, and the samples between knots.
    stride, growth, subbands, weights, fades: the fields of `_Design`.
    reads: (reads,), the ascending samples at which the outputs are wanted.
    outputs: (reads, 2, filters), real and imaginary parts. Written; zero for inactive vectors.
    carried: (_STAGES·filters,), the running sums to start from. Overwritten with those at `kept`.
    cycles: (1,), the phase of F0 at the start, in cycles. Overwritten with that at `kept`.
    last_sample, active: the knot's sample at which `carried` holds, and its active vectors.
    kept: the sample of the knot at which the state is saved.
    """
    (knots, filters), steps = frequencies.shape, spacing // stride
    state, z = lanes.vectors(_STAGES * filters // LANES), lanes.vectors(2 * steps)
    rows, inputs = (
        lanes.vectors((steps + INSTANTS_AT_ONCE) * ROW // LANES),
        lanes.vectors(2 * steps),
    )
    rotations = np.zeros((2, steps + LANES), np.float32)
    read_steps = np.empty(steps + 1, np.int64)  # the steps after which to read; then the last one
    read, active, kept_active, phase = 0, min(active, filters // LANES), 0, cycles[0]
    shrinking = np.float32(growth**-steps)
    lanes.copy(carried, state, active * _STAGES)
    while read < len(reads):
        if last_sample == kept:
            kept_active, cycles[0] = active, phase
            lanes.copy(state, carried, active * _STAGES)
        knot = (last_sample - first) // spacing
        left, right = min(max(knot, 0), knots - 1), min(max(knot + 1, 0), knots - 1)
        active, count = activate(state, _STAGES, active, running[left]), 0
        while read + count < len(reads) and reads[read + count] - last_sample < spacing + stride:
            read_steps[count] = (reads[read + count] - last_sample) // stride
            count += 1
        read_steps[count] = steps if read + count < len(reads) else read_steps[count - 1]
        split(signal, last_sample + stride, stride, read_steps[count], subbands, rows)
        f0 = np.float64(frequencies[left, 0])
        glide = (frequencies[right, 0] - f0) / steps
        _first_phasors(phase, f0 * stride, glide * stride, growth, steps, z, rotations)
        phase += spacing * (f0 + glide * steps / 2)  # eq. 6
        phase -= np.rint(phase)

        for v in range(active):
            harmonics = simd.lane_numbers() + (v * LANES + 1)
            sweeps = abs(glide) * (v + 1) * LANES * spacing / _LARGEST_SWEEP
            fade = steps if sweeps <= 1 else math.ceil(steps / math.ceil(sweeps))
            begin, new = 0, subband_of(harmonics * f0)
            while begin < read_steps[count]:
                end = min(begin + fade, steps)
                old, new = new, subband_of(harmonics * (f0 + glide * end))
                stop = min(end, read_steps[count])
                if keeps_subband(old, new):
                    for n in range(begin, stop):
                        _demodulate(subband_at(rows, n, old[0]), z, rotations, n, inputs)
                else:
                    for n in range(begin, stop):
                        share = fades[np.uint64(end - begin), np.uint64(n - begin)]
                        _demodulate(crossfaded(rows, n, old, new, share), z, rotations, n, inputs)
                begin = end

            sums, m = simd.stack(), 0
            for row in range(_STAGES):
                simd.put(sums, row, simd.get(state, v * _STAGES + row))
            for event in range(count + 1):
                _accumulate(inputs, m, read_steps[event], sums)
                m = read_steps[event]
                if event < count:
                    re, im = _output(sums, weights, m)
                    simd.store(outputs, 2 * (read + event) * filters + v * LANES, re)
                    simd.store(outputs, (2 * (read + event) + 1) * filters + v * LANES, im)
            for row in range(_STAGES):
                simd.put(state, v * _STAGES + row, simd.get(sums, row) * shrinking)

        zero_inactive(outputs, read, read + count, active)
        read, last_sample = read + count, last_sample + spacing
    return kept_active


@helper
def _first_phasors(
    phase: float, rate: float, chirp: float, growth: float, steps: int, z: Floats, rotations: Floats
) -> None:
    """Compute z = growth^m·exp(-ijφ) for the first vector of harmonics j, at steps m = 1, 2, ...

    phase, rate, chirp: at step m, the phase of F0 is φ = phase + rate·m + chirp·m²/2 cycles.
    growth, steps: the factor by which |z| grows in a step, and the number of steps.
    z: `steps` complex vectors. Written.
    rotations: (2, steps + LANES). Written with the real and imaginary parts of exp(-i·LANES·φ),
        which turns the z of one vector of harmonics into that of the next.
    """
    for n in range(steps):  # in double precision, or φ's jitter would be heard as noise
        m = np.float64(np.int32(n + 1))
        cycles = LANES * (phase + m * (rate + m * chirp / 2))
        rotations[0, n] = np.rint(cycles) - cycles
    harmonics = -1 - simd.lane_numbers()
    z_re, z_im = phasor_less_one(harmonics * phase)
    step_re, step_im = phasor_less_one(harmonics * (rate + chirp / 2))
    chirp_re, chirp_im = phasor_less_one(harmonics * chirp)
    z_re, step_re, step_im = z_re + 1, growth + step_re * growth, step_im * growth
    for n in range(steps):
        z_re, z_im = complex_product(z_re, z_im, step_re, step_im)
        step_re, step_im = complex_product(step_re, step_im, chirp_re + 1, chirp_im)
        put_complex(z, n, (z_re, z_im))
    for n in range(0, steps, LANES):
        cosine_less_one, sine = phasor_less_one(simd.load(rotations, n))
        simd.store(rotations, n, cosine_less_one + 1)
        simd.store(rotations, rotations.shape[1] + n, sine)


@helper
def _demodulate(sample: tuple[Any, Any], z: Floats, rotations: Floats, n: int, out: Floats) -> None:
    """Set out[n] = z[n]·sample, and rotate z[n] for the next vector of filters.

    sample: the real and imaginary parts of each lane's subband at index `n` of the steps.
    z, rotations: from `_first_phasors`. z[n] is overwritten.
    out: a complex vector for each step. out[n] is written.
    """
    z_re, z_im = get_complex(z, n)
    next_re, next_im = complex_product(
        z_re, z_im, rotations[0, np.uint64(n)], rotations[1, np.uint64(n)]
    )
    re, im = complex_product(sample[0], sample[1], z_re, z_im)
    put_complex(z, n, (next_re, next_im))
    put_complex(out, n, (re, im))


@helper
def _accumulate(inputs: Floats, start: int, stop: int, sums: Floats) -> None:
    """Pass inputs[start:stop] through the cascade of running sums.

    inputs, start, stop: a complex vector for each step, and the range of steps.
    sums: a complex vector for each stage. Updated.
    """
    for n in range(start, stop):
        re, im = get_complex(inputs, n)
        for stage in range(_ORDER):
            sum_re, sum_im = get_complex(sums, stage)
            re, im = re + sum_re, im + sum_im
            put_complex(sums, stage, (re, im))


@helper
def _output(sums: Floats, weights: Floats, step: int) -> tuple[Any, Any]:
    """The real and imaginary parts of the filters' output: a weighted sum of the stages.

    sums: a complex vector for each stage.
    weights, step: `_Design.weights`, and the steps since the knot.
    """
    re = im = simd.splat(0)
    for stage in range(_ORDER):
        weight = weights[np.uint64(step), np.uint64(stage)]
        re, im = (
            re + simd.get(sums, 2 * stage) * weight,
            im + simd.get(sums, 2 * stage + 1) * weight,
        )
    return re, im
