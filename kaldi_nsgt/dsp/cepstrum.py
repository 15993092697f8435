"""Compression and the DCT."""

import functools

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.projection import Projection

POWER_FLOOR = float(np.finfo(np.float32).eps)


def floored_log(power: Floats, floor: float = 0.0) -> Floats:
    return np.log(np.maximum(power, np.float32(max(floor, POWER_FLOOR))))


@functools.lru_cache(maxsize=16)
def dct(inputs: int, outputs: int, lifter: float = 0.0) -> Projection:
    """The first rows of the orthonormal DCT-II; row i is scaled by 1 + (Q/2) sin(πi/Q)."""
    index = np.arange(outputs)[:, None]
    basis = np.sqrt(2 / inputs) * np.cos(np.pi * index * (np.arange(inputs) + 0.5) / inputs)
    basis[0] /= np.sqrt(2)
    if lifter:
        basis *= 1 + lifter / 2 * np.sin(np.pi * index / lifter)
    return Projection.of(basis)
