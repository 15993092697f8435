"""Training examples: clean speech in noise and rooms, and what the mask should leave of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import soxr
from numpy.random import Generator

from kaldi_nsgt.dsp.arrays import Booleans, Floats
from kaldi_nsgt.enhancement.inputs import (
    NARROW_RATE,
    WIDE_BINS,
    WIDE_RATE,
    frame_values,
    net_input_rows,
)
from kaldi_nsgt.features.nsgt import NsgtOptions
from kaldi_nsgt.features.shared.banks import harmonic_filters, power_on_bins
from kaldi_nsgt.features.shared.pitch import track_pitch
from kaldi_nsgt.pipeline.source import Utterance
from kaldi_nsgt.transforms.mask.clips import Clips
from kaldi_nsgt.transforms.mask.devices import through_device
from kaldi_nsgt.transforms.mask.noises import (
    at_speed,
    colour,
    log_uniform,
    random_noise,
    unit_power,
)
from kaldi_nsgt.transforms.mask.options import MixtureOptions
from kaldi_nsgt.transforms.mask.voices import another_voice, talker_gains, unusual_speed

SAMPLES = 49152  # about three seconds, and quick to transform
FRAMES = 305
_FRAME_CENTRES = 200 + 160 * np.arange(FRAMES)  # samples
_FFT_SIZE = 65536  # the FFT size, with padding for a second of reverberation
_NOISELESS_SHARE = 0.15  # the share of mixtures without added noise; twice that in rooms
_EARLY_SECONDS = 0.012  # the target keeps reflections, faded out with this time constant
_ONLINE_SHARE, _PITCH_SHARE = 0.4, 0.6
_SHORT_SHARE = 0.1  # the share of --varied examples that are cut into pieces of 0.1 to 1 s
# The guard is the weight in the loss of removing clean speech. With little context a vowel looks
# like a hum, so the guard is strong in short utterances and at the start of a stream. If it were
# that strong everywhere, the net would leave background voices in the pauses.
_GUARD, _EARLY_GUARD, _EARLY_FRAMES = 0.08, 2.0, 50

_ANALYSES = {
    (rate, dither): NsgtOptions.of(
        {"preset": "enhanced", "mask": "", "sample_frequency": rate, "dither": dither}
    )
    for rate in (NARROW_RATE, WIDE_RATE)
    for dither in (0.0, 1.0)  # the enhancer uses no dither, and the preset uses 1
}


class Material(NamedTuple):
    speech: Clips
    noises: Clips | None
    rooms: Sequence[Floats]  # at 16 kHz, from the direct sound on


class MixtureSpectra(NamedTuple):
    """One mixture of speech and noise, and its clean target, as (FRAMES, bins) power spectra."""

    noisy: Floats
    clean: Floats
    harmonic: Floats | None  # the noisy spectrum, measured by the filters on the harmonics
    pitch: Floats | None
    silent: Booleans  # which frames hold digital silence
    talker_gains: Floats  # (FRAMES, 1), on the power
    is_in_room: bool


class Example(NamedTuple):
    inputs: Floats  # (FRAMES, INPUTS)
    utterance_frames: np.int64  # the example is a series of utterances of this length
    noisy: Floats  # (FRAMES, WIDE_BINS), relative to the mean of `clean`
    clean: Floats
    is_in_room: np.bool_
    guard: Floats  # (FRAMES,): the weight in the loss of taking clean speech for noise


def random_mixture(
    random: Generator, material: Material, options: MixtureOptions, with_pitch: bool = True
) -> MixtureSpectra:
    def varies(share: float) -> bool:
        """True with probability `share`, but only with --varied.

        Otherwise it draws no random number, so that a seed still gives the same mixtures.
        """
        return options.varied and random.random() < share

    has_odd_speed, has_odd_voice, has_two_levels = varies(0.08), varies(0.08), varies(0.12)
    speed = log_uniform(random, 0.85, 1.2) if random.random() < 0.8 else 1
    clean, is_wideband = _speech(
        random, material.speech, unusual_speed(random) if has_odd_speed else speed
    )
    if has_odd_voice:
        clean = another_voice(random, clean)
    gains = talker_gains(random, SAMPLES) if has_two_levels else np.ones(SAMPLES, np.float32)
    # The net most easily takes such speech for noise, so it gets less noise, or none.
    is_unusual = has_odd_speed or has_odd_voice or has_two_levels
    is_alone, noise_gain = is_unusual and varies(0.4), gains.min() / (4 if is_unusual else 1)

    heard, is_in_room = clean * gains, not is_alone and random.random() < options.room_share
    clean = heard
    if is_in_room:
        heard, clean = _in_room(clean, _room(random, material.rooms, 12 if varies(0.6) else 4))
    level = heard.std() or 1
    if not is_alone and random.random() > _NOISELESS_SHARE * (1 + is_in_room):
        snr = random.uniform(options.min_snr, options.max_snr) + 4 * is_in_room
        noise = random_noise(random, SAMPLES, material.noises, material.speech)
        heard = heard + noise * np.float32(level * 10 ** (-snr / 20)) * noise_gain
    gain = np.float32(log_uniform(random, 150, 6000) / level)  # varies the level against the dither
    rate = WIDE_RATE if is_wideband and random.random() >= options.narrowband_share else NARROW_RATE
    if rate == NARROW_RATE:
        heard, clean = (soxr.resample(one, WIDE_RATE, rate, "MQ") for one in (heard, clean))
    heard, clean = heard * gain, clean * gain

    analysis, silent = _ANALYSES[rate, 0.0 if varies(0.8) else 1.0], np.zeros(FRAMES, np.bool_)
    if options.varied:
        heard, clean = through_device(random, heard, clean, rate)
        frames = analysis.frames
        silent = frames.silent_frames(heard, frames.grid(len(heard)), not frames.dither)
    frame_gains = gains[_FRAME_CENTRES, None] ** 2
    return MixtureSpectra(
        *_analysed(heard, clean, analysis, with_pitch), silent, frame_gains, is_in_room
    )


def random_example(random: Generator, mixture: MixtureSpectra, varied: bool = False) -> Example:
    """Pass a mixture through a random channel, and make the net's inputs and targets.

    The inputs are randomly online or offline, and with or without pitch, since one net serves all.
    """
    bins = mixture.noisy.shape[1]
    channel = _channel(random)[:bins]
    noisy, clean = mixture.noisy * channel, mixture.clean * channel
    has_pitch, online = random.random(2) < (_PITCH_SHARE, _ONLINE_SHARE)
    harmonic = mixture.harmonic * channel if has_pitch and mixture.harmonic is not None else None
    rows = frame_values(noisy, mixture.silent, harmonic, mixture.pitch)
    is_short = varied and random.random() < _SHORT_SHARE
    length = int(log_uniform(random, 10, 100)) if is_short else FRAMES
    utterances = np.split(rows, range(length, FRAMES, length))
    inputs = np.concatenate(
        [net_input_rows(one, slice(0, len(one)), bool(online)) for one in utterances]
    )

    # A quiet talker counts as much in the loss as a loud one.
    noisy, clean = noisy / mixture.talker_gains, clean / mixture.talker_gains
    spectra = np.zeros((2, FRAMES, WIDE_BINS), np.float32)
    level = np.float32(max(clean.mean(), noisy.mean() * 1e-3) or 1)
    spectra[0, :, :bins], spectra[1, :, :bins] = noisy / level, clean / level
    is_early = is_short | (online & (np.arange(FRAMES) < _EARLY_FRAMES))
    guard = np.where(is_early, _EARLY_GUARD, _GUARD).astype(np.float32) * varied
    is_in_room = np.bool_(mixture.is_in_room)
    return Example(inputs, np.int64(length), spectra[0], spectra[1], is_in_room, guard)


def _speech(random: Generator, speech: Clips, speed: float) -> tuple[Floats, bool]:
    """Return speech at `speed`, which changes the voice, and whether it is all wideband.

    Short utterances are concatenated to fill the length.
    """
    size, done, is_wideband = int(SAMPLES * speed) + 8, 0, True
    samples = np.zeros(size, np.float32)
    if random.random() < 0.25:  # read speech has few long pauses
        done = int(random.integers(size // 2))
    while done < size - WIDE_RATE // 2:
        clip = speech.draw(random)
        spare = 0 if done and random.random() < 0.5 else max(clip.size - (size - done), 0)
        part = speech.store.read(clip, int(random.integers(spare + 1)), size - done)
        samples[done : done + len(part)] = unit_power(part)
        done, is_wideband = done + len(part), is_wideband and clip.is_wideband
    if speed != 1:
        samples = soxr.resample(samples, speed * WIDE_RATE, WIDE_RATE, "MQ")
    return samples[:SAMPLES], is_wideband


def _room(random: Generator, measured: Sequence[Floats], ripple_db: float) -> Floats:
    """Return a measured impulse response, or a simulated one.

    A simulated one has a direct sound, some echoes, and a tail whose high frequencies tend to decay
    faster.
    """
    if measured and random.random() < 0.6:
        response = measured[int(random.integers(len(measured)))]
        return at_speed(response, log_uniform(random, 0.85, 1.2))[: _FFT_SIZE - SAMPLES]
    seconds, size = log_uniform(random, 0.2, 1.4), _FFT_SIZE - SAMPLES
    times = np.arange(size, dtype=np.float32) / WIDE_RATE
    white = scipy.fft.rfft(random.standard_normal(size, np.float32))
    white *= colour(random, len(white), ripple_db, 3)
    hertz, tail = np.linspace(0, WIDE_RATE / 2, len(white)), np.zeros(size, np.float32)
    lengths = random.uniform(0.8, 1.4), 1, random.uniform(0.4, 1)
    for band, length in zip(np.eye(3), lengths, strict=True):
        part = scipy.fft.irfft(white * np.interp(hertz, (150, 1000, 7000), band).astype(np.float32))
        tail += part * 10 ** np.maximum(-3 * times / (seconds * length), -8)
    tail *= np.minimum(times / log_uniform(random, 0.002, 0.04), 1)
    response = tail / np.linalg.norm(tail)
    delays = random.integers(20, 900, random.integers(12))
    response[delays] += random.normal(0, 0.2, len(delays)) * 10 ** (-3 * times[delays] / seconds)
    response[0] = 10 ** (random.uniform(-16, 6) / 20)
    return response


def _in_room(speech: Floats, response: Floats) -> tuple[Floats, Floats]:
    """Return the reverberant speech, and the target: its direct sound and early reflections."""
    times = np.arange(len(response), dtype=np.float32) / WIDE_RATE
    early = response * np.exp(-np.minimum(times / _EARLY_SECONDS, 30))
    spectrum = scipy.fft.rfft(speech, _FFT_SIZE)
    heard, clean = (
        scipy.fft.irfft(spectrum * scipy.fft.rfft(one, _FFT_SIZE))[:SAMPLES]
        for one in (response, early)
    )
    return heard, clean


def _analysed(
    heard: Floats, clean: Floats, options: NsgtOptions, with_pitch: bool
) -> tuple[Floats, Floats, Floats | None, Floats | None]:
    """Compute the first four fields of `MixtureSpectra`, by the steps of features/nsgt.py."""
    noisy, target = Utterance(heard, options.frames), Utterance(clean, options.frames)
    fourier, wanted = (options.window.power_spectra(u.samples, u.grid) for u in (noisy, target))
    if not with_pitch:
        return fourier, wanted, None, None
    tones = harmonic_filters(track_pitch(noisy, options.pitch), options.filters)
    (block,) = power_on_bins(tones, options.filters, options.window)
    return fourier, wanted, block.values, block.pitch


def _channel(random: Generator) -> Floats:
    """Return the power gains of a random microphone, at times band-limited as by a telephone."""
    gains = np.square(colour(random, WIDE_BINS, 6, 5))
    hertz = np.arange(1, WIDE_BINS + 1, dtype=np.float32) * (WIDE_RATE / 2 / WIDE_BINS)
    if random.random() < 0.25:
        gains *= 1e-4 + 1 / (1 + (random.uniform(60, 350) / hertz) ** 6)
    if random.random() < 0.15:
        gains *= 1e-5 + 1 / (1 + (hertz / random.uniform(3300, 7600)) ** 40)
    return gains
