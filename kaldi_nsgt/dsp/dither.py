"""Dither that depends on nothing but the signal."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.vector.jit import helper, kernel

# The sum of eight uniform bytes is close to Gaussian, at a fraction of the cost.
_SUM_MEAN = 8 * 255 / 2
_SUM_DEVIATION = (8 * (256**2 - 1) / 12) ** 0.5


@helper
def _splitmix64(counter: np.uint64) -> np.uint64:
    bits = counter * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@helper
def _byte_sum(bits: np.uint64) -> np.int32:
    alternate = np.uint64(0x00FF00FF00FF00FF)
    pairs = (bits & alternate) + ((bits >> np.uint64(8)) & alternate)
    return np.int32((pairs * np.uint64(0x0001000100010001)) >> np.uint64(48))


@kernel
def dithered(signal: Floats, deviation: float) -> Floats:
    """`signal` plus white noise, seeded by the magnitudes of its samples.

    The noise takes the sign of the first non-zero sample, so inverting the signal inverts the
    result exactly.
    """
    patterns = signal.view(np.uint32)
    seed = np.uint64(len(signal))
    for n in range(len(signal)):
        seed += np.uint64(patterns[n] & np.uint32(0x7FFFFFFF))
    seed = _splitmix64(seed)

    scale = np.float32(deviation / _SUM_DEVIATION)
    for sample in signal:
        if sample != 0:
            scale = scale if sample > 0 else -scale
            break

    out = np.empty_like(signal)
    for n in range(len(signal)):
        noise = np.float32(_byte_sum(_splitmix64(seed + np.uint64(n)))) - np.float32(_SUM_MEAN)
        out[n] = signal[n] + scale * noise
    return out
