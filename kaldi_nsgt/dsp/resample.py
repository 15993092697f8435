"""Sample rate conversion."""

import math
from fractions import Fraction

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats


def resampled(signal: Floats, source_rate: float, target_rate: float) -> Floats:
    """`signal` at another rate, with as many samples as Kaldi's resampler gives."""
    import soxr  # few runs need it

    size = math.ceil(len(signal) * Fraction(target_rate) / Fraction(source_rate))
    converted = soxr.resample(signal, source_rate, target_rate)[:size]
    return np.pad(converted, (0, size - len(converted)))
