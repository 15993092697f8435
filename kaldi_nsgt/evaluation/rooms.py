"""Room impulse responses, measured or simulated, and speech heard through them."""

import functools
import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio.folder import audio_files_at
from kaldi_nsgt.io.audio.recording import Recording

log = logging.getLogger(__name__)

# A simulated room is named by its reverberation time. "simulated" stands for these.
SIMULATED = ("0.3s", "0.5s", "0.7s", "0.9s")
_REVERBERATION_SECONDS = (0.05, 5.0)
_EQUAL_ENERGY_SECONDS = (
    0.4  # the reverberation time at which the tail has the direct sound's energy
)
_FIRST_REFLECTION_SECONDS = 0.003
_LONGEST_SECONDS = 30.0
_ONSET = 0.25  # of the peak: a reflection can be stronger than the direct sound
_DECAY_WINDOW_SECONDS = 0.05


def find_rooms(names: Sequence[str]) -> list[str]:
    """List the rooms, given as audio files, folders, times such as 0.5s, or "simulated"."""
    rooms: list[str] = []
    for name in names:
        if name == "simulated":
            rooms += SIMULATED
        elif (seconds := reverberation_time(name)) is not None:
            low, high = _REVERBERATION_SECONDS
            if not low <= seconds <= high:
                raise InputError(f"a simulated room must be from {low:g}s to {high:g}s, not {name}")
            rooms.append(name)
        elif files := audio_files_at(Path(name)):
            rooms += map(str, files)
        else:
            raise InputError(
                f"{name} is no impulse response, folder of them, reverberation time such as 0.5s, "
                "or 'simulated'"
            )
    return rooms


def split_rooms(rooms: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split rooms into two sets. Measured rooms alternate, and simulated ones go to both.

    The sets share no response, since a simulated room gets another seed in training.
    """
    simulated = [room for room in rooms if reverberation_time(room) is not None]
    measured = [room for room in rooms if room not in simulated]
    return measured[::2] + simulated, measured[1::2] + simulated


def reverberation_time(room: str) -> float | None:
    """Return a simulated room's reverberation time in seconds, or None for a measured room."""
    return float(room[:-1]) if re.fullmatch(r"[0-9]*\.?[0-9]+s", room) else None


def direct_sound(response: Doubles) -> int:
    """Return the index of the sample at which the direct sound arrives."""
    return int(np.argmax(np.abs(response) >= _ONSET * np.abs(response).max()))


def reverberated(speech: Doubles, response: Doubles) -> Doubles:
    """Convolve `speech`, keeping its length, level and timing so that its alignments still hold."""
    onset = direct_sound(response)
    size = 1 << (len(speech) + len(response)).bit_length()
    offset = speech.mean()  # a DC offset comes from the recorder, so it is not reverberated
    spectrum = np.fft.rfft(speech - offset, size) * np.fft.rfft(response, size)
    heard = np.fft.irfft(spectrum)[onset : onset + len(speech)]
    return offset + heard * (speech.std() / (heard.std() or 1))


@functools.lru_cache(maxsize=64)
def room_response(room: str, rate: int, seed: int = 0) -> Doubles:
    """Return the first channel of a file, or a response simulated with `seed`."""
    if (seconds := reverberation_time(room)) is not None:
        return _simulated_response(seconds, rate, seed)
    recording = Recording.of(room, room)
    samples = recording.samples(0)
    if not samples.any() or not np.isfinite(samples).all():
        raise InputError(f"the room response {room} is silent, or not finite")
    if len(samples) > _LONGEST_SECONDS * recording.rate:
        raise InputError(f"{room} lasts over {_LONGEST_SECONDS:g} s, so it is no impulse response")
    if not _dies_away(samples.astype(np.float64), recording.rate):
        log.warning(
            "%s does not die away as an impulse response does; is it speech or noise?", room
        )
    if recording.rate != rate:
        # The margin holds the resampler's ringing, which starts before an impulse at sample 0.
        samples = resampled(np.pad(samples, recording.rate // 100), recording.rate, rate)
    return samples.astype(np.float64)


def _dies_away(samples: Doubles, rate: int) -> bool:
    """Whether the samples decay as an impulse response does.

    Even with a reverberation time of 5 s, everything after the first 0.1 s is 2 dB weaker. Speech,
    unlike a response, also gets louder again.
    """
    size, response = round(_DECAY_WINDOW_SECONDS * rate), samples[direct_sound(samples) :]
    energies = np.add.reduceat(np.square(response), np.arange(0, len(response), size))
    is_loud = energies > energies.max() / 100
    has_risen = energies > 10 * np.minimum.accumulate(energies)
    has_fallen = energies[2:].max(initial=0) < 10**-0.2 * energies[:2].max()
    return bool(has_fallen and not (is_loud & has_risen).any())


def _simulated_response(seconds: float, rate: int, seed: int) -> Doubles:
    """Polack's model: a direct sound, then noise that decays by 60 dB in `seconds`.

    By Sabine's formula, the tail's energy grows in proportion to that time.
    """
    times = np.arange(round(seconds * rate)) / rate
    noise = np.random.default_rng([seed, len(times)]).standard_normal(len(times))
    response = noise * 10 ** (-3 * times / seconds) * (times >= _FIRST_REFLECTION_SECONDS)
    response *= np.sqrt(seconds / _EQUAL_ENERGY_SECONDS / np.square(response).sum())
    response[0] = 1
    return response
