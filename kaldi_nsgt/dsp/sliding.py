"""Statistics of a window that slides along a trajectory."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Integers
from kaldi_nsgt.dsp.vector.jit import kernel


@kernel
def sliding_maximum(values: Integers, behind: int, ahead: int) -> Integers:
    """The maximum of `values`, (size,), from `behind` places before each to `ahead` after it.

    The cost does not depend on the window's length.
    """
    size = len(values)
    out = np.empty_like(values)
    # Indices of the values that exceed all later ones. These descend, so the oldest is the maximum.
    queue, oldest, stop = np.empty(size, np.int64), 0, 0
    for newest in range(size + min(ahead, size)):
        if newest < size:
            while stop > oldest and values[queue[stop - 1]] <= values[newest]:
                stop -= 1
            queue[stop] = newest
            stop += 1
        t = newest - min(ahead, size)
        if t >= 0:
            oldest += queue[oldest] < t - behind
            out[t] = values[queue[oldest]]
    return out


@kernel
def sliding_median(levels: Integers, weights: Integers, reach: int) -> Doubles:
    """The weighted median within `reach` places on each side; NaN where the window has no weight.

    levels, weights: (size,), small non-negative integers, and their weights.
    """
    out = np.full(len(levels), np.nan)
    histogram = np.zeros(levels.max() + 1, np.int64)
    mass = 0
    for t in range(-reach, len(levels)):
        for index, sign in ((t + reach, 1), (t - reach - 1, -1)):
            if 0 <= index < len(levels):
                histogram[levels[index]] += sign * weights[index]
                mass += sign * weights[index]
        if t >= 0 and mass > 0:
            level, below = 0, histogram[0]
            while 2 * below < mass:
                level += 1
                below += histogram[level]
            out[t] = level
    return out


@kernel
def weighted_means(
    values: Doubles, weights: Doubles, centres: Integers, behind: int, ahead: int
) -> Doubles:
    """The weighted mean in a window around each centre. Windows are cut off at the ends.

    values, weights: (size,).
    centres: indices into `values`, one for each result.
    behind, ahead: the places that a window covers before and after its centre.
    """
    means = np.empty(len(centres))
    for i, centre in enumerate(centres):
        total = mass = 0.0
        for t in range(max(centre - behind, 0), min(centre + ahead + 1, len(values))):
            total += weights[t] * values[t]
            mass += weights[t]
        means[i] = total / mass
    return means
