"""The summed power spectra of a frame under two windows, by one complex FFT.

numpy's FFT would take a third of STRAIGHT's time, so the usual sizes have a vectorised one here.
"""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kaldi_nsgt.dsp import simd
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.jit import helper, kernel
from kaldi_nsgt.dsp.simd import LANES


def summed_power(pairs: Floats) -> Floats:
    """(frames, 2, size) to (frames, size // 2 + 1): the sum of each pair's |FFT|²."""
    size = pairs.shape[2]
    if size >= 2 * LANES and size.bit_count() == 1:
        return _summed_power(pairs.reshape(len(pairs), 2 * size), _twiddles(size))
    # With the default norm, numpy runs a float32 transform in double precision.
    transform = np.fft.rfft(pairs, norm="forward").astype(np.complex64, copy=False)
    power = np.square(transform.real) + np.square(transform.imag)
    return (power[:, 0] + power[:, 1]) * np.float32(size**2)


@functools.lru_cache(maxsize=16)
def _twiddles(size: int) -> Floats:
    """(stages, size): the real parts of each butterfly's factor, then the imaginary parts."""
    runs = 1 << np.arange(size.bit_length() - 1)[:, None]
    angles = -2 * np.pi / size * (np.arange(size // 2) // runs * runs)
    return np.hstack([np.cos(angles), np.sin(angles)]).astype(np.float32)


@kernel
def _summed_power(pairs: Floats, twiddles: Floats) -> Floats:
    """Each row holds the real parts of a signal, then its imaginary parts."""
    size = pairs.shape[1] // 2
    power = np.empty((len(pairs), size // 2 + 1), np.float32)
    values, spare = _aligned(2 * size), _aligned(2 * size)
    for t in range(len(pairs)):
        _stage(pairs[t], values, twiddles, 0)
        for stage in range(1, len(twiddles)):
            _stage(values, spare, twiddles, stage)
            values, spare = spare, values
        for k in range(0, size, LANES):
            real, imaginary = simd.load(values, k), simd.load(values, size + k)
            simd.store(spare, k, real * real + imaginary * imaginary)
        # For real a and b, and z = a + ib: |A(k)|² + |B(k)|² = (|Z(k)|² + |Z(-k)|²) / 2.
        spare[size], row = spare[0], power[t]
        for k in range(len(row)):
            row[k] = np.float32(0.5) * (spare[k] + spare[np.uint64(size - k)])
    return power


@helper
def _aligned(count: int) -> Floats:
    """An empty array in which no vector straddles two cache lines."""
    room = np.empty(count + LANES, np.float32)
    skipped = -np.int64(room.ctypes.data // 4) % LANES
    return room[skipped : skipped + count]


@helper
def _stage(source: Floats, out: Floats, twiddles: Floats, stage: int) -> None:
    """One radix-2 stage of Stockham's FFT: sums and differences alternate in runs of 2^stage."""
    size, run = len(source) // 2, 1 << stage
    half, factors = size // 2, stage * size
    for j in range(0, half, LANES):
        a_real, a_imaginary = simd.load(source, j), simd.load(source, size + j)
        b_real, b_imaginary = simd.load(source, half + j), simd.load(source, size + half + j)
        cos, sin = simd.load(twiddles, factors + j), simd.load(twiddles, factors + half + j)
        real, imaginary = a_real - b_real, a_imaginary - b_imaginary
        reals = _alternated(a_real + b_real, real * cos - imaginary * sin, run)
        imaginaries = _alternated(a_imaginary + b_imaginary, real * sin + imaginary * cos, run)
        first = j + (j & -run)
        second = first + max(run, LANES)
        simd.store(out, first, reals[0])
        simd.store(out, second, reals[1])
        simd.store(out, size + first, imaginaries[0])
        simd.store(out, size + second, imaginaries[1])


@helper
def _alternated(left: Any, right: Any, run: int) -> tuple[Any, Any]:
    """Two vectors of `run` lanes from `left`, `run` from `right`, and so on."""
    if run >= LANES:
        return left, right
    # A shuffle's order must be known when it is compiled.
    if run == 1:
        return _shuffled(left, right, 1)
    if run == 2:
        return _shuffled(left, right, 2)
    if run == 4:
        return _shuffled(left, right, 4)
    return _shuffled(left, right, 8)


@intrinsic(prefer_literal=True)
def _shuffled(_: Any, left: Any, right: Any, run: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = np.arange(2 * LANES).reshape(2, -1, run.literal_value).swapaxes(0, 1)
        masks = map(ir.VectorType(ir.IntType(32), LANES), order.reshape(2, LANES).tolist())
        halves = [builder.shuffle_vector(args[0], args[1], mask) for mask in masks]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(left, 2)(left, right, run), generate
