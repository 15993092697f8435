"""Estimates the noise floor of band powers as a low quantile of each band over a few seconds."""

from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Doubles, Floats
from kaldi_nsgt.dsp.quantiles import column_quantiles
from kaldi_nsgt.dsp.vector.jit import kernel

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
        numbers = counted.nonzero()[0]
        if len(numbers) == 0:
            numbers = np.arange(len(rows))
        spare = len(numbers) - length
        if spare <= 0:
            return cls(np.zeros(1), column_quantiles(rows, numbers, share)[None])
        steps = min(-(-spare * _WINDOWS_PER_LENGTH // length), spare)
        starts = np.arange(steps + 1) * spare // steps
        levels = [
            column_quantiles(rows, numbers[start : start + length], share) for start in starts
        ]
        centres = (numbers[starts + (length - 1) // 2] + numbers[starts + length // 2]) / 2
        return cls(centres, np.array(levels))

    def at(self, part: slice) -> Floats:
        """The quantiles at the rows `part`; a single row to broadcast if there is one window."""
        levels, steps = self.levels, len(self.levels) - 1
        if not steps:
            return levels
        return _between_centres(levels, self.centres, part.start, part.stop)


class RunningQuantile:
    """For a stream: each column's quantile in the last `length` rows, renewed every `step` rows."""

    def __init__(self, columns: int, share: float, length: int, step: int) -> None:
        self._past = np.empty((0, columns), np.float32)
        self._share, self._length, self._step, self._count = share, length, step, 0
        self._level = np.zeros(columns, np.float32)

    def update(self, rows: Floats) -> Floats:
        """(rows, columns): the estimate after each of these rows."""
        known, levels = np.concatenate((self._past, rows)), np.empty_like(rows)
        levels[:] = self._level
        for row in range(-self._count % self._step, len(rows), self._step):
            stop = len(self._past) + row + 1
            window = np.arange(max(stop - self._length, 0), stop)
            self._level = column_quantiles(known, window, self._share)
            levels[row : row + self._step] = self._level
        self._past, self._count = known[-self._length :], self._count + len(rows)
        return levels


@kernel
def _between_centres(levels: Floats, centres: Doubles, first: int, stop: int) -> Floats:
    """Rows `first` to `stop`, linear between the `levels`, (windows, columns), and held beyond.

    centres: (windows,), the ascending rows at which the levels hold. There are at least two.
    """
    out, left = np.empty((stop - first, levels.shape[1]), np.float32), 0
    for t in range(first, stop):
        while left < len(centres) - 2 and centres[left + 1] <= t:
            left += 1
        share = np.float32(
            min(max((t - centres[left]) / (centres[left + 1] - centres[left]), 0), 1)
        )
        row, before, after = out[t - first], levels[left], levels[left + 1]
        for k in range(len(row)):
            row[k] = before[k] * (np.float32(1) - share) + after[k] * share
    return out


@kernel
def speech_shares(power: Floats, noise: Floats, oversubtraction: float) -> Floats:
    """max(1 - oversubtraction·noise / power, 0), for `power` of shape (frames, bands).

    noise: of the same shape, or one row for all frames.
    """
    out, factor = np.empty_like(power), np.float32(oversubtraction)
    for t in range(len(power)):
        floors = noise[min(t, len(noise) - 1)]
        for k in range(len(floors)):
            out[t, k] = max(np.float32(1) - factor * floors[k] / power[t, k], np.float32(0))
    return out


@kernel
def add_by_mark(rows: Floats, marks: Booleans, totals: Doubles) -> None:
    """Add the sum of each of `rows`, (frames, columns), and its length, to totals[its mark].

    marks, totals: (frames,), and (2, 2), which is updated.
    """
    for t in range(len(rows)):
        total = 0.0
        for k in range(rows.shape[1]):
            total += rows[t, k]
        totals[int(marks[t]), 0] += total
        totals[int(marks[t]), 1] += rows.shape[1]
