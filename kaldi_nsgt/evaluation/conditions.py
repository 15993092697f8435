"""Test conditions: added noise, rooms, and a changed channel."""

import functools
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.rooms import reverberated, reverberation_time, room_response
from kaldi_nsgt.io.audio.folder import audio_files_at
from kaldi_nsgt.io.audio.recording import Recording

# Generated noises, by the exponent of 1/f in their power spectrum.
GENERATED = {"white": 0.0, "pink": 1.0, "brown": 2.0}
_GENERATED_SECONDS = 60
_FLAT_BELOW = 100.0  # Hz; otherwise most of a brown noise's power would be inaudible
# A cheap microphone: gain in dB at these frequencies, linear between them.
_CHANNEL = {0: -25, 200: -10, 500: 0, 1200: 8, 2000: 0, 3000: -10, 4000: 2, 8000: -12}


class Condition(NamedTuple):
    noise: str = ""  # a key of GENERATED, or a path
    snr: float = 0.0
    channel: bool = False
    room: str = ""  # as from `find_rooms`
    label: str = ""  # a name that several conditions may share, in place of their own

    @property
    def name(self) -> str:
        """The condition's name. It has no '-', so it can be the prefix of an utterance id."""
        if self.label:
            return self.label
        parts = ["channel"] * self.channel
        if self.room:
            parts += ["room", self.room if reverberation_time(self.room) else Path(self.room).stem]
        if self.noise:
            parts += [Path(self.noise).stem, f"{self.snr:g}dB".replace("-", "m")]
        return re.sub(r"[^\w.]", "_", "_".join(parts)) or "clean"

    @property
    def is_noisy(self) -> bool:
        """Whether it counts in the mean over noisy conditions."""
        return bool(self.noise) and not (self.channel or self.room)

    def apply(self, samples: Floats, rate: int, key: str, training: bool = False) -> Doubles:
        """Return the samples under this condition. `key` chooses the offset into the noise.

        The SNR is over the whole utterance, and the noise is added after the reverberation.
        Training takes the first half of a noise and testing the second, so they share no samples. A
        simulated room likewise has a different response in training.
        """
        speech = _through_channel(samples, rate) if self.channel else samples.astype(np.float64)
        if self.room:
            speech = reverberated(speech, room_response(self.room, rate, seed=int(training)))
        if not self.noise:
            return speech
        noise = np.array_split(noise_samples(self.noise, rate), 2)[0 if training else 1]
        start = zlib.crc32(key.encode(errors="replace")) % len(noise)
        part = noise.take(np.arange(start, start + len(speech)), mode="wrap")
        if not part.std():
            raise InputError(f"the stretch of {self.noise} that {key} gets is silent")
        return speech + part * (speech.std() / part.std() * 10 ** (-self.snr / 20))


CLEAN = Condition()
CHANNEL_CONDITIONS = (
    Condition(channel=True),
    Condition("white", 30, True),
    Condition("white", 20, True),
)


def find_noises(names: Sequence[str]) -> list[str]:
    """List the noises, given as names of generated noises, audio files, or folders of them."""
    sources = []
    for noise in names:
        if noise in GENERATED:
            sources.append(noise)
        elif files := audio_files_at(Path(noise)):
            sources += map(str, files)
        else:
            raise InputError(
                f"{noise} is no audio file, folder of them, or one of {', '.join(GENERATED)}"
            )
    return sources


def noisy_conditions(noises: Sequence[str], snrs: Sequence[float]) -> list[Condition]:
    return _require_distinct_names(
        [Condition(noise, snr) for noise in find_noises(noises) for snr in snrs]
    )


def room_conditions(rooms: Sequence[str]) -> list[Condition]:
    return _require_distinct_names([Condition(room=room) for room in rooms])


def _require_distinct_names(conditions: list[Condition]) -> list[Condition]:
    names = [condition.name for condition in conditions]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"two conditions would be called {name}; give each once, or rename a file"
            )
    return conditions


@functools.lru_cache(maxsize=32)
def noise_samples(noise: str, rate: int) -> Doubles:
    if noise in GENERATED:
        white = np.random.default_rng(0).standard_normal(_GENERATED_SECONDS * rate)
        hertz = np.maximum(np.fft.rfftfreq(len(white), 1 / rate), _FLAT_BELOW)
        return np.fft.irfft(np.fft.rfft(white) * hertz ** (-GENERATED[noise] / 2))
    recording = Recording.of(noise, noise)
    samples = recording.samples(0)
    if len(samples) < recording.rate / 10 or not np.isfinite(samples).all():
        raise InputError(f"the noise {noise} is shorter than 0.1 s, or not finite")
    samples = samples if recording.rate == rate else resampled(samples, recording.rate, rate)
    return samples.astype(np.float64)


def _through_channel(samples: Floats, rate: int) -> Doubles:
    size = 1 << (len(samples) + rate // 20).bit_length()  # padding for the filter's tail
    decibels = np.interp(np.fft.rfftfreq(size, 1 / rate), list(_CHANNEL), list(_CHANNEL.values()))
    spectrum = np.fft.rfft(samples.astype(np.float64), size)
    return np.fft.irfft(spectrum * 10 ** (decibels / 20))[: len(samples)]
