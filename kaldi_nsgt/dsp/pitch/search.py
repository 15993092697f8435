"""F0 tracking: the cheapest path through the NCCF's peaks, in the manner of RAPT.

A first search gives the typical F0 around each frame. The second adds a cost for deviating from it,
which removes most octave errors in noise and in telephone speech. An optional third search, with a
high cost for "unvoiced", gives F0 where voicing is too weak for the second.

A frame's states are its `CANDIDATES` candidates, then "unvoiced".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.dsp.arrays import Booleans, Doubles, Floats, Integers
from kaldi_nsgt.dsp.pitch.candidates import CANDIDATES, Candidates
from kaldi_nsgt.dsp.sliding import sliding_maximum, sliding_median
from kaldi_nsgt.dsp.vector.elementary import log
from kaldi_nsgt.dsp.vector.jit import helper, kernel

VOICING_THRESHOLD = 0.5
FALLBACK_F0 = 125.0  # Hz, for an utterance without voicing

# Costs for a 10 ms frame. Chosen, clean and in noise, on AN4's training set, synthetic speech and
# the odd-numbered speakers of Hillenbrand et al. (1995).
_LOW_F0_COST = (
    0.03  # per octave below max_f0; multiples of the period correlate as well as the period
)
_NCCF_PRECISION = 0.012  # of the peaks' interpolated heights
_DEVIATION_COST = 0.2  # per octave from the typical F0, beyond the free range
_FREE_OCTAVES = 0.5
_JUMP_COST = 1.2  # per octave between frames
_VOICING_CHANGE_COST = 0.25
_UNVOICED_COST = 0.55
# The next two costs belong to the third search, and were chosen on LibriSpeech's train-clean-5.
WEAK_UNVOICED_COST = 0.85
_WEAK_RISE_COST = 0.15  # per octave above the typical F0: a fading voice leaves a harmonic ringing
# Hum is periodic too, so the unvoiced cost falls by this for each dB below the quiet level.
_QUIET_DISCOUNT = 0.02
QUIET_DB = 25  # the quiet level lies this far below the loudest frame nearby
LOUDEST_SECONDS = 3.0
TYPICAL_SECONDS = 1.0  # short, so that it follows a change of speaker
STEPS_AN_OCTAVE = 12


class Pitch(NamedTuple):
    strength: Floats  # of voicing, at most 1
    f0: Floats  # Hz, without gaps

    @property
    def voiced(self) -> Booleans:
        return self.strength >= VOICING_THRESHOLD


def without_gaps(f0: Floats, fallback: float = FALLBACK_F0) -> Floats:
    """Replace zeros by linear interpolation, holding the first and last voiced values."""
    return _bridged(f0, float(fallback))


@kernel
def _bridged(f0: Floats, fallback: float) -> Floats:
    """The kernel of `without_gaps`. `f0` is (frames,) in Hz; if all 0, the result is `fallback`."""
    out = np.empty(len(f0), np.float32)
    known = -1
    for t in range(len(f0)):
        if f0[t]:
            right = np.float64(f0[t])
            left = np.float64(f0[known]) if known >= 0 else right
            for gap in range(known + 1, t + 1):
                out[gap] = right + (left - right) * (t - gap) / (t - known)
            known = t
    for t in range(known + 1, len(f0)):
        out[t] = f0[known] if known >= 0 else fallback
    return out


def change_costs(frame_rate: float) -> tuple[float, float]:
    """The cost of a jump of one octave between two frames, and that of a change of voicing."""
    return _JUMP_COST * frame_rate / 100, _VOICING_CHANGE_COST * frame_rate / 100


def fallback_f0(min_f0: float, max_f0: float) -> float:
    return min(max(FALLBACK_F0, min_f0), max_f0)


def track(
    candidates: Candidates, frame_rate: float, min_f0: float, max_f0: float, weak: bool = False
) -> Pitch:
    """Choose each frame's F0 and voicing strength from its candidates.

    With `weak`, the third search follows F0 through weak voicing. It does not change the strengths.
    """
    f0, nccf, energy = candidates
    changes = change_costs(frame_rate)
    costs, octaves = voiced_costs(f0, nccf, min_f0, max_f0)
    unvoiced_costs = _unvoiced_costs(energy, round(LOUDEST_SECONDS * frame_rate))
    path = _cheapest_path(costs, unvoiced_costs, octaves, *changes)
    reach = round(TYPICAL_SECONDS * frame_rate)
    weak_costs = _add_deviation_costs(costs, octaves, nccf, energy, path, reach)
    strength, hertz = _values_on_path(
        _cheapest_path(costs, unvoiced_costs, octaves, *changes), f0, nccf
    )
    if weak:
        unvoiced_costs[:] = WEAK_UNVOICED_COST
        path = _cheapest_path(weak_costs, unvoiced_costs, octaves, *changes)
        hertz = np.where(hertz > 0, hertz, _values_on_path(path, f0, nccf)[1])
    return Pitch(strength, without_gaps(hertz, fallback_f0(min_f0, max_f0)))


@kernel
def voiced_costs(f0: Floats, nccf: Floats, min_f0: float, max_f0: float) -> tuple[Floats, Floats]:
    """Each candidate's cost, infinite for a missing one, and its octaves above `min_f0`.

    f0, nccf: (frames, CANDIDATES), as in `Candidates`. Both results have that shape.
    min_f0, max_f0: the limits of F0, in Hz.
    """
    hertz, heights, highest = f0.reshape(-1), nccf.reshape(-1), math.log2(max_f0 / min_f0)
    costs, octaves = np.empty_like(hertz), np.empty_like(hertz)
    for i in range(len(hertz)):
        octave = log(np.float32(max(hertz[i] / min_f0, 1))) / math.log(2)
        # The root separates 0.99 from 0.97: the true period from that of one strong harmonic.
        cost = math.sqrt(_UNVOICED_COST * (1 + _NCCF_PRECISION - heights[i]))
        costs[i] = cost + _LOW_F0_COST * (highest - octave) if hertz[i] else np.inf
        octaves[i] = octave
    return costs.reshape(f0.shape), octaves.reshape(f0.shape)


@kernel
def _unvoiced_costs(energy: Floats, reach: int) -> Doubles:
    """(frames,): the cost of the unvoiced state, which is lower in quiet frames.

    energy, reach: (frames,), and the frames on each side among which the loudest is sought.
    """
    decibels, costs = np.empty(len(energy), np.int64), np.empty(len(energy))
    for t in range(len(energy)):
        decibels[t] = np.rint(decibels_of(energy[t]))
    loudest = sliding_maximum(decibels, reach, reach)
    for t in range(len(energy)):
        costs[t] = unvoiced_cost(loudest[t] - decibels[t])
    return costs


@kernel
def _add_deviation_costs(
    costs: Floats, octaves: Floats, nccf: Floats, energy: Floats, path: Integers, reach: int
) -> Floats:
    """Add the cost of deviating from the typical F0. Returns the third search's costs.

    costs, octaves: (frames, CANDIDATES), from `voiced_costs`. `costs` is updated.
    nccf, energy: as in `Candidates`; they weight the frames in the median.
    path: (frames,), the states of the first search.
    reach: the frames on each side over which the median F0 on `path` is the typical one.
    """
    weak_costs = np.empty_like(costs)
    frames, unvoiced = costs.shape
    steps, weights = np.zeros(frames, np.int64), np.zeros(frames, np.int64)
    for t, state in enumerate(path):
        if state != unvoiced:
            steps[t] = np.rint(STEPS_AN_OCTAVE * octaves[t, state])
            weights[t] = math.ceil(min(confidence(nccf[t, state], energy[t]) * 1e3, 1e12))
    for t, typical in enumerate(sliding_median(steps, weights, reach)):
        for state in range(unvoiced):
            rise = 0.0
            if not math.isnan(typical):
                costs[t, state] += deviation_cost(octaves[t, state], typical)
                rise = weak_rise_cost(octaves[t, state], typical)
            weak_costs[t, state] = costs[t, state] + rise
    return weak_costs


@kernel
def _values_on_path(path: Integers, f0: Floats, nccf: Floats) -> tuple[Floats, Floats]:
    """Each frame's voicing strength, and its F0 in Hz, which is 0 if it is unvoiced.

    path: (frames,), the chosen states.
    f0, nccf: (frames, CANDIDATES), as in `Candidates`.
    """
    strength, hertz = np.empty(len(path), np.float32), np.zeros(len(path), np.float32)
    for t, state in enumerate(path):
        if state < f0.shape[1]:
            strength[t], hertz[t] = nccf[t, state], f0[t, state]
        else:
            strength[t] = unvoiced_strength(nccf[t])
    return strength, hertz


@kernel
def _cheapest_path(
    costs: Floats, unvoiced_costs: Doubles, octaves: Floats, jump_cost: float, change_cost: float
) -> Integers:
    """Viterbi search. Returns each frame's state: a candidate, or `CANDIDATES` for unvoiced.

    costs, octaves: (frames, CANDIDATES), each candidate's cost and its octaves above `min_f0`.
    unvoiced_costs: (frames,), the cost of the unvoiced state.
    jump_cost, change_cost: the costs of an octave between frames, and of a change of voicing.
    """
    frames, unvoiced = costs.shape
    backpointers = np.zeros((frames, unvoiced + 1), np.int8)
    totals, previous = np.zeros(unvoiced + 1), np.zeros(unvoiced + 1)
    for t in range(frames):
        totals, previous = previous, totals
        here, before = octaves[t], octaves[max(t - 1, 0)]
        changes = jump_cost, change_cost
        extend_paths(
            previous, before, here, costs[t], unvoiced_costs[t], changes, totals, backpointers[t]
        )

    path, state = np.empty(frames, np.int64), cheapest_state(totals)
    for t in range(frames - 1, -1, -1):
        path[t], state = state, backpointers[t, state]
    return path


@helper
def extend_paths(
    previous: Doubles,
    before: Floats,
    here: Floats,
    costs: Floats,
    unvoiced_cost: float,
    changes: tuple[float, float],
    totals: Doubles,
    backpointers: NDArray[np.int8],
) -> None:
    """Advance the Viterbi search by one frame.

    previous: (CANDIDATES + 1,), the cost of the cheapest path to each state of the previous frame.
    before, here: (CANDIDATES,), the candidates' octaves in the previous frame and in this one.
    costs, unvoiced_cost: (CANDIDATES,) and a scalar, the costs of this frame's states.
    changes: the costs of an octave between frames, and of a change of voicing.
    totals, backpointers: (CANDIDATES + 1,). Written with each state's path cost and predecessor.
    """
    (jump_cost, change_cost), unvoiced = changes, CANDIDATES
    for state in range(unvoiced):
        best, predecessor = previous[unvoiced] + change_cost, unvoiced
        for other in range(unvoiced):
            total = previous[other] + jump_cost * abs(here[state] - before[other])
            if total < best:
                best, predecessor = total, other
        totals[state], backpointers[state] = best + costs[state], predecessor
    best, predecessor = previous[unvoiced], unvoiced
    for other in range(unvoiced):
        if previous[other] + change_cost < best:
            best, predecessor = previous[other] + change_cost, other
    totals[unvoiced], backpointers[unvoiced] = best + unvoiced_cost, predecessor


@helper
def cheapest_state(totals: Doubles) -> int:
    """The first state with the lowest of the path costs `totals`, (CANDIDATES + 1,)."""
    state = CANDIDATES
    for other in range(CANDIDATES, -1, -1):
        state = other if totals[other] <= totals[state] else state
    return state


@helper
def decibels_of(energy: float) -> float:
    return 10 * math.log10(energy + 1e-3)


@helper
def unvoiced_cost(decibels_below_loudest: float) -> float:
    return _UNVOICED_COST - _QUIET_DISCOUNT * max(decibels_below_loudest - QUIET_DB, 0)


@helper
def confidence(nccf: float, energy: float) -> float:
    """A frame's weight in the typical F0: frames with a high `nccf` and `energy` count most."""
    return nccf**2 * math.sqrt(math.sqrt(energy))


@helper
def deviation_cost(octave: float, typical_step: float) -> float:
    """The cost of a candidate's distance from the typical F0, beyond the free range.

    octave, typical_step: the candidate in octaves, and the typical F0 in semitones, above `min_f0`.
    """
    return _DEVIATION_COST * max(abs(octave - typical_step / STEPS_AN_OCTAVE) - _FREE_OCTAVES, 0)


@helper
def weak_rise_cost(octave: float, typical_step: float) -> float:
    """The third search's extra cost above the typical F0. Units are as in `deviation_cost`."""
    return _WEAK_RISE_COST * max(octave - typical_step / STEPS_AN_OCTAVE, 0)


@helper
def unvoiced_strength(nccf: Floats) -> float:
    """An unvoiced frame's strength: the highest of its peaks `nccf`, scaled below the threshold."""
    return 0.8 * VOICING_THRESHOLD * max(nccf)
