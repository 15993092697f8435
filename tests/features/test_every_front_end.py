"""What holds for each registered type."""

import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from kaldi_nsgt.evaluation.synthesis import SPEAKERS, synthesise
from kaldi_nsgt.features.registry import NAMES, front_end
from tests.support.programs import kaldi_read
from tests.support.signals import vowel

every_type = pytest.mark.parametrize("name", NAMES)
pitch_types = pytest.mark.parametrize(
    "name", [name for name in NAMES if front_end(name).uses_pitch]
)
DIMENSIONS = {"nsgt": 13, "phasegram": 8, "f0": 2, "gammatone": 13, "mfcc": 13, "straight": 13}
DIMENSIONS |= {"rasta": 28, "hilbert": 38, "teager": 13, "moments": 23, "fbank": 23, "pitch": 3}


@every_type
@pytest.mark.parametrize(
    ("samples", "snipped", "mirrored"),
    [(64000, 398, 400), (15917, 97, 99), (400, 1, 3), (559, 1, 3), (560, 2, 4)],
)
def test_has_kaldis_frame_count(name, speech, samples, snipped, mirrored):
    audio = np.resize(speech, samples)
    features = compute(name, audio, 16000)
    assert (features.shape, features.dtype) == ((snipped, DIMENSIONS[name]), np.float32)
    assert len(compute(name, audio, 16000, snip_edges=False)) == mirrored


@every_type
@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000])
def test_any_rate(name, rate):
    samples = synthesise(["SHOW"], SPEAKERS[3], seed=0, rate=rate).samples
    features = compute(name, samples, rate)
    assert len(features) == 1 + (len(samples) - rate // 40) // (rate // 100)
    assert (features.std(axis=0) > 0).all()


@every_type
@pytest.mark.parametrize(("length", "shift"), [(20, 7.5), (50, 30), (5, 1), (10, 100)])
def test_any_frame_grid(name, speech, length, shift):
    options = {"frame_length": length, "frame_shift": shift}
    if name == "rasta":
        options["bank_peaks"] = "1,4"  # 18 Hz would be above half the frame rate
    expected = 1 + (len(speech) - 16 * length) // int(16 * shift)
    assert len(compute(name, speech, 16000, **options)) == expected


@pytest.mark.parametrize("name", ["mfcc", "nsgt", "gammatone", "straight", "teager"])
@pytest.mark.parametrize(("snip_edges", "first_centre"), [(True, 200), (False, 80)])
def test_a_click_peaks_in_the_frame_centred_on_it(name, snip_edges, first_centre):
    click = np.zeros(16000)
    click[first_centre + 160 * 40] = 0.5
    bands = compute(name, click, 16000, num_ceps=0, snip_edges=snip_edges)
    assert set(bands[:, 3:].argmax(axis=0)) == {40}


@every_type
def test_sample_types_and_layouts_give_the_same_bytes(name, speech):
    expected = compute(name, speech, 16000)
    floats = (speech / 32768).astype(np.float32)
    frozen = floats.copy()
    frozen.flags.writeable = False
    for form in (
        speech.astype(np.int32) << 16,
        speech.astype(">i2"),
        (speech.astype(np.int32) + 32768).astype(np.uint16),
        speech / 32768,
        floats[None],
        floats[:, None],
        np.repeat(floats, 2)[::2],
        frozen,
        floats.tolist(),
    ):
        np.testing.assert_array_equal(compute(name, form, 16000), expected)
    np.testing.assert_array_equal(floats, speech / 32768)


@every_type
@pytest.mark.parametrize("dither", [0, 1])
def test_awkward_audio_gives_finite_features(name, speech, dither):
    gap = speech / 32768
    gap[5000:15000] = 0
    whisper = np.random.default_rng(0).normal(0, 0.01, 8000)
    for audio in (np.zeros(8000), np.full(8000, 0.5), gap, whisper, np.sign(gap), gap * 1e-30):
        assert np.isfinite(compute(name, audio, 16000, dither=dither)).all()
    assert np.isfinite(compute(name, gap[:80], 16000, dither=dither, snip_edges=False)).all()


@every_type
@pytest.mark.parametrize(
    ("audio", "cause"),
    [
        (np.zeros(0), "no samples"),
        (np.zeros(1), "too short"),
        (np.zeros(399), "399 samples, and a frame needs 400"),
        (np.r_[np.zeros(999), np.nan], "NaN"),
        (np.r_[np.zeros(999), -np.inf], "infinite"),
        (np.zeros((2, 999)), "one channel"),
        (np.zeros(999, complex), "complex"),
    ],
)
def test_unusable_audio_is_refused(name, audio, cause):
    with pytest.raises(ValueError, match=cause):
        compute(name, audio, 16000)


@every_type
def test_python_equals_the_program(name, speech, cli, tmp_path):
    soundfile.write(tmp_path / "a.wav", speech, 16000)
    (tmp_path / "wav.scp").write_text(f"a {tmp_path}/a.wav\n")
    assert cli("compute", name, f"scp:{tmp_path}/wav.scp", f"ark:{tmp_path}/a.ark").status == 0
    np.testing.assert_array_equal(
        kaldi_read(f"ark:{tmp_path}/a.ark")["a"], compute(name, speech, 16000)
    )


@every_type
def test_subtract_mean(name, speech):
    plain = compute(name, speech, 16000)
    centred = compute(name, speech, 16000, subtract_mean=True)
    np.testing.assert_allclose(centred, plain - plain.mean(axis=0, dtype=float), atol=1e-3)


@pytest.mark.parametrize("name", ["mfcc", "nsgt", "gammatone", "straight", "teager"])
@pytest.mark.parametrize("warp", [0.88, 1.12])
def test_a_warp_undoes_a_scaled_vocal_tract(name, warp):
    def bands(scale, factor):
        audio = vowel(np.full(8000, 100 * scale), np.array([600, 1500, 2600]) * scale)
        mean = compute(name, audio, 16000, num_ceps=0, vtln_warp=factor)[10:-10, 2:18].mean(axis=0)
        return mean - mean.mean()

    reference = bands(1, 1)
    warped, unwarped = bands(1 / warp, warp), bands(1 / warp, 1)
    assert np.linalg.norm(warped - reference) < 0.3 * np.linalg.norm(unwarped - reference)


@pitch_types
def test_our_own_track_given_back_changes_nothing(name, speech):
    gaps = front_end(name).options.declared()["f0_gaps"].default
    track = compute("f0", speech, 16000, f0_gaps=gaps)
    expected = compute(name, speech, 16000)
    np.testing.assert_array_equal(compute(name, speech, 16000, track), expected)
    one_row_more = np.vstack([track, track[-1]])
    np.testing.assert_array_equal(compute(name, speech, 16000, one_row_more), expected)
    assert not np.allclose(compute(name, speech, 16000, track[:, 1] * 1.3), expected, atol=0.1)


@pitch_types
@pytest.mark.parametrize(
    ("f0", "cause"),
    [
        (np.full(97, 100), "97 frames and the audio has 98"),
        (np.full((100, 2), 100), "100 frames"),
        (np.full(98, -100), "-100 Hz in frame 0"),
        (np.full(98, 1e9), "1e\\+09 Hz"),
        (np.full(98, np.nan), "NaN"),
        (np.ones((98, 3)), "process-kaldi-pitch-feats"),
        (100, "shape"),
    ],
)
def test_an_unusable_track_is_refused(name, speech, f0, cause):
    with pytest.raises(ValueError, match=cause):
        compute(name, speech[:16000], 16000, f0)
