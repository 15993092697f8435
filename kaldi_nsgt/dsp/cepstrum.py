"""Compression and the DCT."""

import functools

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.dsp.vector.elementary import expm1, log
from kaldi_nsgt.dsp.vector.jit import kernel

POWER_FLOOR = float(np.finfo(np.float32).eps)


def floored_log(power: Floats, floor: float = 0.0) -> Floats:
    return log_above(power, max(floor, POWER_FLOOR))


def log_above(values: Floats, floor: float) -> Floats:
    """log max(values, floor), for a floor of 1e-37 or more."""
    flat = np.ascontiguousarray(values, np.float32).reshape(-1)
    return _logs(flat, np.float32(floor)).reshape(values.shape)


@kernel
def _logs(values: Floats, floor: np.float32) -> Floats:
    """log max(values, floor), for the flat array `values`. Infinity and NaN pass through."""
    out = np.empty_like(values)
    for i in range(len(values)):
        value = floor if values[i] < floor else values[i]
        out[i] = log(value) if value < np.inf else value  # an overflow must still show
    return out


def box_cox(logs: Floats, exponent: float) -> Floats:
    """The Box-Cox transform (x^p - 1) / p, where `logs` are log x and p is `exponent`."""
    return _box_cox(logs.reshape(-1), np.float32(exponent)).reshape(logs.shape)


@kernel
def _box_cox(logs: Floats, exponent: np.float32) -> Floats:
    """`box_cox` with that `exponent`, for the flat array `logs`. +inf and NaN pass through."""
    out = np.empty_like(logs)
    for i in range(len(logs)):
        out[i] = expm1(exponent * logs[i]) / exponent if logs[i] < np.inf else logs[i]
    return out


@functools.lru_cache(maxsize=16)
def dct(inputs: int, outputs: int, lifter: float = 0.0) -> Projection:
    """The first rows of the orthonormal DCT-II; row i is scaled by 1 + (Q/2) sin(πi/Q)."""
    index = np.arange(outputs)[:, None]
    basis = np.sqrt(2 / inputs) * np.cos(np.pi * index * (np.arange(inputs) + 0.5) / inputs)
    basis[0] /= np.sqrt(2)
    if lifter:
        basis *= 1 + lifter / 2 * np.sin(np.pi * index / lifter)
    return Projection.of(basis)
