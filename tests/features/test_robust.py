"""--preset=robust and its ingredients."""

import dataclasses
import pickle

import numpy as np
import pytest
import soundfile
from scipy.fft import dct
from scipy.ndimage import gaussian_filter1d

from kaldi_nsgt import compute
from kaldi_nsgt.dsp.noise_floor import TrackedQuantile
from tests.support.programs import kaldi_read
from tests.support.signals import RATE, vowel

ROBUST = {"preset": "robust"}
NOISE = np.random.default_rng(0).normal(0, 0.003, 12 * RATE)


def power(name, samples, **options):
    return np.exp(compute(name, samples, RATE, num_ceps=0, **options).astype(float))


def decibels(ratio):
    return 10 * np.log10(ratio)


def plain_robust_bands(bands):
    """The equations of docs/robust.md, for 32 bands at 16 kHz and at most 3 s."""

    def along_time(rows, frames):
        return gaussian_filter1d(rows, frames, axis=0, mode="nearest", truncate=3)

    steady = along_time(bands, 2)
    noise = np.quantile(steady, 0.2, axis=0, method="lower")
    mels = np.linspace(*1127 * np.log1p(np.array([20, 8000]) / 700), 34)[1:-1]
    distances = np.abs(mels[:, None] - mels)
    weights = np.exp(-0.5 * (distances / 70) ** 2) * (distances <= 210)
    gains = np.maximum(1 - 1.5 * noise / steady, 0) @ weights / weights.sum(axis=0)
    cleaned = bands * np.maximum(gains, 10 ** (-12 / 20)) ** 2
    return along_time(((along_time(cleaned, 0.5) / cleaned.mean()) ** 0.1 - 1) / 0.1, 0.5)


@pytest.mark.parametrize("name", ["mfcc", "nsgt"])
def test_the_preset_equals_its_equations(name):
    samples = np.pad(vowel(np.full(RATE, 220.0)), RATE // 2) + NOISE[: 2 * RATE]
    options = {"num_mel_bins": 32, "preemphasis_coefficient": 0, "vtln_warp": 1.0}
    if name == "nsgt":
        options["vtln_warp"] = 0.92  # (150 / 220) ** 0.22
    bands = power("mfcc", samples, **options)
    if name == "nsgt":
        share = np.maximum(compute("f0", samples, RATE)[:, :1] - 0.3, 0) / 1.4
        assert (share.min(), share.max()) == pytest.approx((0, 0.5), abs=0.01)
        bands += share * (power("nsgt", samples, **options) - bands)
    lifter = 1 + 11 * np.sin(np.pi * np.arange(13) / 22)
    expected = dct(plain_robust_bands(bands), norm="ortho")[:, :13] * lifter
    np.testing.assert_allclose(compute(name, samples, RATE, **ROBUST), expected, atol=2e-3)


def test_the_quantile_follows_a_ramp_and_holds_its_ends():
    ramp = np.arange(1000, dtype=np.float32)[:, None] * np.float32([1, 2])
    expected = (np.clip(np.arange(1000), 50, 949) - 30)[:, None] * [1, 2]
    np.testing.assert_allclose(
        TrackedQuantile.of(ramp, np.ones(len(ramp), bool), 0.2, 101).at(slice(0, len(ramp))),
        expected,
        rtol=1e-6,
    )


@pytest.mark.parametrize("name", ["mfcc", "nsgt", "gammatone", "straight", "teager"])
def test_suppression_follows_a_rising_noise_and_spares_the_speech(name):
    samples = NOISE * np.repeat([0.1, 1], 6 * RATE)
    samples[9 * RATE : 10 * RATE] += vowel(np.full(RATE, 120.0))
    change = decibels(power(name, samples, noise_suppression=6) / power(name, samples))
    for noise_alone in (change[:400], change[780:880], change[1020:]):
        assert np.median(noise_alone) == pytest.approx(-6, abs=0.01)
    assert change[910:990, 4:9].min() > -0.5  # around the first formant


def test_the_power_law_tends_to_the_log_and_ignores_the_level(speech):
    bands = power("mfcc", speech, dither=0)
    nearly = compute("mfcc", speech, RATE, num_ceps=0, dither=0, power_law=1e-6)
    np.testing.assert_allclose(nearly, np.log(bands / bands.mean()), atol=1e-3)
    loud, soft = (compute("nsgt", speech / n, RATE, dither=0, **ROBUST) for n in (2**15, 2**18))
    np.testing.assert_allclose(loud, soft, atol=1e-3)


@pytest.mark.parametrize("name", ["nsgt", "straight"])
@pytest.mark.parametrize(("f0", "warp"), [(0, 1), (75, 1.2), (150, 1), (216, 0.83), (400, 0.8)])
def test_the_f0_warp_multiplies_the_speakers(name, speech, f0, warp):
    track = np.full(len(compute("mfcc", speech, RATE)), f0)
    np.testing.assert_array_equal(
        compute(name, speech, RATE, track, f0_warp=0.5, vtln_warp=1.1),
        compute(name, speech, RATE, track, vtln_warp=1.1 * warp),
    )


def test_a_quiet_voice_in_the_background_does_not_set_the_warp():
    samples = np.concatenate([vowel(np.full(RATE, 216.0)), 0.1 * vowel(np.full(2 * RATE, 100.0))])
    track = np.repeat([216, 100], [99, 199])
    np.testing.assert_array_equal(
        compute("nsgt", samples, RATE, track, f0_warp=0.5),
        compute("nsgt", samples, RATE, track, vtln_warp=0.83),
    )


@pytest.mark.parametrize("name", ["nsgt", "straight"])
@pytest.mark.parametrize(("options", "share"), [({}, 0.5), ({"fourier_share": 0.8}, 0.8)])
def test_the_blend_lines_up_across_blocks(name, options, share):
    voiced = np.arange(1198) // 7 % 2
    own, fourier = power(name, NOISE, f0=150 * voiced), power("mfcc", NOISE)
    np.testing.assert_allclose(
        power(name, NOISE, f0=150 * voiced, fourier_blend=True, **options),
        np.where(voiced[:, None], (1 - share) * own + share * fourier, fourier),
        rtol=1e-4,
    )


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
@pytest.mark.parametrize("kind", ["zeros", "one frame", "gap", "loud"])
def test_awkward_audio_stays_within_the_range_of_the_power_law(rate, kind):
    samples = {
        "zeros": np.zeros(rate),
        "one frame": NOISE[: rate // 40],
        "gap": np.concatenate([300 * NOISE[:rate], np.zeros(4 * rate), NOISE[:rate]]).clip(-1, 1),
        "loud": np.sign(NOISE[:rate]),
    }[kind]
    bands = compute("nsgt", samples, rate, dither=0, num_ceps=0, **ROBUST)
    assert -10 <= bands.min() <= bands.max() < 15


def test_given_options_override_the_preset(speech):
    np.testing.assert_array_equal(
        compute("mfcc", speech, RATE, noise_suppression=0, num_mel_bins=23, **ROBUST),
        compute(
            "mfcc",
            speech,
            RATE,
            preemphasis_coefficient=0,
            use_energy=False,
            trajectory_smoothing=5,
            power_law=0.1,
        ),
    )


def test_the_preset_is_the_same_in_every_interface(speech, cli, tmp_path):
    from kaldi_nsgt.lhotse import Nsgt, NsgtConfig

    soundfile.write(tmp_path / "a.wav", speech, RATE)
    (tmp_path / "wav.scp").write_text(f"a {tmp_path}/a.wav\n")
    (tmp_path / "utt2spk").write_text("a a\n")
    (tmp_path / "a.conf").write_text("--snip-edges=false\n--preset=robust\n")
    config, scp = f"--config={tmp_path}/a.conf", f"scp:{tmp_path}/wav.scp"
    assert cli("compute", "nsgt", config, scp, f"ark:{tmp_path}/ark").status == 0
    assert cli("make-feats", "--nj=1", "--compress=false", config, tmp_path).status == 0
    Nsgt(NsgtConfig(**ROBUST)).to_yaml(tmp_path / "yaml")
    extractor = pickle.loads(pickle.dumps(Nsgt.from_yaml(tmp_path / "yaml")))
    for features in (
        kaldi_read(f"ark:{tmp_path}/ark")["a"],
        kaldi_read(f"scp:{tmp_path}/feats.scp")["a"],
        extractor.extract(speech, RATE),
    ):
        expected = compute("nsgt", speech, RATE, snip_edges=False, **ROBUST)
        np.testing.assert_array_equal(features, expected)


def test_lhotse_refuses_a_preset_without_effect_and_mixing_of_compressed_bands():
    from kaldi_nsgt.lhotse import Mfcc, MfccConfig

    with pytest.raises(ValueError, match="preset=robust would change nothing"):
        dataclasses.replace(MfccConfig(), **ROBUST)
    assert Mfcc(MfccConfig(num_ceps=0, power_law=0.1)).name == "kaldi-nsgt-mfcc"


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("nsgt", ["--preset=robst"], "one of none, robust"),
        ("nsgt", ["--preset=robust", "--low-freq=125"], "or set --f0-warp=0"),
        ("f0", ["--preset=robust"], "--preset"),
        ("hilbert", ["--power-law=0.1"], "--power-law"),
    ],
)
def test_what_cannot_apply_is_refused(cli, name, flags, message):
    result = cli("compute", name, *flags, "scp:/dev/null", "ark:/dev/null")
    assert result.status == 255
    assert message in result.err
