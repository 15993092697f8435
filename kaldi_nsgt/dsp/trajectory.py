"""Filtering each column of a feature matrix along time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.vector.jit import kernel

_BLOCK_FRAMES = 64  # so that a block's sums stay in the first-level cache


class TrajectoryFilter(NamedTuple):
    """z^lead · Σ taps[k] z^-k / (1 - pole z^-1)."""

    taps: Doubles
    pole: float
    lead: int

    @classmethod
    def centred(cls, taps: Doubles, pole: float = 0.0) -> "TrajectoryFilter":
        """A filter whose lead is the taps' centre of energy: the middle, for symmetric taps."""
        return cls(taps, pole, round(np.average(np.arange(len(taps)), weights=taps**2)))


class TrajectoryBank:
    """Filters that take (frames, columns) block by block, and give (frames, filters · columns).

    The first and last rows are repeated beyond the ends, so that there is no start-up transient.
    The output is `lag` frames behind the input, until the last block.
    """

    def __init__(self, filters: Sequence[TrajectoryFilter], first_row: Floats) -> None:
        self.lag = lag_of(filters)
        self._origin, self._unfilled = first_row.astype(np.float64), self.lag
        # Zeros in front of the taps give all filters the same lead.
        taps = [
            np.r_[np.zeros(self.lag - lead), b] if lead < self.lag else b for b, _, lead in filters
        ]
        # A filter's state is its last output, then its past inputs.
        self._filters = [
            (b, one.pole, np.zeros(len(b) * len(first_row)))
            for b, one in zip(taps, filters, strict=True)
        ]

    def push(self, rows: Floats, last: bool) -> Floats:
        steps, columns = len(rows) + self.lag * last, rows.shape[1]
        skipped = min(self._unfilled, steps)
        self._unfilled -= skipped
        rows = np.ascontiguousarray(rows)
        out = np.empty((steps - skipped, len(self._filters) * columns), np.float32)
        for index, (taps, pole, state) in enumerate(self._filters):
            _filter_into(out, index * columns, rows, skipped, taps, pole, self._origin, state)
        return out


def lag_of(filters: Sequence[TrajectoryFilter]) -> int:
    return max(one.lead for one in filters)


def filtered(rows: Floats, filters: Sequence[TrajectoryFilter]) -> Floats:
    """Pass all the rows through a `TrajectoryBank` at once."""
    return TrajectoryBank(filters, rows[0]).push(rows, last=True)


@kernel
def _filter_into(
    out: Floats,
    first_column: int,
    rows: Floats,
    skipped: int,
    taps: Doubles,
    pole: float,
    origin: Doubles,
    carried: Doubles,
) -> None:
    """Run one filter over a block of rows.

    out, first_column: (output frames, filters·columns), and where this filter's columns start.
        Those columns are written.
    rows: (frames, columns). The last row is repeated if more are needed to fill `out`.
    skipped: the number of outputs to drop before the first that goes into `out`.
    taps, pole: as in `TrajectoryFilter`.
    origin: (columns,), the first row of the utterance, which is subtracted from the input.
    carried: (len(taps)·columns,), the last output and then the past inputs. Updated.
    """
    frames, columns = rows.shape
    memory, grouped, steps = len(taps) - 1, len(taps) // 4 * 4, skipped + len(out)
    # With the first row subtracted, all earlier input is zero, so the filter starts at rest.
    steady_output = origin * (taps.sum() / (1 - pole))
    state = carried[:columns]
    inputs = np.zeros((memory + _BLOCK_FRAMES) * columns)
    sums = np.empty(_BLOCK_FRAMES * columns)
    past, present = inputs[: memory * columns], inputs[memory * columns :]
    for i in range(len(past)):
        past[i] = carried[columns + i]
    for start in range(0, steps, _BLOCK_FRAMES):
        count = min(_BLOCK_FRAMES, steps - start)
        for t in range(count):
            row = np.uint64(min(start + t, frames - 1))
            for c in range(columns):
                present[np.uint64(t * columns + c)] = rows[row, c] - origin[c]
        # On the flattened block a delay is an offset, which gives one long loop to vectorise.
        sums[:] = 0
        for k in range(0, grouped, 4):  # four taps a pass spare loads and stores of the sums
            b0, b1, b2, b3 = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
            x0, x1 = inputs[(memory - k) * columns :], inputs[(memory - k - 1) * columns :]
            x2, x3 = inputs[(memory - k - 2) * columns :], inputs[(memory - k - 3) * columns :]
            for i in range(count * columns):
                sums[i] += b0 * x0[i] + b1 * x1[i] + b2 * x2[i] + b3 * x3[i]
        for k in range(grouped, len(taps)):
            tap, delayed = taps[k], inputs[(memory - k) * columns :]
            for i in range(count * columns):
                sums[i] += tap * delayed[i]
        for t in range(count):
            for c in range(columns):
                state[c] = sums[np.uint64(t * columns + c)] + pole * state[c]
            if start + t >= skipped:
                row = np.uint64(start + t - skipped)
                for c in range(columns):
                    out[row, np.uint64(first_column + c)] = state[c] + steady_output[c]
        newest = inputs[count * columns :]
        for i in range(len(past)):
            past[i] = newest[i]
    for i in range(len(past)):
        carried[columns + i] = past[i]
