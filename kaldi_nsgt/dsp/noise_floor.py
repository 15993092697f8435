"""Estimates the noise floor of band powers as a low quantile of each band over a few seconds."""

from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Doubles, Floats

_WINDOWS_PER_LENGTH = 3


class TrackedQuantile(NamedTuple):
    """Each column's quantile in overlapping windows of rows, linear between their centres."""

    centres: Doubles
    levels: Floats  # (windows, columns)

    @classmethod
    def of(cls, rows: Floats, counted: Booleans, share: float, length: int) -> "TrackedQuantile":
        """Measure the quantile `share`, from 0 to 1, in windows of `length` rows.

        Rows that are not `counted` are skipped. If no row is counted, all are used.
        """
        numbers = np.flatnonzero(counted) if counted.any() else np.arange(len(rows))
        spare = len(numbers) - length
        if spare <= 0:
            return cls(np.zeros(1), _quantile(rows[numbers], share)[None])
        steps = min(-(-spare * _WINDOWS_PER_LENGTH // length), spare)
        starts = np.arange(steps + 1) * spare // steps
        levels = [_quantile(rows[numbers[start : start + length]], share) for start in starts]
        centres = (numbers[starts + (length - 1) // 2] + numbers[starts + length // 2]) / 2
        return cls(centres, np.array(levels))

    def at(self, part: slice) -> Floats:
        """The quantiles at the rows `part`; a single row to broadcast if there is one window."""
        levels, steps = self.levels, len(self.levels) - 1
        if not steps:
            return levels
        places = np.interp(np.arange(part.start, part.stop), self.centres, np.arange(steps + 1))
        before = np.minimum(places.astype(np.int64), steps - 1)
        fraction = (places - before).astype(np.float32)[:, None]
        return levels[before] * (1 - fraction) + levels[before + 1] * fraction


class RunningQuantile:
    """For a stream: each column's quantile in the last `length` rows, renewed every `step` rows."""

    def __init__(self, columns: int, share: float, length: int, step: int) -> None:
        self._past = np.empty((0, columns), np.float32)
        self._share, self._length, self._step, self._count = share, length, step, 0
        self._level = np.zeros(columns, np.float32)

    def after(self, rows: Floats) -> Floats:
        """(rows, columns): the estimate after each of these rows."""
        known, levels = np.concatenate((self._past, rows)), np.empty_like(rows)
        levels[:] = self._level
        for row in range(-self._count % self._step, len(rows), self._step):
            stop = len(self._past) + row + 1
            self._level = _quantile(known[max(stop - self._length, 0) : stop], self._share)
            levels[row : row + self._step] = self._level
        self._past, self._count = known[-self._length :], self._count + len(rows)
        return levels


def _quantile(rows: Floats, share: float) -> Floats:
    columns, rank = rows.T.copy(), int(share * (len(rows) - 1))
    columns.partition(rank)
    return columns[:, rank].copy()  # a view would keep the whole window
