"""Products with a fixed matrix whose rows may be mostly zero: filter banks and the DCT.

Unlike BLAS, this starts no threads, and a frame's result does not depend on its neighbours.
"""

from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.dsp.jit import kernel


class Projection(NamedTuple):
    weights: Floats  # (outputs, inputs)
    starts: Integers  # each row is zero outside starts[i]:stops[i]
    stops: Integers

    @classmethod
    def of(cls, matrix: Doubles) -> "Projection":
        used = matrix != 0
        stops = matrix.shape[1] - used[:, ::-1].argmax(axis=1)
        return cls(np.ascontiguousarray(matrix, np.float32), used.argmax(axis=1), stops)

    def __call__(self, rows: Floats) -> Floats:
        """(frames, inputs) to (frames, outputs)."""
        if rows.shape[1] != self.weights.shape[1]:
            raise ValueError(f"expected {self.weights.shape[1]} columns, not {rows.shape[1]}")
        return _project(np.ascontiguousarray(rows), self.weights, self.starts, self.stops)


@kernel
def _project(rows: Floats, weights: Floats, starts: Integers, stops: Integers) -> Floats:
    out = np.empty((len(rows), len(weights)), np.float32)
    for t in range(len(rows)):
        for i in range(len(weights)):
            result = np.float32(0)
            # Unsigned indices spare numba's check for negative ones, which blocks vectorising.
            for k in range(np.uint64(starts[i]), np.uint64(stops[i])):
                result += weights[i, k] * rows[t, k]
            out[t, i] = result
    return out
