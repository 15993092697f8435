"""F0 on a stream: the search of search.py, with each frame decided after a fixed lag.

The loudest level and the typical F0 come from the past alone. An unvoiced frame holds the last F0,
and moves towards the next voiced frame's F0 once that frame is within the lag.
"""

import math

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.pitch import search
from kaldi_nsgt.dsp.pitch.candidates import CANDIDATES, Candidates
from kaldi_nsgt.dsp.running import updated_median
from kaldi_nsgt.dsp.vector.jit import helper, kernel

_LAG_SECONDS = 0.09
_DECAY_DB = search.QUIET_DB / (2 * search.LOUDEST_SECONDS)  # the loudest level's fall a second
_F0, _NCCF, _OCTAVE = 0, 1, 2  # the rows of a frame in `recent`
_LOUDEST, _LAST_F0 = 0, 1  # the entries of `levels`


def search_lag(frame_rate: float) -> int:
    """The number of frames by which a decision lags behind the newest frame."""
    return math.floor(_LAG_SECONDS * frame_rate + 1e-6)


class OnlineSearch:
    def __init__(self, frame_rate: float, min_f0: float, max_f0: float, weak: bool = False) -> None:
        self._range, self._lag, self._count = (min_f0, max_f0), search_lag(frame_rate), 0
        steps = math.ceil(search.STEPS_AN_OCTAVE * math.log2(max_f0 / min_f0)) + 1
        forgetting = math.exp(-1 / (search.TYPICAL_SECONDS * frame_rate))
        self._settings = *search.change_costs(frame_rate), forgetting, _DECAY_DB / frame_rate
        self._state = (
            np.zeros((2 + weak, CANDIDATES + 1)),  # each search's path costs
            np.zeros((self._lag + 2, 3, CANDIDATES), np.float32),  # a ring of recent frames
            np.zeros((self._lag + 2, 3, CANDIDATES + 1), np.int8),  # a ring of backpointers
            np.zeros(steps),  # the histogram of the typical F0
            np.array([-math.inf, search.fallback_f0(min_f0, max_f0)]),
        )

    def push(self, candidates: Candidates, last: bool) -> Floats:
        """(frames, 2): the voicing strength and F0 of the frames that are now decided."""
        f0, nccf, energy = candidates
        costs, octaves = search.voiced_costs(f0, nccf, *self._range)
        start, self._count = self._count, self._count + len(f0)
        decided = self._count if last else max(self._count - self._lag, 0)
        out = np.empty((decided - max(start - self._lag, 0), 2), np.float32)
        _search(f0, nccf, energy, costs, octaves, start, out, self._settings, *self._state)
        return out


@kernel
def _search(
    f0: Floats,
    nccf: Floats,
    energy: Floats,
    costs: Floats,
    octaves: Floats,
    start: int,
    out: Floats,
    settings: tuple[float, float, float, float],
    totals: Doubles,
    recent: Floats,
    backpointers: NDArray[np.int8],
    histogram: Doubles,
    levels: Doubles,
) -> None:
    """Advance the searches by a block of frames, and decide the frames that are old enough.

    f0, nccf, energy: the block's `Candidates`.
    costs, octaves: (frames, CANDIDATES), from `voiced_costs`. `costs` is overwritten.
    start: the number of frames before this block.
    out: (decided frames, 2). Written with the voicing strength and F0 in Hz.
    settings: the two `change_costs`, then the histogram's decay factor and the loudest level's
        fall in dB, both for one frame.

    The other arrays are the stream's state, and are all updated:

    totals: (searches, CANDIDATES + 1), each state's path cost above the cheapest.
    recent: (lag + 2, 3, CANDIDATES), a ring of the candidates' F0, NCCF and octaves.
    backpointers: (lag + 2, 3, CANDIDATES + 1), a ring of each search's predecessors of each state.
    histogram: the weight of each semitone above `min_f0`, whose median is the typical F0.
    levels: (2,), the loudest level in dB, and the last F0 that was output, in Hz.
    """
    jump_cost, change_cost, forgetting, decay_db = settings
    ring, changes, extended = len(recent), (jump_cost, change_cost), np.empty(CANDIDATES + 1)
    lag, done = ring - 2, 0
    first_decided = max(start - lag, 0)
    for i in range(len(f0)):
        t = start + i
        here, before = recent[t % ring], recent[max(t - 1, 0) % ring]
        for state in range(CANDIDATES):
            here[_F0, state], here[_NCCF, state] = f0[i, state], nccf[i, state]
            here[_OCTAVE, state] = octaves[i, state]
        decibels = search.decibels_of(energy[i])
        levels[_LOUDEST] = max(decibels, levels[_LOUDEST] - decay_db)
        unvoiced = search.unvoiced_cost(levels[_LOUDEST] - decibels)
        typical = -1
        for index in range(len(totals)):
            # The first search gives the typical F0, and the others penalise deviations from it.
            for state in range(CANDIDATES if typical >= 0 else 0):
                octave = here[_OCTAVE, state]
                is_weak = index == 2
                costs[i, state] += (
                    search.weak_rise_cost(octave, typical)
                    if is_weak
                    else search.deviation_cost(octave, typical)
                )
            unvoiced = search.WEAK_UNVOICED_COST if index == 2 else unvoiced
            paths = totals[index], before[_OCTAVE], here[_OCTAVE], costs[i], unvoiced, changes
            search.extend_paths(*paths, extended, backpointers[t % ring, index])
            best = search.cheapest_state(extended)
            for state in range(CANDIDATES + 1):
                totals[index, state] = extended[state] - extended[best]
            if index == 0:
                typical = _typical_step(here, best, energy[i], histogram, forgetting)
        if t >= lag:
            _decide(t - lag, t, totals, recent, backpointers, levels, out[done])
            done += 1
    newest = start + len(f0) - 1
    for row in range(done, len(out)):  # the end of the stream
        _decide(first_decided + row, newest, totals, recent, backpointers, levels, out[row])


@helper
def _typical_step(
    frame: Floats, best: int, energy: float, histogram: Doubles, forgetting: float
) -> int:
    """Update the typical F0 and return it, in semitones above `min_f0`; -1 before any voicing.

    frame, best, energy: a frame of `recent`, its cheapest state in the first search, its energy.
    histogram, forgetting: the semitones' weights, which are updated, and their decay factor.
    """
    step, weight = 0, 0.0
    if best != CANDIDATES:
        step = int(np.rint(search.STEPS_AN_OCTAVE * frame[_OCTAVE, best]))
        weight = search.confidence(frame[_NCCF, best], energy)
    return updated_median(histogram, forgetting, step, weight)


@helper
def _decide(
    frame: int,
    newest: int,
    totals: Doubles,
    recent: Floats,
    backpointers: NDArray[np.int8],
    levels: Doubles,
    out: Floats,
) -> None:
    """Decide one frame by tracing the cheapest paths back to it from the newest frame.

    The second search gives the strength and F0. Where it is unvoiced, a third one may give F0.

    frame, newest: frame numbers in the stream.
    totals, recent, backpointers, levels: the state of `_search`. Only the last F0 is updated.
    out: (2,). Written with the voicing strength and F0 in Hz.
    """
    ring, last = len(recent), len(totals) - 1
    state, weak = search.cheapest_state(totals[1]), search.cheapest_state(totals[last])
    target, distance = levels[_LAST_F0], 0
    for t in range(newest, frame, -1):
        if (chosen := weak if state == CANDIDATES else state) != CANDIDATES:
            target, distance = recent[t % ring, _F0, chosen], t - frame
        state, weak = backpointers[t % ring, 1, state], backpointers[t % ring, last, weak]
    here = recent[frame % ring]
    out[0] = search.unvoiced_strength(here[_NCCF]) if state == CANDIDATES else here[_NCCF, state]
    if (chosen := weak if state == CANDIDATES else state) == CANDIDATES:
        levels[_LAST_F0] += (target - levels[_LAST_F0]) / (distance + 1)
    else:
        levels[_LAST_F0] = here[_F0, chosen]
    out[1] = levels[_LAST_F0]
