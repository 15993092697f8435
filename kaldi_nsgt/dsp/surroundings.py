"""What the seconds around a frame say of each band: its floor and its mean."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.vector.jit import kernel

_STRETCH = 4  # frames that are averaged before the lowest is sought


@kernel
def floors_and_means(
    rows: Floats, first: int, stop: int, behind: int, ahead: int
) -> tuple[Floats, Floats]:
    """For rows[first:stop]: the lowest and the mean of the stretches that end within reach."""
    columns = rows.shape[1]
    stretches = np.zeros(rows.shape, np.float32)
    for t in range(max(first - behind, 0), min(stop + ahead, len(rows))):
        for earlier in range(t - _STRETCH + 1, t + 1):
            row = rows[max(earlier, 0)]
            for k in range(columns):
                stretches[t, k] += row[k] * np.float32(1 / _STRETCH)
    floors, means = stretches[first:stop].copy(), np.zeros((stop - first, columns), np.float32)
    for t in range(first, stop):
        floor, mean = floors[t - first], means[t - first]
        ends = range(
            min(t + ahead, len(rows) - 1), max(t - behind + _STRETCH - 1, 0) - 1, -_STRETCH
        )
        share = np.float32(1 / len(ends))
        for end in ends:
            stretch = stretches[end]
            for k in range(columns):
                floor[k] = stretch[k] if stretch[k] < floor[k] else floor[k]
                mean[k] += stretch[k] * share
    return floors, means
