import tracemalloc

import numpy as np
import pylstraight
import pytest

from kaldi_nsgt import compute
from kaldi_nsgt.features.shared.spectrum import power_spectra
from kaldi_nsgt.features.straight import StraightOptions, analyse
from kaldi_nsgt.pipeline.blocks import concatenate_blocks, frames_of
from kaldi_nsgt.pipeline.source import Utterance
from tests.support.corpora import read_int16
from tests.support.signals import RATE, vowel

every_mode = pytest.mark.parametrize("mode", ["full", "adaptive", "smooth"])


def prepared(samples, f0, rate=RATE, **values):
    """Without dither or pre-emphasis. `f0` is Hz a frame, or one value for all."""
    plain = {"dither": 0, "preemphasis_coefficient": 0, "sample_frequency": rate}
    options = StraightOptions.of(plain | values)
    f0 = np.broadcast_to(f0, options.frames.grid(len(samples)).size)
    return Utterance(samples.astype(np.float32), options.frames, f0), options


def under_a_fixed_window(utterance, options):
    return power_spectra(frames_of(utterance), options.window)


def decibels(samples, f0, rate=RATE, spectra=analyse, **values):
    return 10 * np.log10(concatenate_blocks(spectra(*prepared(samples, f0, rate, **values))).values)


def pulses(f0, rate=RATE, seconds=0.6):
    """Equal harmonics up to Nyquist."""
    cycles = f0 * np.arange(int(seconds * rate)) / rate
    return 100 * sum(np.cos(2 * np.pi * j * cycles) for j in range(1, int(rate / 2 / f0) + 1))


def distances_from_pylstraight(samples):
    """Mean absolute dB for each mode: voiced frames, 100 Hz to 7 kHz, a constant gain aside."""
    strength, f0 = compute("f0", samples, RATE).T.astype(float)
    f0 = np.where(strength >= 0.5, f0, 0)
    # Its first frame is centred on its first sample, and its FFT is four times as long.
    oracle = pylstraight.extract_sp(
        samples[200:] / 32768, RATE, f0, frame_shift=10, sp_format="db", seed=0
    )[:, :-1:4]
    hertz = np.arange(256) * RATE / 512
    compared = np.ix_(f0 > 0, (hertz >= 100) & (hertz <= 7000))
    distances = {}
    for mode in ("full", "adaptive", "smooth"):
        difference = (decibels(samples, f0, mode=mode) - oracle)[compared]
        distances[mode] = np.abs(difference - difference.mean()).mean()
    return distances


@pytest.mark.parametrize("name", ["an431-marh-b", "an441-mmxg-b", "an426-fvap-b"])
def test_the_full_envelope_follows_pylstraight(data, name):
    (path,) = data.glob(f"an4/wav/an4test_clstk/*/{name}.wav")
    assert_follows_pylstraight(read_int16(path))


def test_the_full_envelope_follows_pylstraight_on_synthetic_speech(speech):
    assert_follows_pylstraight(speech)


def assert_follows_pylstraight(samples):
    distances = distances_from_pylstraight(samples)
    assert distances["full"] < 0.5
    assert distances["full"] < distances["adaptive"] / 4
    assert distances["full"] < distances["smooth"] / 2


def movement(name, formants, **options):
    """How far a vowel's mean cepstra, without C0, move from an F0 of 100 Hz to one of 250 Hz."""
    low, high = (
        compute(name, vowel(np.full(8000, f0), formants), RATE, **options)[10:-10, 1:].mean(axis=0)
        for f0 in (100, 250)
    )
    return np.linalg.norm(high - low)


@pytest.mark.parametrize("mode", ["full", "adaptive"])
@pytest.mark.parametrize("formants", [(700, 1200, 2600), (300, 2300, 3000), (450, 900, 2400)])
def test_f0_moves_the_features_less_than_it_moves_mfcc(mode, formants):
    assert movement("straight", formants, mode=mode) < movement("mfcc", formants)


@pytest.mark.parametrize("rate", [8000, 22050, 48000])
@pytest.mark.parametrize("f0", [20, 53, 160, 440, 1500])
@pytest.mark.parametrize("rounded", [True, False])
def test_equal_harmonics_give_a_flat_and_steady_envelope(rate, f0, rounded):
    envelope = decibels(pulses(f0, rate), f0, rate, round_to_power_of_two=rounded)[15:-15]
    # Away from the gap that the harmonics leave at Nyquist.
    envelope = envelope[:, : int(envelope.shape[1] * max(0.2, 1 - 12 * f0 / rate))]
    assert np.ptp(envelope) < 1


def test_the_adaptive_window_removes_the_ripple_in_time_only():
    samples = pulses(62.5)
    adaptive = decibels(samples, 62.5, mode="adaptive")[10:-10, 20:200]
    fixed = decibels(samples, 62.5, spectra=under_a_fixed_window)[10:-10, 20:200]
    assert np.ptp(adaptive, axis=0).max() < 1 < 10 < np.ptp(fixed, axis=0).max()
    assert (adaptive[:, 0::2] - adaptive[:, 1::2]).min() > 3


def test_the_smoothing_removes_the_ripple_in_frequency_only():
    assert np.ptp(decibels(pulses(250), 250, mode="smooth")[:, 20:200], axis=1).max() < 0.1
    assert np.ptp(decibels(pulses(62.5), 62.5, mode="smooth")[:, 20:200], axis=0).min() > 3


@every_mode
@pytest.mark.parametrize("f0", [0, 60, 400])
def test_noise_has_about_mfccs_level(mode, f0):
    noise = np.random.default_rng(0).normal(0, 1000, 2 * RATE)
    ours, mfcc = (
        compute(name, noise / 32768, RATE, num_ceps=0, **options)[:, 8:].mean(axis=0)
        for name, options in (("straight", {"mode": mode, "f0": np.full(198, f0)}), ("mfcc", {}))
    )
    np.testing.assert_allclose(ours * 10 / np.log(10), mfcc * 10 / np.log(10), atol=2)


@pytest.mark.parametrize("mode", ["full", "adaptive"])
@pytest.mark.parametrize(("snip_edges", "first_centre"), [(True, 200), (False, 80)])
@pytest.mark.parametrize("f0", [0, 55])
def test_the_window_is_centred_on_mfccs_frame(mode, snip_edges, first_centre, f0):
    click = np.random.default_rng(0).normal(0, 1e-3, 3 * RATE)
    click[first_centre + 160 * 256] = 1e4  # at the start of the second block
    level = decibels(click, f0, mode=mode, snip_edges=snip_edges)[:, 20:].mean(axis=1)
    assert level.argmax() == 256
    assert level[255] == pytest.approx(level[257], abs=0.01)


@every_mode
def test_unvoiced_frames_use_160_hz(mode, speech):
    np.testing.assert_array_equal(decibels(speech, 0, mode=mode), decibels(speech, 160, mode=mode))


@every_mode
def test_a_frame_depends_on_its_own_f0_only(mode):
    noise = np.random.default_rng(0).normal(0, 1000, 3 * RATE)
    choices = [20, 70, 120, 300]
    chosen = np.random.default_rng(1).choice(choices, 298)
    mixed = decibels(noise, chosen, mode=mode)
    for f0 in choices:
        alone = decibels(noise, f0, mode=mode)
        np.testing.assert_allclose(mixed[chosen == f0], alone[chosen == f0], atol=0.01)


@every_mode
@pytest.mark.parametrize("level", [0, 0.37])
def test_silence_and_dc_give_mfccs_floor(mode, level):
    audio, options = np.full(4000, level), {"dither": 0, "num_ceps": 0}
    bands = compute("straight", audio, RATE, mode=mode, **options)
    np.testing.assert_array_equal(bands, compute("mfcc", audio, RATE, **options))
    kept = compute("straight", audio, RATE, mode=mode, remove_dc_offset=False, **options)
    assert np.isfinite(kept).all()


@every_mode
def test_memory_does_not_grow_with_the_audio(mode):
    def peak(seconds):
        blocks = analyse(*prepared(np.ones(seconds * RATE), 50, mode=mode))
        next(blocks)  # compiles, and reads the F0 track
        tracemalloc.start()
        try:
            for _ in blocks:
                pass
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(90) < 1.1 * peak(30)
