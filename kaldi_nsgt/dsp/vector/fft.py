"""The FFT of `LANES` signals at once, in the layout of `lanes`."""

import functools
from typing import Any, NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import helper, kernel
from kaldi_nsgt.dsp.vector.simd import get_complex, put_complex

_SINE_120_DEGREES = 0.75**0.5


def any_size_power(rows: Floats) -> Floats:
    """|FFT|² along the last axis, up to Nyquist. numpy's FFT is slower, but takes any size."""
    # With the default norm, numpy runs a float32 transform in double precision.
    bins = np.fft.rfft(rows, norm="forward").astype(np.complex64, copy=False)
    return (np.square(bins.real) + np.square(bins.imag)) * np.float32(rows.shape[-1] ** 2)


class Plan(NamedTuple):
    twiddles: Floats  # (2 · size, 2): cosine and sine of -πk/size
    places: Integers  # the index at which `transform` leaves each bin: its number, bit-reversed


@functools.lru_cache(maxsize=16)
def plan(size: int) -> Plan:
    """The tables for an FFT of `size` complex points, where `size` is a power of two."""
    places = np.arange(size).reshape((2,) * (size.bit_length() - 1)).T.flatten()
    return Plan(_roots(2 * size), places)


class MixedPlan(NamedTuple):
    roots: Floats  # (size, 2): cosine and sine of -2πk/size
    twiddles: Floats  # `Plan.twiddles` for the largest power of two that divides the size
    places: Integers  # the index at which `mixed_transform` leaves each bin


@functools.lru_cache(maxsize=128)
def mixed_plan(size: int) -> MixedPlan:
    """The tables for an FFT whose `size` is a power of two times a power of three."""
    twiddles, places = plan(size & -size)
    while len(places) < size:
        places = np.add.outer(places, len(places) * np.arange(3)).flatten()
    return MixedPlan(_roots(size), twiddles, places)


def _roots(count: int) -> Floats:
    angles = -2 * np.pi / count * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)


@helper
def twiddled(real: Any, imaginary: Any, twiddles: Floats, k: int) -> tuple[Any, Any]:
    """The complex vector (`real`, `imaginary`) times row `k` of `twiddles`, a cosine and a sine."""
    cos, sin = twiddles[np.uint64(k), 0], twiddles[np.uint64(k), 1]
    return real * cos - imaginary * sin, real * sin + imaginary * cos


@helper
def _butterfly(points: Floats, at: int, spacing: int) -> tuple[Any, Any, Any, Any]:
    """The DFT of four points, in the order of bins 0, 2, 1 and 3.

    points: complex vectors, laid out as for `get_complex`. Only read.
    at, spacing: the index of the first of the four, and the distance between them, in points.
    """
    (a_re, a_im), (b_re, b_im) = get_complex(points, at), get_complex(points, at + spacing)
    (c_re, c_im), (d_re, d_im) = (
        get_complex(points, at + 2 * spacing),
        get_complex(points, at + 3 * spacing),
    )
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
    """The FFT in place, by radix-4 decimation in frequency.

    points: `size` complex vectors. Overwritten, with bin k at `Plan.places[k]`.
    twiddles: (2·size, 2), from `plan`.
    """
    size = span = len(twiddles) // 2
    while span > 4:
        quarter, twiddle_step = span // 4, 2 * size // span
        for first in range(0, size, span):
            for j in range(quarter):
                at, k = first + j, j * twiddle_step
                a, b, c, d = _butterfly(points, at, quarter)
                put_complex(points, at, a)
                put_complex(points, at + quarter, twiddled(b[0], b[1], twiddles, 2 * k))
                put_complex(points, at + 2 * quarter, twiddled(c[0], c[1], twiddles, k))
                put_complex(points, at + 3 * quarter, twiddled(d[0], d[1], twiddles, 3 * k))
        span = quarter
    if span == 4:  # the last pass needs no twiddles
        for at in range(0, size, 4):
            a, b, c, d = _butterfly(points, at, 1)
            put_complex(points, at, a)
            put_complex(points, at + 1, b)
            put_complex(points, at + 2, c)
            put_complex(points, at + 3, d)
    if span == 2:
        for at in range(0, size, 2):
            (a_re, a_im), (b_re, b_im) = get_complex(points, at), get_complex(points, at + 1)
            put_complex(points, at, (a_re + b_re, a_im + b_im))
            put_complex(points, at + 1, (a_re - b_re, a_im - b_im))


@kernel
def mixed_transform(points: Floats, roots: Floats, twiddles: Floats) -> None:
    """The FFT in place: radix-3 passes until a power of two is left, then `transform`.

    points: `size` complex vectors. Overwritten, with bin k at `MixedPlan.places[k]`.
    roots, twiddles: the tables of `mixed_plan`; `roots` is (size, 2).
    """
    size = span = len(roots)
    while span % 3 == 0:
        third, twiddle_step = span // 3, size // span
        for first in range(0, size, span):
            for j in range(third):
                at, k = first + j, j * twiddle_step
                (a_re, a_im), (b_re, b_im) = (
                    get_complex(points, at),
                    get_complex(points, at + third),
                )
                c_re, c_im = get_complex(points, at + 2 * third)
                b_re, b_im, c_re, c_im = b_re + c_re, b_im + c_im, b_re - c_re, b_im - c_im
                put_complex(points, at, (a_re + b_re, a_im + b_im))
                re, im = a_re - 0.5 * b_re, a_im - 0.5 * b_im
                c_re, c_im = c_re * _SINE_120_DEGREES, c_im * _SINE_120_DEGREES
                put_complex(points, at + third, twiddled(re + c_im, im - c_re, roots, k))
                put_complex(points, at + 2 * third, twiddled(re - c_im, im + c_re, roots, 2 * k))
        span = third
    for first in range(0, size, span):
        transform(points[2 * first * simd.LANES :], twiddles)
