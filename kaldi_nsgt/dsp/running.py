"""Estimates from the past alone, which stand in on a stream for those of a whole utterance.

Each carries its state from one block of rows to the next, so the block size has no effect.
"""

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.dsp.vector.jit import helper, kernel

_NEGLIGIBLE = 1e-30  # keeps a long silence from decaying into slow subnormal numbers


class RunningMean:
    """The mean so far, which becomes an exponential moving average after `memory` rows.

    m[t] = m[t-1] + (x[t] - m[t-1]) / min(t + 1, memory).
    """

    def __init__(self, columns: int, memory: float) -> None:
        self._means, self._memory, self.count = np.zeros(columns), float(max(memory, 1)), 0

    def update(self, rows: Floats) -> Floats:
        """(rows, columns): the means after each of these rows."""
        means = _running_means(rows, self._means, self.count, self._memory)
        self.count += len(rows)
        return means


class RunningMedian:
    """The weighted median of integers below `levels`. Weights decay by 1/e in `memory` steps."""

    def __init__(self, levels: int, memory: float) -> None:
        self._histogram, self._decay = np.zeros(levels), float(np.exp(-1 / memory))

    def update(self, levels: Integers, weights: Floats) -> Integers:
        """The median after each of these values; -1 while none has any weight."""
        return _running_medians(levels, weights, self._histogram, self._decay)


@helper
def updated_median(histogram: Doubles, decay: float, level: int, weight: float) -> int:
    """Add one value to the histogram, and return its weighted median; -1 if it has no weight.

    histogram, decay: each level's weight, which is updated, and the factor on it at each step.
    level, weight: the new value, which is clipped to the histogram, and its weight.
    """
    histogram[min(max(level, 0), len(histogram) - 1)] += weight
    mass = 0.0
    for i in range(len(histogram)):
        histogram[i] = histogram[i] * decay if histogram[i] > _NEGLIGIBLE else 0.0
        mass += histogram[i]
    below = 0.0
    for i in range(len(histogram) if mass else 0):
        below += histogram[i]
        if 2 * below >= mass:
            return i
    return -1


@kernel
def _running_means(rows: Floats, means: Doubles, count: int, memory: float) -> Floats:
    """The means after each of `rows`, (rows, columns), as `RunningMean` defines them.

    means: (columns,), the means before these rows. Updated.
    count, memory: the number of earlier rows, and the time constant in rows.
    """
    out = np.empty_like(rows)
    for column in range(len(means)):
        mean, share = means[column], 1 / memory
        for t in range(len(rows)):
            if count + t < memory:
                share = 1 / min(count + t + 1, memory)
            mean = (1 - share) * mean + share * (rows[t, column] + _NEGLIGIBLE)
            out[t, column] = mean
        means[column] = mean
    return out


@kernel
def _running_medians(
    levels: Integers, weights: Floats, histogram: Doubles, decay: float
) -> Integers:
    """The median after each of `levels`, (values,), which have these `weights`.

    histogram, decay: each level's weight, which is updated, and the factor on it at each step.
    """
    out = np.empty_like(levels)
    for t in range(len(levels)):
        out[t] = updated_median(histogram, decay, levels[t], weights[t])
    return out
