"""Formant resonators, for the synthesiser."""

import math

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.dsp.vector.jit import kernel


@kernel
def resonate(source: Doubles, frequency: Doubles, bandwidth: float) -> Doubles:
    """Filter `source`, (samples,), by a two-pole resonator with unit gain at DC.

    frequency, bandwidth: (samples,) and a scalar, in cycles a sample.
    """
    out = np.empty_like(source)
    radius = math.exp(-math.pi * bandwidth)
    last = before_last = 0.0
    for n in range(len(source)):
        b, c = 2 * radius * math.cos(2 * math.pi * frequency[n]), -radius * radius
        out[n] = (1 - b - c) * source[n] + b * last + c * before_last
        last, before_last = out[n], last
    return out
