"""Puts stretches of an array side by side, one in each lane of `simd`'s vectors, and back.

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
    """Room for `count` vectors, none of which straddles two cache lines."""
    room = np.empty((count + 1) * LANES, np.float32)
    skipped = -np.int64(room.ctypes.data // 4) % LANES
    return room[skipped : skipped + count * LANES]


@helper
def evenly(first: int, spacing: int, count: int) -> Integers:
    """The starts of `count` evenly spaced stretches."""
    starts = np.empty(count, np.int64)
    for index in range(count):
        starts[index] = first + index * spacing
    return starts


@helper
def gather(source: Floats, starts: Integers, length: int, lanes: Floats, stride: int) -> None:
    """Vector n·stride of `lanes` becomes element n of the stretches that begin at `starts`.

    The first `LANES` stretches are used. If there are fewer, the last is repeated.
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
    """The reverse of `gather`. Lanes beyond the last of `starts` are dropped."""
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
    """Of the first `LANES` vectors: zipping row i with row i + LANES/2, log2(LANES) times."""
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
