"""Lowering the sample rate while reading, so that long audio is never held at its own rate."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.io.audio.recording import joined


def downsampled(blocks: Iterable[Floats], rate: float, target_rate: float) -> tuple[Floats, int]:
    """What `dsp.resample.resampled` gives for the joined blocks, and how many samples they had."""
    import soxr  # few runs need it

    length = 0

    def converted() -> Iterator[Floats]:
        nonlocal length
        stream = soxr.ResampleStream(rate, target_rate, 1)
        for block in blocks:
            length += len(block)
            yield stream.resample_chunk(block)
        yield stream.resample_chunk(np.zeros(0, np.float32), last=True)
        yield np.zeros(1, np.float32)  # soxr rounds the count to the nearest, and Kaldi up

    samples = joined(converted())
    return samples[: math.ceil(length * Fraction(target_rate) / Fraction(rate))], length
