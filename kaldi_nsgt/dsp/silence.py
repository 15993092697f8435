"""Digital silence: the runs of equal samples that padding, a gate or a muted microphone leave."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Floats, Signal
from kaldi_nsgt.dsp.framing import FrameGrid, excerpt
from kaldi_nsgt.dsp.vector.jit import helper, kernel

# Zeros in a shorter run lower a 25 ms frame by about a decibel, and occur in quiet recordings.
SHORTEST_SECONDS = 0.01
_ROUNDING = 0.01  # of a 16-bit step; a resampler leaves less than this in a run of zeros


def silent_frames(signal: Signal, grid: FrameGrid, run: int, or_dither: bool = False) -> Booleans:
    """Which frames hold `run` equal samples in a row. Samples are on the int16 scale.

    With `or_dither`, a run of -1, 0 and 1 counts too, which is what sox makes of zeros.
    """
    span = excerpt(signal, grid.start, grid.stop)
    return _silent(span, grid.shift, grid.length, grid.size, min(run, grid.length), or_dither)


@kernel
def _silent(
    span: Floats, shift: int, length: int, frames: int, run: int, or_dither: bool
) -> Booleans:
    """The kernel of `silent_frames`. Returns (frames,).

    It tries starts a quarter of a run apart. Where there is sound, each try fails at once.

    span: the samples from the first frame's start on, on the int16 scale.
    shift, length, frames: the frames' shift and length in samples, and their number.
    run, or_dither: the length of a silent run in samples; whether -1, 0 and 1 count as silent.
    """
    silent, step = np.zeros(frames, np.bool_), max(run // 4, 1)
    for t in range(frames):
        for offset in range(0, length - run + step, step):
            start = t * shift + min(offset, length - run)
            if _is_flat(span, start, run) or (or_dither and _is_dither(span, start, run)):
                silent[t] = True
                break
    return silent


@helper
def _is_flat(span: Floats, start: int, count: int) -> bool:
    """Whether the `count` samples of `span` from `start` on are equal, up to rounding."""
    n = 1
    while n < count and abs(span[start + n] - span[start]) <= _ROUNDING:
        n += 1
    return n == count


@helper
def _is_dither(span: Floats, start: int, count: int) -> bool:
    """Whether the `count` samples of `span` from `start` on are all -1, 0 or 1."""
    n = 0
    while n < count and (span[start + n] == 0 or abs(span[start + n]) == 1):
        n += 1
    return n == count
