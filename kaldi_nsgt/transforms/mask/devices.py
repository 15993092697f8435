"""What recorders and telephones do to sound: gain control, clipping, codecs, gates and dropouts.

Samples are on the int16 scale.
"""

import io

import numpy as np
import scipy.signal
import soundfile
from numpy.random import Generator

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.pipeline.samples import FULL_SCALE
from kaldi_nsgt.transforms.mask.noises import log_uniform

_CODECS = ("ULAW", "GSM610", "IMA_ADPCM")  # none of them delays the sound


def through_device(
    random: Generator, heard: Floats, clean: Floats, rate: int
) -> tuple[Floats, Floats]:
    """Apply random device effects, and return the new `heard` and `clean`.

    A mask cannot undo gain control or gaps, so those are applied to the clean target too.
    """
    if random.random() < 0.08:
        gains = _automatic_gain(random, heard, rate)
        heard, clean = heard * gains, clean * gains
    if random.random() < 0.04:
        limit = np.abs(heard).max() * np.float32(log_uniform(random, 0.15, 0.7))
        heard = heard.clip(-limit, limit)
    if random.random() < 0.06:
        heard = _coded(heard, rate, _CODECS[random.integers(len(_CODECS))])
    for share, switch in ((0.08, _gate), (0.05, _dropouts)):
        if random.random() < share:
            is_open = switch(random, heard, rate)
            heard, clean = heard * is_open, clean * is_open
    return np.rint(heard), clean


def _envelope(samples: Floats, time_constant: float) -> Floats:
    """The running power, over its mean. `time_constant` is in samples."""
    decay, power = np.exp(-1 / time_constant), np.square(samples / (samples.std() or 1))
    smoothed, _ = scipy.signal.lfilter([1 - decay], [1, -decay], power, zi=[decay])
    return np.asarray(smoothed, np.float32)


def _automatic_gain(random: Generator, heard: Floats, rate: int) -> Floats:
    """Return the gains of an automatic gain control, which raises pauses by at most 20 dB."""
    envelope = _envelope(heard, rate * log_uniform(random, 0.05, 1))
    return (envelope + np.float32(0.01)) ** np.float32(-random.uniform(0.2, 0.5))


def _coded(heard: Floats, rate: int, codec: str) -> Floats:
    scale, file = np.float32(max(FULL_SCALE, 1.01 * np.abs(heard).max())), io.BytesIO()
    soundfile.write(file, heard / scale, rate, codec, format="WAV")
    file.seek(0)
    return np.asarray(soundfile.read(file, len(heard), dtype="float32")[0] * scale)


def _gate(random: Generator, heard: Floats, rate: int) -> np.ndarray:
    """Return where a noise gate is open: in and just after each loud block of 10 to 30 ms."""
    step = int(rate * random.uniform(0.01, 0.03))
    power = np.add.reduceat(np.square(heard), np.arange(0, len(heard), step))
    is_loud = power > power.max() * 10 ** (-random.uniform(15, 45) / 10)
    hold = np.ones(int(log_uniform(random, 1, 12)))
    return np.repeat(np.convolve(is_loud, hold) > 0, step)[: len(heard)]


def _dropouts(random: Generator, heard: Floats, rate: int) -> np.ndarray:
    """Return False for samples lost to dropped packets, a muted microphone, or padding."""
    is_open = np.ones(len(heard), np.bool_)
    for start in random.integers(-rate // 2, len(heard), random.integers(1, 5)):
        is_open[max(start, 0) : max(start + int(rate * log_uniform(random, 0.02, 1)), 0)] = False
    return is_open
