"""F0 on a stream: the search of search.py, which decides each frame a fixed time later.

The loudest level and the typical F0 come from the past alone. An unvoiced frame holds the last F0,
and moves towards the next one once the search has that in sight.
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
_FADING_DB = search.QUIET_DB / (2 * search.LOUDEST_SECONDS)  # a second, of the loudest level
_F0, _NCCF, _OCTAVE = 0, 1, 2  # the planes of the recent frames
_LOUDEST, _LAST_F0 = 0, 1  # the levels


def search_lag(frame_rate: float) -> int:
    """In frames."""
    return math.floor(_LAG_SECONDS * frame_rate + 1e-6)


class OnlineSearch:
    def __init__(self, frame_rate: float, min_f0: float, max_f0: float, weak: bool = False) -> None:
        self._range, self._lag, self._count = (min_f0, max_f0), search_lag(frame_rate), 0
        steps = math.ceil(search.STEPS_AN_OCTAVE * math.log2(max_f0 / min_f0)) + 1
        forgetting = math.exp(-1 / (search.TYPICAL_SECONDS * frame_rate))
        self._settings = *search.change_costs(frame_rate), forgetting, _FADING_DB / frame_rate
        self._state = (
            np.zeros((2 + weak, CANDIDATES + 1)),  # the totals of each search
            np.zeros((self._lag + 2, 3, CANDIDATES), np.float32),  # a ring of recent frames
            np.zeros((self._lag + 2, 3, CANDIDATES + 1), np.int8),  # and of each search's origins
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
    origins: NDArray[np.int8],
    histogram: Doubles,
    levels: Doubles,
) -> None:
    jump_cost, change_cost, forgetting, fading = settings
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
        levels[_LOUDEST] = max(decibels, levels[_LOUDEST] - fading)
        unvoiced = search.unvoiced_cost(levels[_LOUDEST] - decibels)
        typical = -1
        for own in range(len(totals)):
            # The first search gives the typical F0, and the others pay for straying from it.
            for state in range(CANDIDATES if typical >= 0 else 0):
                octave = here[_OCTAVE, state]
                is_weak = own == 2
                costs[i, state] += (
                    search.weak_rise_cost(octave, typical)
                    if is_weak
                    else search.stray_cost(octave, typical)
                )
            unvoiced = search.WEAK_UNVOICED_COST if own == 2 else unvoiced
            paths = totals[own], before[_OCTAVE], here[_OCTAVE], costs[i], unvoiced, changes
            search.extend_paths(*paths, extended, origins[t % ring, own])
            best = search.cheapest_state(extended)
            for state in range(CANDIDATES + 1):
                totals[own, state] = extended[state] - extended[best]
            if own == 0:
                typical = _typical_step(here, best, energy[i], histogram, forgetting)
        if t >= lag:
            _decide(t - lag, t, totals, recent, origins, levels, out[done])
            done += 1
    newest = start + len(f0) - 1
    for row in range(done, len(out)):  # the end of the stream
        _decide(first_decided + row, newest, totals, recent, origins, levels, out[row])


@helper
def _typical_step(
    frame: Floats, best: int, energy: float, histogram: Doubles, forgetting: float
) -> int:
    """With this frame taken in; -1 before any voicing."""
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
    origins: NDArray[np.int8],
    levels: Doubles,
    out: Floats,
) -> None:
    """Follow the cheapest paths back from the newest frame: the second search's, and the last's."""
    ring, last = len(recent), len(totals) - 1
    state, weak = search.cheapest_state(totals[1]), search.cheapest_state(totals[last])
    target, distance = levels[_LAST_F0], 0
    for t in range(newest, frame, -1):
        if (chosen := weak if state == CANDIDATES else state) != CANDIDATES:
            target, distance = recent[t % ring, _F0, chosen], t - frame
        state, weak = origins[t % ring, 1, state], origins[t % ring, last, weak]
    own = recent[frame % ring]
    out[0] = search.unvoiced_strength(own[_NCCF]) if state == CANDIDATES else own[_NCCF, state]
    if (chosen := weak if state == CANDIDATES else state) == CANDIDATES:
        levels[_LAST_F0] += (target - levels[_LAST_F0]) / (distance + 1)
    else:
        levels[_LAST_F0] = own[_F0, chosen]
    out[1] = levels[_LAST_F0]
