"""Arrays from Python callers, brought to Kaldi's int16 scale."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import InputError

_FULL_SCALE = 32768
_SUSPICIOUS_PEAK = 8  # mixing and filtering overshoot ±1, but not this far


def int16_scale(samples: ArrayLike) -> Floats:
    """One channel as float32, from integers at their type's full scale or floats at ±1."""
    array = np.asarray(samples)
    if array.dtype.kind not in "fiu":
        raise InputError(f"samples must be integers or real floats, not {array.dtype}")
    if array.ndim != 1 and not (array.ndim == 2 and 1 in array.shape):
        raise InputError(f"samples must be one channel: (N,), (1, N) or (N, 1), not {array.shape}")
    with np.errstate(over="ignore"):  # infinities are refused later
        scaled = array.reshape(-1).astype(np.float32)
        half_range = 1 if array.dtype.kind == "f" else 2 ** (8 * array.itemsize - 1)
        if array.dtype.kind == "u":
            scaled -= half_range
        scaled *= _FULL_SCALE / half_range
    if array.dtype.kind == "f" or array.itemsize > 2:
        _warn_of_wrong_scale(scaled, array.dtype)
    return scaled


def wrong_float_scale(scaled: Floats) -> str | None:
    """What is amiss with samples that were floats, if anything."""
    if _SUSPICIOUS_PEAK * _FULL_SCALE < (peak := _peak(scaled)) < np.inf:
        return f"float samples should lie within ±1, but these reach {peak / _FULL_SCALE:.6g}"
    return None


def _peak(scaled: Floats) -> float:
    return max(scaled.max(initial=0), -scaled.min(initial=0))


def _warn_of_wrong_scale(scaled: Floats, dtype: np.dtype[np.generic]) -> None:
    problem = None
    if dtype.kind == "f":
        problem = wrong_float_scale(scaled)
    elif 0 < _peak(scaled) <= 0.5:
        problem = f"these samples are almost silent at the full scale of {dtype}"
    if problem:
        warnings.warn(f"{problem}; if they are 16-bit values, pass them as int16", stacklevel=4)
