"""Runs the enhancer on recordings, each channel separately."""

from collections.abc import Iterator

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.enhancement.audio import EnhancerRun, analysis_at, enhanced_pieces
from kaldi_nsgt.enhancement.options import EnhancerOptions
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio.long_samples import channel_samples
from kaldi_nsgt.io.audio.recording import Recording
from kaldi_nsgt.io.audio.writing import Sound
from kaldi_nsgt.pipeline.samples import check_samples, wrong_float_scale


def enhanced_recording(recording: Recording, name: str, options: EnhancerOptions) -> Sound:
    """Check the audio now, and return a `Sound` that enhances it as its blocks are read."""
    analysis_at(recording.rate)
    channels = channel_samples(recording)
    for samples in channels:
        _check(samples)
    runs = [enhanced_pieces(samples, recording.rate, options) for samples in channels]
    blocks = map(np.column_stack, zip(*runs, strict=True))
    return Sound(name, recording.rate, recording.channels, len(channels[0]), blocks)


def enhanced_live(sound: Sound, options: EnhancerOptions) -> Sound:
    """Enhance a stream: one output block for each input block, and a final one at the end."""
    runs = [EnhancerRun(sound.rate, options) for _ in range(sound.channels)]

    def blocks() -> Iterator[Floats]:
        for block in sound.blocks:
            _check(block.ravel())
            channels = zip(runs, np.ascontiguousarray(block.T), strict=True)
            yield np.column_stack([run.accept(samples) for run, samples in channels])
        yield np.column_stack([run.finish() for run in runs])

    return sound._replace(blocks=blocks())


def _check(samples: Signal) -> None:
    check_samples(samples)
    if doubt := wrong_float_scale(samples):  # 16 bits would keep nothing but their signs
        raise InputError(f"{doubt}; were 16-bit values saved as floats?")
