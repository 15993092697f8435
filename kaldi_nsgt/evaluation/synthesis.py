"""A source-filter synthesiser: speech-like signals whose F0, formants and labels are known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Doubles
from kaldi_nsgt.dsp.resonators import resonate

# F1 to F3 in Hz: round figures for a man's vocal tract.
VOWELS = {
    "AA": (730, 1150, 2500),
    "AE": (620, 1850, 2550),
    "ER": (480, 1350, 1700),
    "IY": (300, 2300, 3000),
    "OW": (500, 880, 2450),
    "UW": (340, 950, 2300),
}
# The centre and width of the noise, in Hz.
FRICATIVES = {"S": (5500, 1500), "SH": (2800, 900)}
SILENCE = "SIL"
WORDS = {
    "AH": ("AA",),
    "ASH": ("AE", "SH"),
    "EASE": ("IY", "S"),
    "OH": ("OW",),
    "SEE": ("S", "IY"),
    "SHE": ("SH", "IY"),
    "SHOE": ("SH", "UW"),
    "SHOW": ("SH", "OW"),
    "SIR": ("S", "ER"),
    "SUE": ("S", "UW"),
}

_UPPER_FORMANTS = (3500, 4500, 5500, 6500)
_BANDWIDTHS = (70, 90, 130, 200, 250, 300, 400)
_GLOTTAL_CORNER = 150.0  # Hz; above it, source and lip radiation together fall 6 dB an octave
_NOISE_FLOOR = 2e-4


class Speaker(NamedTuple):
    name: str
    f0: float  # Hz
    formant_scale: float


SPEAKERS = (
    Speaker("synthetic-child1", 280, 1.3),
    Speaker("synthetic-man1", 95, 0.96),
    Speaker("synthetic-man2", 130, 1.02),
    Speaker("synthetic-woman1", 185, 1.14),
    Speaker("synthetic-woman2", 225, 1.2),
)


class Phone(NamedTuple):
    label: str
    start: int  # samples
    stop: int


class Speech(NamedTuple):
    samples: Doubles  # within ±1
    f0: Doubles  # Hz at each sample, also where unvoiced
    voiced: Booleans
    phones: list[Phone]


def synthesise(words: Sequence[str], speaker: Speaker, seed: int, rate: int = 16000) -> Speech:
    """Say `words`, which are keys of `WORDS`, with random durations and intonation."""
    random = np.random.default_rng(seed)
    phones = _timed_phones(words, rate, random)
    size = phones[-1].stop
    f0 = _intonation(size, speaker.f0, rate, random)
    vowels = [phone for phone in phones if phone.label in VOWELS]

    voice = voiced_source(f0, rate) + 0.01 * random.standard_normal(size)
    voice = vocal_tract(voice, _formant_tracks(vowels, size) * speaker.formant_scale, rate)
    samples = voice * _gate(vowels, size, rate)
    samples *= 0.4 / np.abs(samples).max()
    for label, (centre, width) in FRICATIVES.items():
        frequency = np.full(size, min(centre * speaker.formant_scale / rate, 0.45))
        hiss = resonate(np.diff(random.standard_normal(size + 1)), frequency, width / rate)
        gate = _gate([phone for phone in phones if phone.label == label], size, rate)
        samples += 0.015 * hiss / hiss.std() * gate
    samples += _NOISE_FLOOR * random.standard_normal(size)
    return Speech(samples, f0, _gate(vowels, size, rate) == 1, phones)


def voiced_source(f0: Doubles, rate: int) -> Doubles:
    """All harmonics of `f0` (Hz at each sample) that fit below Nyquist, with a falling slope."""
    fundamental = np.exp(2j * np.pi * np.cumsum(f0) / rate)
    source, phasor = np.zeros(len(f0)), fundamental
    for number in range(1, int(rate / 2 / f0.min()) + 1):
        frequency = number * f0
        fade = np.clip((0.5 - frequency / rate) * 40, 0, 1)
        source += fade * (phasor / (1 + 1j * frequency / _GLOTTAL_CORNER)).real
        phasor = phasor * fundamental
    return source


def vocal_tract(source: Doubles, formants: Doubles, rate: int) -> Doubles:
    """Filter through `formants`: up to seven rows, lowest first, of Hz at each sample."""
    for track, bandwidth in zip(formants, _BANDWIDTHS, strict=False):
        if track.max() < 0.47 * rate:
            source = resonate(source, track / rate, bandwidth / rate)
    return source


def _timed_phones(words: Sequence[str], rate: int, random: np.random.Generator) -> list[Phone]:
    labels = [SILENCE, *(label for word in words for label in (*WORDS[word], SILENCE))]
    phones, start = [], 0
    for label in labels:
        seconds = random.uniform(0.2, 0.34) if label in VOWELS else random.uniform(0.08, 0.16)
        phones.append(Phone(label, start, start + round(seconds * rate)))
        start = phones[-1].stop
    return phones


def _intonation(size: int, mean: float, rate: int, random: np.random.Generator) -> Doubles:
    """A slow fall, with accents and a slight tremor on top."""
    seconds = np.arange(size) / rate
    octaves = np.linspace(0.1, -0.1, size)
    for depth, slowest, fastest in ((0.16, 0.5, 1.2), (0.08, 1.5, 2.5), (0.01, 5, 7)):
        cycles = random.uniform(slowest, fastest) * seconds + random.uniform()
        octaves += depth * np.sin(2 * np.pi * cycles)
    return mean * 2**octaves


def _formant_tracks(vowels: list[Phone], size: int) -> Doubles:
    """Each vowel holds its targets; the tract moves between vowels."""
    times = [time for phone in vowels for time in (phone.start, phone.stop)]
    targets = np.repeat([VOWELS[phone.label] + _UPPER_FORMANTS for phone in vowels], 2, axis=0)
    return np.array([np.interp(np.arange(size), times, formant) for formant in targets.T])


def _gate(phones: list[Phone], size: int, rate: int) -> Doubles:
    """1 within `phones` and 0 elsewhere, with ramps of 20 ms just inside each."""
    gate = np.zeros(size)
    for phone in phones:
        position = np.arange(phone.stop - phone.start)
        ramp = np.minimum(np.minimum(position, position[::-1]) / (0.02 * rate), 1)
        gate[phone.start : phone.stop] = np.sin(np.pi / 2 * ramp) ** 2
    return gate
