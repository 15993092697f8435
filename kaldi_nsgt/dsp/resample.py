"""Sample rate conversion."""

import functools
import math
from fractions import Fraction

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats

_PROBE_SECONDS, _PROBE_SAMPLES = 5, 200_000
_PROBE_MARGIN = 1.25  # later, the blocks of soxr's stages may line up worse than in the probe


def resampled(signal: Floats, source_rate: float, target_rate: float) -> Floats:
    """`signal` at another rate, with as many samples as Kaldi's resampler gives."""
    import soxr  # few runs need it

    size = math.ceil(len(signal) * Fraction(target_rate) / Fraction(source_rate))
    converted = soxr.resample(signal, source_rate, target_rate)[:size]
    return np.pad(converted, (0, size - len(converted)))


class Resampler:
    """Resamples a stream piece by piece, with the same result as `resampled` on the whole."""

    def __init__(self, source_rate: float, target_rate: float) -> None:
        import soxr

        self._stream = soxr.ResampleStream(source_rate, target_rate, 1)
        self._ratio = Fraction(target_rate) / Fraction(source_rate)
        self.taken = self.given = 0  # the samples pushed in, and those that `push` returned

    def push(self, samples: Floats) -> Floats:
        converted = self._stream.resample_chunk(samples)
        self.taken, self.given = self.taken + len(samples), self.given + len(converted)
        return converted

    def flush(self) -> Floats:
        rest = self._stream.resample_chunk(np.zeros(0, np.float32), last=True)
        size = math.ceil(self.taken * self._ratio) - self.given  # soxr rounds to the nearest
        return np.pad(rest[:size], (0, max(size - len(rest), 0)))


@functools.lru_cache(maxsize=16)
def resampling_delay(source_rate: float, target_rate: float) -> float:
    """The most seconds that a `Resampler` holds back.

    soxr works in blocks of a size that it does not report, so this is measured on silence.
    """
    resampler, piece = Resampler(source_rate, target_rate), np.zeros(16, np.float32)
    longest = 0.0
    while resampler.taken < max(_PROBE_SECONDS * source_rate, _PROBE_SAMPLES):
        longest = max(longest, (resampler.taken + 16) / source_rate - resampler.given / target_rate)
        resampler.push(piece)
    return _PROBE_MARGIN * longest
