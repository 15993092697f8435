"""F0 tracking: the cheapest path through the NCCF's peaks, in the manner of RAPT.

A first path gives the typical F0 around each frame. The second also pays for straying from that,
which removes most octave errors in noise and in telephone speech.
"""

from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Doubles, Floats, Integers
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.jit import kernel
from kaldi_nsgt.dsp.pitch_candidates import find_candidates
from kaldi_nsgt.dsp.sliding import sliding_maximum, sliding_median

VOICING_THRESHOLD = 0.5
FALLBACK_F0 = 125.0  # Hz, for an utterance without voicing

# Costs for a 10 ms frame. Chosen, clean and in noise, on AN4's training set, synthetic speech and
# the odd-numbered speakers of Hillenbrand et al. (1995).
_LOW_F0_COST = 0.03  # an octave; multiples of the period correlate as well as the period
_NCCF_PRECISION = 0.012  # of the peaks' interpolated heights
_STRAY_COST = 0.2  # an octave from the typical F0, beyond the free range
_FREE_OCTAVES = 0.5
_JUMP_COST = 1.2  # an octave between frames
_VOICING_CHANGE_COST = 0.25
_UNVOICED_COST = 0.55
_QUIET_DISCOUNT = 0.02  # off that, for each dB below the quiet level: hum is periodic too
_QUIET_DB = 25  # below the loudest frame nearby
_LOUDEST_SECONDS = 3.0
_TYPICAL_SECONDS = 1.0  # short, so that it follows a change of speaker
_STEPS_AN_OCTAVE = 12


class Pitch(NamedTuple):
    strength: Floats  # of voicing, at most 1
    f0: Floats  # Hz, without gaps

    @property
    def voiced(self) -> Booleans:
        return self.strength >= VOICING_THRESHOLD


def without_gaps(f0: Floats, fallback: float = FALLBACK_F0) -> Floats:
    """Replace zeros by linear interpolation, holding the first and last voiced values."""
    known = np.flatnonzero(f0)
    if len(known) == 0:
        return np.full(len(f0), fallback, np.float32)
    return np.interp(np.arange(len(f0)), known, f0[known]).astype(np.float32)


def track(signal: Floats, grid: FrameGrid, rate: float, min_f0: float, max_f0: float) -> Pitch:
    found = find_candidates(signal, grid, rate, min_f0, max_f0)
    frame_rate = rate / grid.shift
    octaves = np.log2(np.maximum(found.f0 / np.float32(min_f0), 1))
    # The root tells 0.99 from 0.97, which is how a period differs from one strong harmonic's.
    costs = np.sqrt(_UNVOICED_COST * (1 + _NCCF_PRECISION - found.nccf))
    costs += _LOW_F0_COST * (float(np.log2(max_f0 / min_f0)) - octaves)
    costs[found.f0 == 0] = np.inf
    unvoiced_costs = _unvoiced_costs(found.energy, round(_LOUDEST_SECONDS * frame_rate))

    def search(costs: Floats) -> tuple[Integers, Booleans]:
        scale = frame_rate / 100
        changes = _JUMP_COST * scale, _VOICING_CHANGE_COST * scale
        return _cheapest_path(costs, unvoiced_costs, octaves, *changes)

    chosen, voiced = search(costs)
    confidence = voiced * found.nccf.take(chosen) ** 2 * np.sqrt(np.sqrt(found.energy))
    steps = np.rint(_STEPS_AN_OCTAVE * octaves.take(chosen)).astype(np.int64)
    weights = np.ceil(np.fmin(confidence * 1e3, 1e12)).astype(np.int64)
    typical = sliding_median(steps, weights, round(_TYPICAL_SECONDS * frame_rate))
    stray = np.abs(octaves - (typical / _STEPS_AN_OCTAVE).astype(np.float32)[:, None])
    chosen, voiced = search(costs + _STRAY_COST * np.fmax(stray - _FREE_OCTAVES, 0))

    # An unvoiced frame keeps a trace of its best peak, but stays below the threshold.
    trace = 0.8 * VOICING_THRESHOLD * found.nccf.max(axis=1)
    f0 = without_gaps(voiced * found.f0.take(chosen), min(max(FALLBACK_F0, min_f0), max_f0))
    return Pitch(np.where(voiced, found.nccf.take(chosen), trace), f0)


def _unvoiced_costs(energy: Floats, reach: int) -> Doubles:
    decibels = np.rint(10 * np.log10(energy + 1e-3)).astype(np.int64)
    below_quiet = sliding_maximum(decibels, reach, reach) - _QUIET_DB - decibels
    return _UNVOICED_COST - _QUIET_DISCOUNT * np.maximum(below_quiet, 0)


@kernel
def _cheapest_path(
    costs: Floats, unvoiced_costs: Doubles, octaves: Floats, jump_cost: float, change_cost: float
) -> tuple[Integers, Booleans]:
    """Viterbi search. Returns each frame's flat index into `costs`, and whether it is voiced."""
    frames, unvoiced = costs.shape  # the state after the last candidate
    origins = np.zeros((frames, unvoiced + 1), np.int8)
    totals, previous = np.zeros(unvoiced + 1), np.zeros(unvoiced + 1)
    for t in range(frames):
        totals, previous = previous, totals
        here, before = octaves[t], octaves[max(t - 1, 0)]
        for state in range(unvoiced):
            best, origin = previous[unvoiced] + change_cost, unvoiced
            for other in range(unvoiced):
                total = previous[other] + jump_cost * abs(here[state] - before[other])
                if total < best:
                    best, origin = total, other
            totals[state], origins[t, state] = best + costs[t, state], origin
        best, origin = previous[unvoiced], unvoiced
        for other in range(unvoiced):
            if previous[other] + change_cost < best:
                best, origin = previous[other] + change_cost, other
        totals[unvoiced], origins[t, unvoiced] = best + unvoiced_costs[t], origin

    chosen, voiced = np.empty(frames, np.int64), np.empty(frames, np.bool_)
    state = int(totals.argmin())
    for t in range(frames - 1, -1, -1):
        chosen[t], voiced[t] = t * unvoiced + state % unvoiced, state != unvoiced
        state = origins[t, state]
    return chosen, voiced
