"""The FFT of `LANES` signals at once, in the layout of `lanes`, for powers of two."""

import functools
from typing import Any, NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import helper


def any_size_power(rows: Floats) -> Floats:
    """|FFT|² along the last axis, up to Nyquist, by numpy: slower, but for every size."""
    # With the default norm, numpy runs a float32 transform in double precision.
    bins = np.fft.rfft(rows, norm="forward").astype(np.complex64, copy=False)
    return (np.square(bins.real) + np.square(bins.imag)) * np.float32(rows.shape[-1] ** 2)


class Plan(NamedTuple):
    twiddles: Floats  # (2 · size, 2): cosine and sine of -πk/size
    places: Integers  # where `transform` leaves each bin: at its number with the bits reversed


@functools.lru_cache(maxsize=16)
def plan(size: int) -> Plan:
    """For `size` complex points."""
    angles = -np.pi / size * np.arange(2 * size)
    places = np.arange(size).reshape((2,) * (size.bit_length() - 1)).T.flatten()
    return Plan(np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32), places)


@helper
def point(points: Floats, index: int) -> tuple[Any, Any]:
    """Real and imaginary parts take turns."""
    return simd.get(points, 2 * index), simd.get(points, 2 * index + 1)


@helper
def _set(points: Floats, index: int, value: tuple[Any, Any]) -> None:
    simd.put(points, 2 * index, value[0])
    simd.put(points, 2 * index + 1, value[1])


@helper
def twiddled(real: Any, imaginary: Any, twiddles: Floats, k: int) -> tuple[Any, Any]:
    cos, sin = twiddles[np.uint64(k), 0], twiddles[np.uint64(k), 1]
    return real * cos - imaginary * sin, real * sin + imaginary * cos


@helper
def transform(points: Floats, twiddles: Floats) -> None:
    """In place, by decimation in frequency, two halvings a pass."""
    size = span = len(twiddles) // 2
    while span >= 4:
        quarter, turn = span // 4, 2 * size // span
        for first in range(0, size, span):
            for j in range(quarter):
                at, k = first + j, j * turn
                a_re, a_im = point(points, at)
                b_re, b_im = point(points, at + quarter)
                c_re, c_im = point(points, at + 2 * quarter)
                d_re, d_im = point(points, at + 3 * quarter)
                a_re, a_im, c_re, c_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
                b_re, b_im, d_re, d_im = b_re + d_re, b_im + d_im, b_re - d_re, b_im - d_im
                _set(points, at, (a_re + b_re, a_im + b_im))
                _set(points, at + quarter, twiddled(a_re - b_re, a_im - b_im, twiddles, 2 * k))
                _set(points, at + 2 * quarter, twiddled(c_re + d_im, c_im - d_re, twiddles, k))
                _set(points, at + 3 * quarter, twiddled(c_re - d_im, c_im + d_re, twiddles, 3 * k))
        span = quarter
    if span == 2:
        for at in range(0, size, 2):
            (a_re, a_im), (b_re, b_im) = point(points, at), point(points, at + 1)
            _set(points, at, (a_re + b_re, a_im + b_im))
            _set(points, at + 1, (a_re - b_re, a_im - b_im))
