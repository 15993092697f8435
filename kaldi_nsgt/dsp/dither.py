"""Reproducible dither, which is seeded by the signal itself."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.dsp.framing import pieces
from kaldi_nsgt.dsp.vector.jit import helper, kernel

# The sum of eight uniform bytes is close to Gaussian, at a fraction of the cost.
_SUM_MEAN = 8 * 255 / 2
_SUM_DEVIATION = (8 * (256**2 - 1) / 12) ** 0.5


@helper
def _splitmix64(counter: np.uint64) -> np.uint64:
    """SplitMix64: 64 pseudo-random bits that depend only on `counter`."""
    bits = counter * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@helper
def _byte_sum(bits: np.uint64) -> np.int32:
    """The sum of the eight bytes of `bits`."""
    alternate = np.uint64(0x00FF00FF00FF00FF)
    pairs = (bits & alternate) + ((bits >> np.uint64(8)) & alternate)
    return np.int32((pairs * np.uint64(0x0001000100010001)) >> np.uint64(48))


class Dither(NamedTuple):
    """White noise that is a function of the sample number, so any excerpt can be dithered alone."""

    seed: int
    deviation: float  # negative to invert the noise

    @classmethod
    def of(cls, signal: Signal, deviation: float) -> "Dither":
        """The dither for `signal`, seeded by the magnitudes of all its samples.

        The noise takes the sign of the first non-zero sample, so inverting the signal inverts the
        result exactly.
        """
        seed, sign = len(signal), 0
        for piece in pieces(signal):
            magnitudes, piece_sign = _magnitudes_and_sign(piece)
            seed, sign = seed + magnitudes, sign or piece_sign
        return cls(seed, deviation * (sign or 1))

    def added_to(self, samples: Floats, start: int = 0) -> Floats:
        """A dithered copy of `samples`, which are those of the signal from sample `start` on."""
        return _dithered(samples, self.seed, start, self.deviation)


class RunningDither:
    """For a stream: each sample's noise is seeded by the magnitudes of the samples so far."""

    def __init__(self, deviation: float) -> None:
        self._deviation, self._seed = deviation, np.zeros(1, np.uint64)

    def added_to(self, samples: Floats) -> Floats:
        return _dithered_running(samples, self._seed, self._deviation)


@helper
def _noise(counter: np.uint64) -> np.float32:
    """The noise sample for `counter`, with mean 0 and standard deviation `_SUM_DEVIATION`."""
    return np.float32(_byte_sum(_splitmix64(counter))) - np.float32(_SUM_MEAN)


@kernel
def _magnitudes_and_sign(samples: Floats) -> tuple[int, int]:
    """The sum of the bit patterns of |samples|, and the sign of the first non-zero one, or 0."""
    patterns, total = samples.view(np.uint32), np.int64(0)
    for n in range(len(samples)):
        total += np.int64(patterns[n] & np.uint32(0x7FFFFFFF))
    for sample in samples:
        if sample != 0:
            return int(total), 1 if sample > 0 else -1
    return int(total), 0


@kernel
def _dithered(samples: Floats, seed: int, start: int, deviation: float) -> Floats:
    """A copy of `samples`, (samples,), with noise of standard deviation |deviation| added.

    seed, start: `Dither.seed`, and the number of the first sample within the signal.
    """
    first = _splitmix64(np.uint64(seed)) + np.uint64(start)
    out, scale = np.empty_like(samples), np.float32(deviation / _SUM_DEVIATION)
    for n in range(len(samples)):
        out[n] = samples[n] + scale * _noise(first + np.uint64(n))
    return out


@kernel
def _dithered_running(samples: Floats, seed: NDArray[np.uint64], deviation: float) -> Floats:
    """A copy of `samples`, (samples,), with noise of standard deviation `deviation` added.

    seed: (1,), the counter to which each sample adds its magnitude's bits, plus 1. Updated.
    """
    patterns, counter = samples.view(np.uint32), seed[0]
    counters = np.empty(len(samples), np.uint64)
    for n in range(len(samples)):
        counter += np.uint64(patterns[n] & np.uint32(0x7FFFFFFF)) + np.uint64(1)
        counters[n] = counter
    seed[0] = counter
    out, scale = np.empty_like(samples), np.float32(deviation / _SUM_DEVIATION)
    for n in range(len(samples)):  # apart from the running sum, this loop vectorises
        out[n] = samples[n] + scale * _noise(counters[n])
    return out
