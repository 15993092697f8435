"""Statistics of a window that slides along a trajectory."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Integers
from kaldi_nsgt.dsp.jit import kernel


@kernel
def sliding_maximum(values: Integers, behind: int, ahead: int) -> Integers:
    out = np.empty_like(values)
    for t in range(len(values)):
        largest = values[t]
        start, stop = max(t - behind, 0), min(t + ahead + 1, len(values))
        for other in range(np.uint64(start), np.uint64(stop)):
            largest = max(largest, values[other])
        out[t] = largest
    return out


@kernel
def sliding_median(levels: Integers, weights: Integers, reach: int) -> Doubles:
    """The weighted median of small non-negative integers; NaN where the window has no weight."""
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
