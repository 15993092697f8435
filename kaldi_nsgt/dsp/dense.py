"""The layers of a small net over rows of frames.

Unlike BLAS, this starts no threads, and a frame's result does not depend on the block it is in.
"""

import math
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import helper, kernel
from kaldi_nsgt.dsp.vector.simd import LANES

# A tile of sums fills 12 of the 16 vector registers, and its weights and an input take the rest.
_TILE_FRAMES, _TILE_VECTORS = 4, 3
_TILE_OUTPUTS = _TILE_VECTORS * LANES
NORM_FLOOR = 1e-5


class Dense(NamedTuple):
    panels: Floats  # (tiles, 1 + inputs, _TILE_OUTPUTS): the bias, then the weights
    outputs: int

    @classmethod
    def of(cls, weights: Floats, bias: Floats) -> "Dense":
        """Pack `weights`, (outputs, inputs), and `bias`, (outputs,), into panels."""
        rows = np.pad(np.column_stack((bias, weights)), ((0, -len(bias) % _TILE_OUTPUTS), (0, 0)))
        panels = rows.reshape(-1, _TILE_OUTPUTS, rows.shape[1]).transpose(0, 2, 1)
        return cls(np.ascontiguousarray(panels, np.float32), len(bias))

    def __call__(self, rows: Floats) -> Floats:
        """(frames, inputs) to (frames, outputs)."""
        if rows.shape[1] + 1 != self.panels.shape[1]:
            raise ValueError(f"expected {self.panels.shape[1] - 1} columns, not {rows.shape[1]}")
        sums = _affine(np.ascontiguousarray(rows, np.float32), self.panels)
        return sums[: len(rows), : self.outputs]


@kernel
def rectified_sums(rows: Floats, first: int, stop: int, offsets: Integers, taps: Floats) -> Floats:
    """A three-tap depthwise convolution and a ReLU: max(Σ taps[i]·rows[t + offsets[i]], 0).

    rows: (frames, columns). Beyond the ends, the first and the last row repeat.
    first, stop: the range of frames t. The result is (stop - first, columns).
    offsets, taps: (3,) in frames, and (3, columns).
    """
    out, last = np.empty((stop - first, rows.shape[1]), np.float32), len(rows) - 1
    for t in range(first, stop):
        a, b = _clamped(t + offsets[0], last), _clamped(t + offsets[1], last)
        c, row = _clamped(t + offsets[2], last), np.uint64(t - first)
        for k in range(rows.shape[1]):
            total = taps[0, k] * rows[a, k] + taps[1, k] * rows[b, k] + taps[2, k] * rows[c, k]
            out[row, k] = total if total > 0 else np.float32(0)
    return out


@kernel
def normalised(rows: Floats) -> Floats:
    """A copy of `rows`, (frames, columns), with each row divided by its root mean square."""
    out = np.empty(rows.shape, np.float32)
    for t in range(len(rows)):
        squares = np.float32(0)
        for k in range(rows.shape[1]):
            squares += rows[t, k] * rows[t, k]
        scale = np.float32(1 / math.sqrt(squares / rows.shape[1] + NORM_FLOOR))
        for k in range(rows.shape[1]):
            out[t, k] = rows[t, k] * scale
    return out


@kernel
def _affine(rows: Floats, panels: Floats) -> Floats:
    """Bias plus weights times each row, as (frames, outputs) with both padded to whole tiles.

    rows, panels: (frames, inputs), and `Dense.panels`.
    """
    frames, width = -(-len(rows) // _TILE_FRAMES) * _TILE_FRAMES, len(panels) * _TILE_OUTPUTS
    out, sums = np.empty((frames, width), np.float32), simd.stack()
    inputs, last, values = rows.shape[1], len(rows) - 1, rows.reshape(-1)
    for tile in range(len(panels)):
        bias = tile * panels.shape[1] * _TILE_VECTORS
        for t in range(0, frames, _TILE_FRAMES):
            for i in range(_TILE_FRAMES * _TILE_VECTORS):
                simd.put(sums, i, simd.get(panels, bias + i % _TILE_VECTORS))
            for k in range(inputs):
                for row in range(_TILE_FRAMES):
                    value = values[np.uint64(min(t + row, last) * inputs + k)]
                    for i in range(_TILE_VECTORS):
                        term = value * simd.get(panels, bias + (k + 1) * _TILE_VECTORS + i)
                        slot = row * _TILE_VECTORS + i
                        simd.put(sums, slot, simd.get(sums, slot) + term)
            for row in range(_TILE_FRAMES):
                for i in range(_TILE_VECTORS):
                    place = (t + row) * width + tile * _TILE_OUTPUTS + i * LANES
                    simd.store(out, place, simd.get(sums, row * _TILE_VECTORS + i))
    return out


@helper
def _clamped(row: int, last: int) -> np.uint64:
    """`row` limited to 0 to `last`; unsigned, so numba does not check for a negative index."""
    return np.uint64(min(max(row, 0), last))
