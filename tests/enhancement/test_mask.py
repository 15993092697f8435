"""--preset=enhanced and --mask. tests/transforms/test_mask_training.py compares with PyTorch."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soxr

from kaldi_nsgt import compute, enhance
from kaldi_nsgt.dsp.band_levels import floors_and_means
from kaldi_nsgt.dsp.dense import Dense, ResidualLayers, RunningLayers
from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.enhancement import model as mask_model
from kaldi_nsgt.evaluation.rooms import reverberated, room_response
from tests.support import corpora
from tests.support.masks import constant_mask, decibels

RATE = 16000
SHIPPED = Path(mask_model.__file__).with_name("enhanced.npz")
LOG_BANDS = {"num_ceps": 0, "power_law": 0, "trajectory_smoothing": 0, "dither": 0}
both_types = pytest.mark.parametrize("name", ["nsgt", "mfcc"])


def distortion(name, clean, heard, rate, **options):
    """Of the cepstra less their means, relative to their variance."""
    wanted, got = (compute(name, x, rate, subtract_mean=True, **options) for x in (clean, heard))
    return np.mean(np.square(got - wanted).mean(axis=0) / wanted.var(axis=0))


@pytest.mark.parametrize(("frames", "inputs", "outputs"), [(1, 1, 1), (7, 185, 50), (12, 9, 48)])
def test_a_dense_layer(frames, inputs, outputs):
    random = np.random.default_rng(0)
    rows, weights = (random.standard_normal((n, inputs), np.float32) for n in (frames, outputs))
    bias = random.standard_normal(outputs, np.float32)
    errors = Dense.of(weights, bias)(rows) - (rows @ weights.T + bias)
    # Each factor is rounded to 1/32767 of its vector's length, and the errors are uniform.
    lengths = np.outer(*(np.linalg.norm(one, axis=1) for one in (rows, weights)))
    assert (np.abs(errors) < 5 * lengths / 32767 * (2 / 12) ** 0.5).all()


@pytest.mark.parametrize("level", [0, 1e-9, 1, 1e9])
def test_the_largest_products_do_not_overflow(level):
    weights = np.float32([np.ones(400), -np.ones(400), np.eye(400)[0], np.zeros(400)])
    products = Dense.of(weights, np.zeros(4))(level * weights)
    np.testing.assert_allclose(products, level * weights @ weights.T, rtol=1e-3)


def test_half_precision_weights_are_scaled_like_any_others():
    weights = np.diag(np.float16([0, 1e-4, 0.01, 0.3, 1, 7]))  # as a mask's file holds them
    products = Dense.of(weights, np.zeros(6))(np.eye(6, dtype=np.float32))
    np.testing.assert_allclose(products, np.float32(weights), rtol=1e-5)


@pytest.mark.parametrize("reaches", [[], [(1, 1), (16, 0), (3, 3)], [(64, 64), (2, 2)]])
@pytest.mark.parametrize(("frames", "block"), [(1, 1), (3, 1), (150, 1), (150, 11), (150, 150)])
def test_residual_layers_of_any_sizes_in_any_blocks(reaches, frames, block):
    def normal(*shape):
        return random.standard_normal(shape, np.float32) / np.float32(shape[-1] ** 0.5)

    def over_rms(rows):
        return rows / np.sqrt(np.square(rows).mean(axis=1, keepdims=True) + 1e-5)

    random, layers = np.random.default_rng(0), []
    rows = expected = normal(frames, 21)
    for (behind, ahead), count in zip(reaches, (50, 7, 100), strict=False):
        expand, mix = (normal(count, 21), normal(count)), (normal(21, count), normal(21))
        taps = random.standard_normal((3, count), np.float32)
        layers.append((Dense.of(*expand), taps, Dense.of(*mix)))
        units = over_rms(expected) @ expand[0].T + expand[1]
        seen = np.clip(np.arange(frames)[:, None] + (-behind, 0, ahead), 0, frames - 1)
        expected = expected + np.maximum((units[seen] * taps).sum(axis=1), 0) @ mix[0].T + mix[1]
    run = RunningLayers(ResidualLayers.of(layers), 21, np.array(reaches, int).reshape(-1, 2))
    parts = [run.push(rows[t : t + block], t + block >= frames) for t in range(0, frames, block)]
    # The tolerance is for the rounding of the 16-bit products.
    np.testing.assert_allclose(np.concatenate(parts), over_rms(expected), atol=2e-3)


def test_floors_and_means():
    rows = np.random.default_rng(0).standard_normal((60, 48), np.float32)
    floors, means = floors_and_means(rows, np.zeros(60, bool), 25, 35, 19, 8)
    for t in range(25, 35):
        stretches = rows[t - 19 : t + 9].reshape(-1, 4, 48).mean(axis=1)
        np.testing.assert_allclose(floors[t - 25], stretches.min(axis=0), atol=1e-6)
        np.testing.assert_allclose(means[t - 25], stretches.mean(axis=0), atol=1e-6)


@both_types
@pytest.mark.parametrize("bands", [23, 80])
def test_the_gains_reach_the_users_bands(name, bands, synthetic_speech, tmp_path):
    low_pass = constant_mask(tmp_path / "mask", np.where(np.arange(48) < 24, 0, -50))
    options = {**LOG_BANDS, "preset": "enhanced", "num_mel_bins": bands}
    options |= {"f0_warp": 0} if name == "nsgt" else {}
    masked, plain = (
        compute(name, synthetic_speech, RATE, mask=m, **options) for m in (low_pass, "")
    )
    gains = np.exp((masked - plain) / 2)
    np.testing.assert_allclose(gains[:, : bands * 2 // 5], 0.505, rtol=1e-3)
    np.testing.assert_allclose(gains[:, bands * 3 // 5 :], 0.01, rtol=1e-3)


def test_the_harmonics_only_guide_the_net(synthetic_speech, tmp_path):
    def differences(mask):
        options = {"preset": "enhanced", "mask": mask, "dither": 0}
        nsgt = compute("nsgt", synthetic_speech, RATE, f0_warp=0, **options)
        return np.abs(nsgt - compute("mfcc", synthetic_speech, RATE, **options))

    assert differences(constant_mask(tmp_path / "mask", np.zeros(48))).max() < 1e-3
    assert differences("enhanced").max() > 0.1


@both_types
@pytest.mark.parametrize("online", [False, True])
@pytest.mark.parametrize("rate", [8000, 16000])
def test_noise_changes_the_features_less(name, online, rate, real_speech, data):
    noise = corpora.read_int16(data / "noise/city.wav")
    pair = real_speech / 32768, corpora.with_noise(real_speech, noise, 5, "a")
    clean, noisy = (soxr.resample(audio, RATE, rate) for audio in pair)
    options = {"preset": "enhanced", "online": online}
    with_mask = distortion(name, clean, noisy, rate, **options)
    assert with_mask < 0.75 * distortion(name, clean, noisy, rate, mask="", **options)


@pytest.mark.parametrize("mask", ["enhanced", "enhanced2"])
@pytest.mark.parametrize("online", [False, True])
@pytest.mark.parametrize("rate", [8000, 16000])
def test_each_shipped_mask_restores_synthetic_speech(mask, online, rate, synthetic_speech):
    """As features, and as audio."""
    clean = soxr.resample(synthetic_speech / 32768, RATE, rate)
    noisy = clean + np.random.default_rng(0).normal(0, clean.std() / 2, len(clean))
    options = {"preset": "enhanced", "online": online}
    with_mask = distortion("nsgt", clean, noisy, rate, mask=mask, **options)
    assert with_mask < distortion("nsgt", clean, noisy, rate, mask="", **options)
    assert decibels(noisy - clean, enhance(noisy, rate, mask=mask, online=online) - clean) > 4


@both_types
def test_a_room_changes_the_features_less(name, real_speech):
    clean = real_speech / 32768
    heard = reverberated(clean, room_response("0.7s", RATE))
    with_mask = distortion(name, clean, heard, RATE, preset="enhanced")
    assert with_mask < 0.9 * distortion(name, clean, heard, RATE, preset="enhanced", mask="")


@both_types
def test_the_recordings_gain_does_not_count(name, synthetic_speech):
    loud, quiet = (
        compute(name, synthetic_speech / scale, RATE, preset="enhanced", dither=0)
        for scale in (32768, 327680)
    )
    np.testing.assert_allclose(quiet, loud, atol=0.02)


@both_types
@pytest.mark.parametrize(("rate", "served"), [(11025, 8000), (22050, 16000), (48000, 16000)])
def test_other_rates_are_resampled(name, rate, served, synthetic_speech):
    audio = soxr.resample(np.float32(synthetic_speech / 32768), RATE, rate)
    options = {"preset": "enhanced", "dither": 0}
    expected = compute(name, resampled(audio, rate, served), served, **options)
    np.testing.assert_allclose(compute(name, audio, rate, **options), expected, atol=1e-3)


@both_types
@pytest.mark.parametrize("online", [False, True])
def test_awkward_audio_gives_finite_features(name, online, speech):
    chord = sum(np.sin(2 * np.pi * hertz * np.arange(RATE) / RATE) for hertz in (220, 277, 330)) / 3
    gap = np.r_[speech[:8000], np.zeros(RATE), speech[8000:]] / 32768
    for audio in (np.zeros(RATE), np.sign(gap), gap, chord, speech[4000:5600], speech[4000:4400]):
        features = compute(name, audio, RATE, preset="enhanced", dither=0, online=online)
        assert features.shape == (1 + (len(audio) - 400) // 160, 13)
        assert np.isfinite(features).all()


def test_kaldis_hires_config(speech):
    hires = {"num_mel_bins": 40, "num_ceps": 40, "low_freq": 20, "high_freq": -400}
    cepstra = compute("nsgt", speech, RATE, preset="enhanced", cepstral_lifter=0, **hires)
    bands = compute("nsgt", speech, RATE, preset="enhanced", **{**hires, "num_ceps": 0})
    np.testing.assert_allclose(*(np.linalg.norm(x, axis=1) for x in (cepstra, bands)), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frame_shift": 12.5}, "trained with frame_shift=10, and cannot serve 12.5"),
        ({"frame_length": 20}, "frame_length=25"),
        ({"preemphasis_coefficient": 0.97}, "preemphasis_coefficient=0"),
        ({"bandwidth": 75}, "bandwidth=50"),
        ({"integration": "magnitude"}, "integration=power"),
        ({"sample_frequency": 6000}, "8 or 16 kHz"),
        ({"mask": "absent.npz"}, "cannot be read: No such file"),
    ],
)
def test_what_it_cannot_serve_is_refused(options, cause, speech):
    with pytest.raises(ValueError, match=cause):
        compute("nsgt", speech, RATE, preset="enhanced", **options)


def test_a_file_brings_the_preset_and_is_read_anew(speech, tmp_path):
    path = tmp_path / "mask"
    path.write_bytes(SHIPPED.read_bytes())
    expected = compute("nsgt", speech, RATE, preset="enhanced")
    np.testing.assert_array_equal(compute("nsgt", speech, RATE, mask=str(path)), expected)
    constant_mask(path, np.zeros(48))
    assert not np.allclose(compute("nsgt", speech, RATE, mask=str(path)), expected, atol=0.1)


def test_a_users_file_named_enhanced2_is_still_read(speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shipped = enhance(speech, RATE, mask="enhanced2")
    own = constant_mask(tmp_path / "enhanced2", np.zeros(48))
    named = enhance(speech, RATE, mask="enhanced2")
    np.testing.assert_array_equal(named, enhance(speech, RATE, mask=own))
    assert not np.array_equal(named, shipped)


@pytest.mark.parametrize(("mask", "most"), [("enhanced", 2_000_000), ("enhanced2", 3_000_000)])
def test_the_shipped_models_are_small_and_have_no_pickle(mask, most):
    assert SHIPPED.with_stem(mask).stat().st_size < most
    with np.load(SHIPPED.with_stem(mask), allow_pickle=False) as archive:
        kinds = {archive[name].dtype for name in archive.files if name != "mask.json"}
    assert kinds == {np.dtype("f2")}


def test_a_damaged_file_gets_a_clear_error(speech, tmp_path):
    content, model = SHIPPED.read_bytes(), mask_model.read_mask("enhanced")
    write, pickled = mask_model.FORMAT.to_bytes, io.BytesIO(content)
    with zipfile.ZipFile(pickled, "a") as archive, archive.open("object.npy", "w") as member:
        np.save(member, np.array([{}]), allow_pickle=True)
    for damaged, cause in (
        (b"", "is not a model"),
        (content[: len(content) // 2], "cut short or damaged"),
        (content[:5000] + bytes([content[5000] ^ 1]) + content[5001:], "cut short or damaged"),
        (pickled.getvalue(), "cut short or damaged"),
        (write({**model.header, "format_version": 2}, model.arrays), "format version 2"),
        (write({**model.header, "dilations": [1]}, model.arrays), "do not make up a net"),
        (write(model.header, {**model.arrays, "last.bias": np.full(48, np.nan)}), "make up a net"),
        (write(model.header, {**model.arrays, "taps.0": np.ones((3, 5))}), "make up a net"),
    ):
        (tmp_path / "mask").write_bytes(damaged)
        with pytest.raises(ValueError, match=cause):
            compute("mfcc", speech, RATE, mask=str(tmp_path / "mask"))
