"""Products with a fixed matrix whose rows may be mostly zero: filter banks and the DCT.

Unlike BLAS, this starts no threads, and a frame's result does not depend on its neighbours.
"""

from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.dsp.vector import lanes, simd
from kaldi_nsgt.dsp.vector.jit import kernel
from kaldi_nsgt.dsp.vector.simd import LANES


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
        return _project(
            np.ascontiguousarray(rows, np.float32), self.weights, self.starts, self.stops
        )


@kernel
def _project(rows: Floats, weights: Floats, starts: Integers, stops: Integers) -> Floats:
    """(frames, outputs): `rows`, (frames, inputs), times the transpose of `weights`.

    weights, starts, stops: the fields of `Projection`.
    """
    frames, (outputs, inputs) = len(rows), weights.shape
    out = lanes.matrix(frames, outputs)
    columns, results = lanes.vectors(inputs), lanes.vectors(outputs)
    sources, targets = lanes.even_starts(0, inputs, frames), lanes.even_starts(0, outputs, frames)
    for t in range(0, frames, LANES):
        lanes.gather(rows.reshape(-1), sources[t:], inputs, columns, 1)
        for i in range(outputs):
            result = simd.splat(0)
            # Unsigned indices spare numba's check for negative ones.
            for k in range(np.uint64(starts[i]), np.uint64(stops[i])):
                result += weights[i, k] * simd.get(columns, k)
            simd.put(results, i, result)
        lanes.scatter(results, outputs, out.reshape(-1), targets[t:])
    return out
