"""Checks the samples that callers give, and brings them to Kaldi's int16 scale."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.dsp.framing import HELD_SAMPLES, signal_peak
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.options import Option
from kaldi_nsgt.pipeline.frames import FrameOptions

FULL_SCALE = 32768
HIGHEST_RATE = 768000
_SAMPLE_RATE = Option("sample_rate", 0.0, "", within=(2000, HIGHEST_RATE))
_SUSPICIOUS_PEAK = 8  # mixing and filtering overshoot ±1, but not this far
# 2^20 times full scale. Squares of larger samples could overflow single precision.
_LARGEST_SAMPLE = 2.0**35


def checked_rate(sample_rate: float) -> float:
    return float(_SAMPLE_RATE.checked(sample_rate))


def sample_array(samples: ArrayLike) -> NDArray[Any]:
    """Convert to an array, but refuse bytes: numpy would read 16-bit audio as 8-bit samples."""
    array = np.asarray(samples)
    is_bytes = array.dtype.kind == "S" or (array.itemsize == 1 and not hasattr(samples, "dtype"))
    if is_bytes and array.dtype.kind != "b":
        raise InputError(
            "these samples are bytes, which do not tell their format; for 16-bit audio, pass "
            "numpy.frombuffer(data, numpy.int16)"
        )
    return array


def int16_scale(samples: ArrayLike) -> Signal:
    """One channel as float32, from integers at their type's full scale or floats at ±1."""
    array = sample_array(samples)
    if array.dtype.kind not in "fiu":
        raise InputError(f"samples must be integers or real floats, not {array.dtype}")
    if array.ndim != 1 and not (array.ndim == 2 and 1 in array.shape):
        raise InputError(f"samples must be one channel: (N,), (1, N) or (N, 1), not {array.shape}")
    array = array.reshape(-1)
    scaled = _LongArray(array) if len(array) > HELD_SAMPLES else _scaled(array)
    if array.dtype.kind == "f" or array.itemsize > 2:
        _warn_of_wrong_scale(scaled, array.dtype)
    return scaled


def wrong_float_scale(scaled: Signal) -> str | None:
    """Return a warning if samples that were given as floats lie far outside ±1, or else None."""
    if _SUSPICIOUS_PEAK * FULL_SCALE < (peak := signal_peak(scaled)) < math.inf:
        return f"float samples should lie within ±1, but these reach {peak / FULL_SCALE:.6g}"
    return None


def check_samples(scaled: Signal) -> None:
    peak = signal_peak(scaled)
    if not math.isfinite(peak):
        raise InputError("the audio has NaN or infinite samples")
    if peak > _LARGEST_SAMPLE:
        raise InputError(f"the audio reaches {peak / FULL_SCALE:.3g} times full scale")


def check_resampling(rate: float, options: FrameOptions) -> None:
    """Raise InputError unless audio at `rate` may be resampled to --sample-frequency."""
    down = rate > options.sample_frequency
    if not (options.allow_downsample if down else options.allow_upsample):
        raise InputError(
            f"the sample rate is {rate:g} Hz, not {options.sample_frequency:g} Hz; use "
            f"--sample-frequency={rate:g}, or --allow-{'down' if down else 'up'}sample=true"
        )
    if rate < 1000:
        raise InputError(f"a sample rate of {rate:g} Hz is too low for speech")


class _LongArray:
    """Scales each slice when it is read, so that a long array is never copied whole."""

    def __init__(self, array: NDArray[np.generic]) -> None:
        self._array = array

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, part: slice) -> Floats:
        return _scaled(self._array[part])


def _scaled(array: NDArray[np.generic]) -> Floats:
    if array.dtype == np.int16:
        return array.astype(np.float32)
    with np.errstate(over="ignore"):  # infinities are refused later
        scaled = array.astype(np.float32)
        half_range = 1 if array.dtype.kind == "f" else 2 ** (8 * array.itemsize - 1)
        if array.dtype.kind == "u":
            scaled -= half_range
        scaled *= FULL_SCALE / half_range
    return scaled


def _warn_of_wrong_scale(scaled: Signal, dtype: np.dtype[np.generic]) -> None:
    problem = None
    if dtype.kind == "f":
        problem = wrong_float_scale(scaled)
    elif 0 < signal_peak(scaled) <= 0.5:
        problem = f"these samples are almost silent at the full scale of {dtype}"
    if problem:
        warnings.warn(f"{problem}; if they are 16-bit values, pass them as int16", stacklevel=4)
