"""Elementary functions in single precision and without calls, so that loops over them vectorise."""

import math

import numpy as np

from kaldi_nsgt.dsp.vector.jit import helper

TINY = np.float32(1e-30)
_ROOT_HALF_BITS = np.float32(0.5**0.5).view(np.int32)
# Taylor series of exp(r), and of 2 atanh(r)/r in r²; the highest power is first.
_EXPONENTIAL = tuple(np.float32(1 / math.factorial(n)) for n in range(6, -1, -1))
_TWICE_ATANH = tuple(np.float32(2 / n) for n in range(11, 0, -2))
# atan(r)/r as a polynomial in r², for r up to 1; the highest power is first.
_ARCTANGENT = tuple(
    np.polynomial.Chebyshev.interpolate(lambda u: np.arctan(u**0.5) / u**0.5, 8, (0, 1))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .astype(np.float32)
)


@helper
def angle(real: np.float32, imaginary: np.float32) -> np.float32:
    """atan2(imaginary, real), in radians."""
    x, y = abs(real), abs(imaginary)
    ratio = min(x, y) / max(x, y, TINY)
    series = np.float32(0)
    for coefficient in _ARCTANGENT:
        series = series * (ratio * ratio) + coefficient
    radians = ratio * series
    radians = np.float32(math.pi / 2) - radians if y > x else radians
    radians = np.float32(math.pi) - radians if real < 0 else radians
    return -radians if imaginary < 0 else radians


@helper
def log(value: np.float32) -> np.float32:
    """The natural logarithm of a positive, normal `value`: its exponent plus a series."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    rest = np.int32(bits - (exponent << 23)).view(np.float32)  # from √½ to √2
    ratio = (rest - np.float32(1)) / (rest + np.float32(1))
    square = ratio * ratio
    series = np.float32(2 / 3) + square * (np.float32(2 / 5) + square * np.float32(2 / 7))
    return np.float32(exponent) * np.float32(math.log(2)) + ratio * (
        np.float32(2) + square * series
    )


@helper
def exp(value: np.float32) -> np.float32:
    """exp(value), as 2^n times a series. Infinite from 88.4 on, and never below 1e-38."""
    value = min(max(value, np.float32(-87)), np.float32(88.8))
    exponent = np.rint(value * np.float32(1 / math.log(2)))
    rest = value - exponent * np.float32(math.log(2))
    series = np.float32(0)
    for coefficient in _EXPONENTIAL:
        series = series * rest + coefficient
    return series * np.int32((np.int32(exponent) + 127) << 23).view(np.float32)


@helper
def expm1(value: np.float32) -> np.float32:
    """exp(value) - 1, to full relative precision however small."""
    series = np.float32(0)
    for coefficient in _EXPONENTIAL[:-1]:
        series = series * value + coefficient
    return series * value if abs(value) < np.float32(0.3) else exp(value) - np.float32(1)


@helper
def softplus(value: np.float32) -> np.float32:
    """log(1 + exp(value)), to full relative precision however small."""
    small = exp(-abs(value))
    ratio = small / (np.float32(2) + small)  # log(1 + y) = 2 atanh(y / (2 + y))
    series = np.float32(0)
    for coefficient in _TWICE_ATANH:
        series = series * (ratio * ratio) + coefficient
    return max(value, np.float32(0)) + ratio * series
