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
    """atan2(imaginary, real)."""
    across, up = abs(real), abs(imaginary)
    ratio = min(across, up) / max(across, up, TINY)
    series = np.float32(0)
    for coefficient in _ARCTANGENT:
        series = series * (ratio * ratio) + coefficient
    turn = ratio * series
    turn = np.float32(math.pi / 2) - turn if up > across else turn
    turn = np.float32(math.pi) - turn if real < 0 else turn
    return -turn if imaginary < 0 else turn


@helper
def log(value: np.float32) -> np.float32:
    """For normal positive numbers: the exponent, and a series for the rest."""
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
    """A power of two, and a series for the rest. Infinite from 88.4 on; never below 1e-38."""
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
