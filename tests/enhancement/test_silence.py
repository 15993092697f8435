"""Speech gets the same treatment with and without digital silence near it."""

import numpy as np
import pytest
import soxr

from kaldi_nsgt import compute, enhance
from kaldi_nsgt.dsp.band_levels import floors_and_means
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.silence import silent_frames
from tests.support import corpora
from tests.support.masks import decibels

RATE, SHIFT = 16000, 160
both_forms = pytest.mark.parametrize("online", [False, True])
any_place = pytest.mark.parametrize("place", [0, 0.5, 1], ids=["before", "within", "after"])


@pytest.fixture(scope="module", params=["synthetic", "real"])
def pair(request):
    """Clean and at 10 dB, in whole frames."""
    if request.param == "real":
        speech = request.getfixturevalue("real_speech")
        noise = corpora.read_int16(request.getfixturevalue("data") / "noise/cafe.wav")
    else:
        speech = np.tile(np.pad(request.getfixturevalue("synthetic_speech"), 3000, "symmetric"), 2)
        noise = np.random.default_rng(0).normal(0, 1, 10 * RATE)
    speech = (speech - speech.mean())[: len(speech) // SHIFT * SHIFT]
    return speech / 32768, corpora.with_noise(speech, noise, 10, "a")


def frame_powers(audio):
    return np.square(audio).reshape(-1, SHIFT).mean(axis=1)


def inserted(audio, place, silence):
    """The longer audio, and where the silence lies in it."""
    start = int(place * len(audio)) // SHIFT * SHIFT
    return np.insert(audio, start, silence), slice(start, start + len(silence))


def test_which_frames_are_silent():
    signal = np.random.default_rng(0).normal(0, 9, 4000).astype(np.float32)
    signal[800:1300], signal[2000:2150] = 8, 0
    signal[3000:3400] = np.random.default_rng(0).integers(-1, 2, 400)
    grid = FrameGrid.over(4000, 400, SHIFT, True)
    assert np.flatnonzero(silent_frames(signal, grid, 160)).tolist() == [4, 5, 6, 7]
    assert np.flatnonzero(silent_frames(signal, grid, 400)).tolist() == [5]
    with_dither = silent_frames(signal, grid, 160, or_dither=True)
    assert np.flatnonzero(with_dither).tolist() == [4, 5, 6, 7, 18, 19, 20]


def test_floors_and_means_leave_out_the_stretches_with_silence():
    rows, silent = (
        np.random.default_rng(0).standard_normal((60, 48), np.float32),
        np.zeros(60, bool),
    )
    rows[20:26], silent[20:26] = -99, True
    floors, means = floors_and_means(rows, silent, 25, 35, 19, 8)
    for t in range(25, 35):
        stretches = rows[t - 19 : t + 9].reshape(-1, 4, 48).mean(axis=1)
        stretches = stretches[stretches[:, 0] > -9]
        np.testing.assert_allclose(floors[t - 25], stretches.min(axis=0), atol=1e-6)
        np.testing.assert_allclose(means[t - 25], stretches.mean(axis=0), atol=1e-6)


@both_forms
@any_place
@pytest.mark.parametrize(("seconds", "is_dithered"), [(0.05, 0), (0.5, 0), (0.5, 1), (5, 0)])
def test_the_enhancer_removes_as_much_noise(seconds, is_dithered, place, online, pair):
    clean, noisy = pair
    pauses = np.repeat(frame_powers(clean) < np.quantile(frame_powers(clean), 0.3), SHIFT)
    silence = is_dithered * np.random.default_rng(0).integers(-1, 2, int(seconds * RATE)) / 32768
    longer, gap = inserted(noisy, place, silence)
    result = enhance(longer, RATE, online=online)
    removed, usual = (
        decibels(noisy[pauses], one[pauses])
        for one in (np.delete(result, gap), enhance(noisy, RATE, online=online))
    )
    assert usual > 8 and abs(removed - usual) < 2
    assert is_dithered or not result[gap][400:-400].any()


@both_forms
def test_clean_gated_speech_stays(online, pair):
    powers = frame_powers(pair[0])
    is_open = np.convolve(powers > powers.max() / 1000, np.ones(5), "same") > 0
    gated = pair[0] * np.repeat(is_open, SHIFT)
    assert not is_open.all() and decibels(gated, enhance(gated, RATE, online=online)) < 1


@both_forms
@any_place
@pytest.mark.parametrize("seconds", [0.1, 2])
@pytest.mark.parametrize("preset", ["robust", "enhanced"])
@pytest.mark.parametrize("name", ["nsgt", "mfcc"])
def test_the_presets_give_the_same_features(name, preset, seconds, place, online, pair):
    longer, gap = inserted(pair[1], place, np.zeros(int(seconds * RATE)))
    options = {"preset": preset, "online": online, "snip_edges": False}
    usual, result = (compute(name, audio, RATE, **options) for audio in (pair[1], longer))
    result = np.delete(result, slice(gap.start // SHIFT, gap.stop // SHIFT), axis=0)
    away = np.abs(np.arange(len(usual)) - gap.start // SHIFT) > 5  # from the step in the signal
    assert np.sqrt(np.square((result - usual)[away] / usual.std(axis=0)).mean()) < 0.25


def test_zeros_are_still_silence_after_resampling(pair):
    high = soxr.resample(pair[1], RATE, 48000)
    usual, padded = (
        compute("mfcc", audio, 48000, preset="enhanced")
        for audio in (high, np.pad(high, (0, 4800)))
    )
    assert np.sqrt(np.square((padded[: len(usual)] - usual) / usual.std(axis=0)).mean()) < 0.25
