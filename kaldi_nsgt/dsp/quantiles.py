"""Exact quantiles of non-negative numbers, without sorting.

The bit patterns of non-negative floats ascend with their values. So a quantile can be found bit by
bit, and each bit takes only a count, which vectorises.
"""

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.dsp.vector.jit import kernel

_VALUE_BITS = 31  # all but the sign


@kernel
def column_quantiles(rows: Floats, chosen: Integers, share: float) -> Floats:
    """(columns,): in each column, the value whose rank is floor(share·(len(chosen) - 1)).

    rows: (rows, columns), non-negative.
    chosen, share: the numbers of the rows that count, and the quantile, from 0 to 1.
    """
    rank, quantiles = int(share * (len(chosen) - 1)), np.empty(rows.shape[1], np.float32)
    # The padding is above all numbers. It spares the counts a slow loop over a remainder.
    column = np.empty(-(-len(chosen) // 32) * 32, np.int32)
    column[len(chosen) :] = 2**_VALUE_BITS - 1
    for c in range(len(quantiles)):
        for t in range(len(chosen)):
            column[t] = np.float32(rows[np.uint64(chosen[t]), c]).view(np.int32)
        found = np.int32(0)
        for bit in range(_VALUE_BITS - 1, -1, -1):
            trial, below = np.int32(found | 1 << bit), np.int32(0)
            for t in range(len(column)):
                below = np.int32(below + (column[t] < trial))
            found = trial if below <= rank else found
        quantiles[c] = np.int32(found).view(np.float32)
    return quantiles


@kernel
def weighted_median(values: Floats, weights: Floats) -> np.float32:
    """The smallest of the `values` that, with all smaller ones, has half of the total weight.

    values, weights: (size,), non-negative. If all weights are 0, so is the result.
    """
    patterns, half, found = values.view(np.int32), 0.0, np.int32(0)
    for t in range(len(weights)):
        half += 0.5 * weights[t]
    for bit in range(_VALUE_BITS - 1, -1, -1):
        trial, below = np.int32(found | 1 << bit), 0.0
        for t in range(len(weights)):
            below += weights[t] * (patterns[t] < trial)
        found = trial if below < half else found
    return np.int32(found).view(np.float32)
