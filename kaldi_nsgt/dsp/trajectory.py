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
        """With the taps' centre of energy on the frame: the middle one, if they are symmetric."""
        return cls(taps, pole, round(np.average(np.arange(len(taps)), weights=taps**2)))


def filtered(rows: Floats, filters: Sequence[TrajectoryFilter]) -> Floats:
    """(frames, columns) to (frames, filters · columns), one filter after the other.

    The first and last rows are taken to last for ever, so that there is no start-up transient.
    """
    rows, columns = np.ascontiguousarray(rows), rows.shape[1]
    out = np.empty((len(rows), len(filters) * columns), np.float32)
    for index, (taps, pole, lead) in enumerate(filters):
        _filter_into(out, index * columns, rows, taps, pole, lead)
    return out


@kernel
def _filter_into(
    out: Floats, first_column: int, rows: Floats, taps: Doubles, pole: float, lead: int
) -> None:
    frames, columns = rows.shape
    memory, grouped = len(taps) - 1, len(taps) // 4 * 4
    # Measured from the first row, the endless past is zero and leaves the filter at rest.
    origin = rows[0].astype(np.float64)
    settled = origin * (taps.sum() / (1 - pole))
    state = np.zeros(columns)
    inputs = np.zeros((memory + _BLOCK_FRAMES) * columns)
    sums = np.empty(_BLOCK_FRAMES * columns)
    past, present = inputs[: memory * columns], inputs[memory * columns :]
    newest = inputs[_BLOCK_FRAMES * columns :]
    for start in range(0, frames + lead, _BLOCK_FRAMES):
        count = min(_BLOCK_FRAMES, frames + lead - start)
        for t in range(count):
            row, target = rows[min(start + t, frames - 1)], present[t * columns :]
            for c in range(columns):
                target[c] = row[c] - origin[c]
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
            drive = sums[t * columns :]
            for c in range(columns):
                state[c] = drive[c] + pole * state[c]
            if start + t >= lead:
                result = out[start + t - lead, first_column:]
                for c in range(columns):
                    result[c] = state[c] + settled[c]
        for i in range(len(past)):
            past[i] = newest[i]
