"""The FFT of `LANES` signals at once, in the layout of `lanes`."""

import functools
from typing import Any, NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import helper, kernel

_SINE_OF_A_THIRD = 0.75**0.5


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
    """For `size` complex points, a power of two."""
    places = np.arange(size).reshape((2,) * (size.bit_length() - 1)).T.flatten()
    return Plan(_roots(2 * size), places)


class MixedPlan(NamedTuple):
    roots: Floats  # (size, 2): cosine and sine of -2πk/size
    twiddles: Floats  # of the power of two in the size
    places: Integers


@functools.lru_cache(maxsize=128)
def mixed_plan(size: int) -> MixedPlan:
    """For a power of two times a power of three."""
    twiddles, places = plan(size & -size)
    while len(places) < size:
        places = np.add.outer(places, len(places) * np.arange(3)).flatten()
    return MixedPlan(_roots(size), twiddles, places)


def _roots(count: int) -> Floats:
    angles = -2 * np.pi / count * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)


@helper
def point(points: Floats, index: int) -> tuple[Any, Any]:
    """Real and imaginary parts take turns."""
    return simd.get(points, 2 * index), simd.get(points, 2 * index + 1)


@helper
def set_point(points: Floats, index: int, value: tuple[Any, Any]) -> None:
    simd.put(points, 2 * index, value[0])
    simd.put(points, 2 * index + 1, value[1])


@helper
def twiddled(real: Any, imaginary: Any, twiddles: Floats, k: int) -> tuple[Any, Any]:
    cos, sin = twiddles[np.uint64(k), 0], twiddles[np.uint64(k), 1]
    return real * cos - imaginary * sin, real * sin + imaginary * cos


@helper
def _butterfly(points: Floats, at: int, spacing: int) -> tuple[Any, Any, Any, Any]:
    """The DFT of four points: bins 0, 2, 1 and 3."""
    (a_re, a_im), (b_re, b_im) = point(points, at), point(points, at + spacing)
    (c_re, c_im), (d_re, d_im) = point(points, at + 2 * spacing), point(points, at + 3 * spacing)
    a_re, a_im, c_re, c_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
    b_re, b_im, d_re, d_im = b_re + d_re, b_im + d_im, b_re - d_re, b_im - d_im
    return (
        (a_re + b_re, a_im + b_im),
        (a_re - b_re, a_im - b_im),
        (c_re + d_im, c_im - d_re),
        (c_re - d_im, c_im + d_re),
    )


@helper
def transform(points: Floats, twiddles: Floats) -> None:
    """In place, by decimation in frequency, two halvings a pass."""
    size = span = len(twiddles) // 2
    while span > 4:
        quarter, turn = span // 4, 2 * size // span
        for first in range(0, size, span):
            for j in range(quarter):
                at, k = first + j, j * turn
                a, b, c, d = _butterfly(points, at, quarter)
                set_point(points, at, a)
                set_point(points, at + quarter, twiddled(b[0], b[1], twiddles, 2 * k))
                set_point(points, at + 2 * quarter, twiddled(c[0], c[1], twiddles, k))
                set_point(points, at + 3 * quarter, twiddled(d[0], d[1], twiddles, 3 * k))
        span = quarter
    if span == 4:  # the last pass needs no twiddles
        for at in range(0, size, 4):
            a, b, c, d = _butterfly(points, at, 1)
            set_point(points, at, a)
            set_point(points, at + 1, b)
            set_point(points, at + 2, c)
            set_point(points, at + 3, d)
    if span == 2:
        for at in range(0, size, 2):
            (a_re, a_im), (b_re, b_im) = point(points, at), point(points, at + 1)
            set_point(points, at, (a_re + b_re, a_im + b_im))
            set_point(points, at + 1, (a_re - b_re, a_im - b_im))


@kernel
def mixed_transform(points: Floats, roots: Floats, twiddles: Floats) -> None:
    """In place: splits into thirds until a power of two is left."""
    size = span = len(roots)
    while span % 3 == 0:
        third, turn = span // 3, size // span
        for first in range(0, size, span):
            for j in range(third):
                at, k = first + j, j * turn
                (a_re, a_im), (b_re, b_im) = point(points, at), point(points, at + third)
                c_re, c_im = point(points, at + 2 * third)
                b_re, b_im, c_re, c_im = b_re + c_re, b_im + c_im, b_re - c_re, b_im - c_im
                set_point(points, at, (a_re + b_re, a_im + b_im))
                re, im = a_re - 0.5 * b_re, a_im - 0.5 * b_im
                c_re, c_im = c_re * _SINE_OF_A_THIRD, c_im * _SINE_OF_A_THIRD
                set_point(points, at + third, twiddled(re + c_im, im - c_re, roots, k))
                set_point(points, at + 2 * third, twiddled(re - c_im, im + c_re, roots, 2 * k))
        span = third
    for first in range(0, size, span):
        transform(points[2 * first * simd.LANES :], twiddles)
