"""Copies segments of an array into the lanes of `simd`'s vectors, one segment a lane, and back.

With a frame in each lane, scalar code for one frame works on `LANES` of them, without shuffles or
sums across lanes. A frame's result does not depend on its neighbours.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import helper
from kaldi_nsgt.dsp.vector.simd import LANES


@helper
def vectors(count: int) -> Floats:
    """A flat, uninitialised array of `count` vectors, aligned so none straddles two cache lines."""
    buffer = np.empty((count + 1) * LANES, np.float32)
    skipped = -np.int64(buffer.ctypes.data // 4) % LANES
    return buffer[skipped : skipped + count * LANES]


@helper
def matrix(rows: int, columns: int) -> Floats:
    """An uninitialised (rows, columns) array that starts where a vector would."""
    return vectors(-(-rows * columns // LANES))[: rows * columns].reshape(rows, columns)


@helper
def copy(source: Floats, target: Floats, count: int) -> None:
    """Copy the first `count` vectors."""
    for i in range(count):
        simd.put(target, i, simd.get(source, i))


@helper
def even_starts(first: int, spacing: int, count: int) -> Integers:
    """The `count` indices first, first + spacing, ..., as `starts` for `gather` or `scatter`."""
    starts = np.empty(count, np.int64)
    for index in range(count):
        starts[index] = first + index * spacing
    return starts


@helper
def gather(source: Floats, starts: Integers, length: int, lanes: Floats, stride: int) -> None:
    """Copy segments of `source` into `lanes`: element n of each goes to vector n·stride.

    source: a flat array.
    starts: each segment's first index. The first `LANES` are used; if fewer, the last is repeated.
    length: the elements in a segment.
    lanes: flat vectors, with a segment in each lane. Written.
    stride: the distance between the vectors written; 2 fills one part of complex points.
    """
    last = len(starts) - 1
    if length < LANES:
        for i in range(length * LANES):
            n, lane = i // LANES, i % LANES
            lanes[n * stride * LANES + lane] = source[starts[min(lane, last)] + n]
        return
    tile = simd.stack()
    for first in range(0, length, LANES):
        n = min(first, length - LANES)  # the last tile overlaps the one before
        for lane in range(LANES):
            simd.put(tile, lane, simd.load(source, starts[np.uint64(min(lane, last))] + n))
        _transpose(tile)
        for i in range(LANES):
            simd.put(lanes, (n + i) * stride, simd.get(tile, i))


@helper
def scatter(lanes: Floats, length: int, target: Floats, starts: Integers) -> None:
    """The reverse of `gather`: copy each lane to a segment of `target`.

    lanes, length: flat vectors, and how many of them to copy.
    target: a flat array. Written.
    starts: each segment's first index in `target`. Lanes beyond the last of these are dropped.
    """
    used = min(len(starts), LANES)
    if length < LANES:
        for i in range(length * LANES):
            if i % LANES < used:
                target[starts[i % LANES] + i // LANES] = lanes[i]
        return
    tile = simd.stack()
    for first in range(0, length, LANES):
        n = min(first, length - LANES)
        for i in range(LANES):
            simd.put(tile, i, simd.get(lanes, n + i))
        _transpose(tile)
        for lane in range(LANES):
            if lane < used:
                simd.store(target, starts[lane] + n, simd.get(tile, lane))


@intrinsic
def _transpose(_: Any, tile: Any) -> Any:
    """Transpose the first `LANES` vectors of `tile` in place.

    Each of the log2(LANES) passes interleaves row i with row i + LANES/2.
    """
    half = LANES // 2
    zips = [[first + i // 2 + i % 2 * LANES for i in range(LANES)] for first in (0, half)]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        integer = ir.IntType(32)
        base = builder.bitcast(args[0], ir.VectorType(ir.FloatType(), LANES).as_pointer())
        addresses = [builder.gep(base, [integer(i)]) for i in range(LANES)]
        rows = [builder.load(address) for address in addresses]
        for _ in range(half.bit_length()):
            rows = [
                builder.shuffle_vector(
                    rows[i], rows[i + half], ir.VectorType(integer, LANES)(order)
                )
                for i in range(half)
                for order in zips
            ]
        for row, address in zip(rows, addresses, strict=True):
            builder.store(row, address)

    return types.void(tile), generate
