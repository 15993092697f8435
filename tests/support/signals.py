"""Test signals whose answers are known."""

import struct
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.evaluation.synthesis import vocal_tract, voiced_source

RATE = 16000


def centres(samples, length=400, shift=160):
    return length // 2 + shift * np.arange(1 + (samples - length) // shift)


class Glide(NamedTuple):
    samples: np.ndarray
    f0: np.ndarray  # at the frame centres
    tones: np.ndarray  # (frames, harmonics): what unit-gain filters should give


def glide(harmonics=30, rate=RATE, scattered=False):
    """One second whose F0 passes 180 Hz halfway at 60 Hz a second.

    The harmonics are equal cosines, or `scattered`: of random amplitudes and phases.
    """
    random = np.random.default_rng(0)
    seconds = np.arange(rate) / rate - 0.5
    cycles = 180 * seconds + 30 * seconds**2
    weights = random.uniform(0.01, 0.02, harmonics) * np.exp(2j * np.pi * random.random(harmonics))
    weights = weights if scattered else np.full(harmonics, 0.015)
    tones = weights * np.exp(2j * np.pi * np.outer(cycles, np.arange(1, harmonics + 1)))
    at = centres(rate, rate // 40, rate // 100)
    return Glide(tones.real.sum(axis=1), 180 + 60 * seconds[at], tones[at] * 32768 / 2)


def vowel(f0, formants=(700, 1200, 2600), rate=RATE):
    """`f0` is Hz at each sample."""
    tracks = np.repeat(np.array(formants, float)[:, None], len(f0), axis=1)
    samples = vocal_tract(voiced_source(np.asarray(f0, float), rate), tracks, rate)
    return 0.3 * samples / np.abs(samples).max()


def wav_bytes(samples, rate=RATE, riff_size=None, data_size=None, before=b"", after=b"", order="<"):
    """A 16-bit WAV file, whose header may lie."""
    channels = 1 if samples.ndim == 1 else samples.shape[1]
    data = samples.astype(order + "i2").tobytes()
    fields = (16, 1, channels, rate, 2 * channels * rate, 2 * channels, 16)
    body = b"WAVEfmt " + struct.pack(order + "IHHIIHH", *fields) + before + b"data"
    body += struct.pack(order + "I", len(data) if data_size is None else data_size) + data + after
    size = struct.pack(order + "I", len(body) if riff_size is None else riff_size)
    return (b"RIFF" if order == "<" else b"RIFX") + size + body
