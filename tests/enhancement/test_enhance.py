"""kaldi_nsgt.enhance and OnlineEnhancer, and --enhance=true on the front ends."""

import itertools
import runpy

import numpy as np
import pytest
import scipy.signal
import soxr

from kaldi_nsgt import OnlineEnhancer, compute, enhance, part_tones
from kaldi_nsgt.features.registry import NAMES
from kaldi_nsgt.pipeline import samples, source, spool
from tests.support import corpora
from tests.support.masks import constant_mask, decibels
from tests.support.streams import bytes_held

RATE = 16000
both_forms = pytest.mark.parametrize("online", [False, True])


@pytest.fixture(scope="module")
def clean(speech):
    return np.float32(np.r_[np.zeros(4000), speech, speech[::-1]] / 32768)


@pytest.fixture(scope="module")
def noisy(clean):
    return np.float32(clean + np.random.default_rng(0).normal(0, clean.std() / 2, len(clean)))


@both_forms
@pytest.mark.parametrize("rate", [8000, 11025, 16000, 22050, 44100, 48000])
def test_it_comes_nearer_to_the_clean_signal_at_any_rate(rate, online, clean, noisy):
    """By the waveform, so the timing must be right too. Above 8 kHz there is only noise."""
    wanted, heard = (soxr.resample(one, RATE, rate) for one in (clean, noisy))
    heard += np.random.default_rng(1).normal(0, clean.std() / 6, len(heard))
    result = enhance(heard, rate, online=online)
    assert (result.shape, result.dtype) == (heard.shape, np.float32)
    assert decibels(heard - wanted, result - wanted) > 4
    assert decibels(heard[: rate // 4], result[: rate // 4]) > 10


@both_forms
@pytest.mark.parametrize("rate", [8000, 22050, 384000])
@pytest.mark.parametrize("size", [0, 1, 79, 400, 9000])
def test_without_attenuation_the_input_comes_back(size, rate, online, noisy):
    audio = noisy[:size] + 0.1
    np.testing.assert_array_equal(enhance(audio, rate, max_attenuation=0, online=online), audio)


@pytest.mark.parametrize("limit", [6, 12, 40, 60])
def test_the_lowest_gain_is_the_limit(limit, noisy, tmp_path):
    mask, audio = constant_mask(tmp_path / "mask", np.full(48, -50)), noisy - noisy.mean()
    result = enhance(audio, RATE, mask=mask, max_attenuation=limit)
    np.testing.assert_allclose(result, audio * 10 ** (-limit / 20), atol=1e-6)


@pytest.mark.parametrize(("rate", "top"), [(12000, 30), (16000, 42), (44100, 42), (96000, 42)])
def test_gains_land_on_their_frequencies_and_the_top_one_is_carried_up(rate, top, tmp_path):
    bands = np.arange(48)
    mask = constant_mask(tmp_path / "mask", np.select([bands < 16, bands < top], [50, -50], 0))
    white = np.random.default_rng(0).normal(0, 0.1, 2 * rate)
    result = enhance(white, rate, mask=mask, max_attenuation=40)
    (hertz, before), (_, after) = (
        scipy.signal.welch(x, rate, nperseg=1024) for x in (white, result)
    )
    gains = np.sqrt(after / before)
    np.testing.assert_allclose(gains[(hertz > 100) & (hertz < 700)], 1, atol=0.01)
    np.testing.assert_allclose(gains[(hertz > 1400) & (hertz < 2200)], 0.01, atol=0.005)
    np.testing.assert_allclose(gains[hertz > (3600 if top == 30 else 6500)], 0.505, atol=0.01)


def test_each_channel_is_enhanced_by_itself(noisy, clean):
    channels = np.stack([noisy, clean, 0 * clean])
    expected = np.stack([enhance(one, RATE) for one in channels])
    np.testing.assert_array_equal(enhance(channels, RATE), expected)
    np.testing.assert_array_equal(enhance(channels.T, RATE), expected.T)
    np.testing.assert_array_equal(enhance(noisy[:, None], RATE), expected[:1].T)
    assert not expected[2].any()


def test_neither_the_sample_type_nor_the_level_nor_an_offset_counts(noisy):
    integers = np.rint(noisy * 16384).astype(np.int16)
    expected = enhance(integers / 32768, RATE)
    np.testing.assert_array_equal(enhance(integers, RATE), expected)
    np.testing.assert_allclose(100 * enhance(integers / 3276800, RATE), expected, atol=1e-4)
    np.testing.assert_allclose(enhance(integers / 32768 + 0.2, RATE) - 0.2, expected, atol=1e-4)


def test_a_long_recording_gives_the_same_in_pieces(noisy, monkeypatch):
    expected, features = enhance(noisy, RATE), compute("mfcc", noisy, RATE, enhance=True)
    for module in (samples, source, spool):
        monkeypatch.setattr(module, "HELD_SAMPLES", 5000)
    monkeypatch.setattr(source, "PIECE_SAMPLES", 7000)
    np.testing.assert_array_equal(enhance(noisy, RATE), expected)
    np.testing.assert_array_equal(compute("mfcc", noisy, RATE, enhance=True), features)


@pytest.mark.parametrize("rate", [8000, 16000, 22050, 48000])
@pytest.mark.parametrize(("seed", "channels"), [(0, ()), (1, ()), (2, (2,))])
def test_any_chunks_give_the_samples_of_enhance_in_time(seed, channels, rate, noisy):
    random = np.random.default_rng(seed)
    audio = np.r_[noisy[:9000], np.zeros(900), noisy[9000:30000]]
    audio = np.column_stack([audio, audio[::-1]]) if channels else audio
    enhancer, output, fed = OnlineEnhancer(rate), [], 0
    while fed < len(audio):
        chunk = audio[fed : (fed := fed + random.choice([0, 1, 7, 159, 160, 161, 1600, 5000]))]
        output.append(enhancer.accept_waveform(chunk))
        assert sum(map(len, output)) >= min(fed, len(audio)) - enhancer.delay * rate
    output += [enhancer.input_finished(), enhancer.input_finished()]
    np.testing.assert_array_equal(np.concatenate(output), enhance(audio, rate, online=True))
    assert enhancer.delay <= 0.12


def test_a_bad_chunk_leaves_the_stream_usable(noisy):
    enhancer, output, stereo = OnlineEnhancer(RATE), [], np.column_stack([noisy, noisy])
    bad = np.array([[0, np.nan]]), np.zeros(9), np.zeros((2, 90)), np.zeros((1, 2, 3)), [["a", "b"]]
    for chunk, wrong in zip(np.array_split(stereo, len(bad)), bad, strict=True):
        output.append(enhancer.accept_waveform(chunk))
        with pytest.raises(ValueError, match="samples"):
            enhancer.accept_waveform(wrong)
    output.append(enhancer.input_finished())
    np.testing.assert_array_equal(np.concatenate(output), enhance(stereo, RATE, online=True))
    with pytest.raises(ValueError, match="is finished"):
        enhancer.accept_waveform(stereo)


def test_a_stream_holds_no_more_after_half_a_minute(noisy):
    held = bytes_held(OnlineEnhancer(RATE), noisy, rounds=12)
    assert max(held[6:]) < max(held[:6]) + 50_000  # a second of samples is 64,000 bytes


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: enhance(x, 6000), "from 8000 to"),
        (lambda x: enhance(np.r_[x, np.inf], RATE), "NaN or infinite"),
        (lambda x: enhance(x, RATE, max_attenuation=-3), "max_attenuation must be from 0"),
        (lambda x: enhance(x, RATE, mask="absent"), "mask=absent cannot be read"),
        (lambda x: enhance(x, RATE, preset="robust"), "unknown option preset"),
        (lambda x: OnlineEnhancer(RATE, online=False), "use enhance"),
        (lambda x: compute("rasta", x, RATE, mask="enhanced"), "mask needs enhance=True"),
        (lambda x: compute("f0 + rasta", x, RATE, mask="enhanced"), "mask needs enhance=True"),
        (lambda x: compute("mfcc", x, RATE, preset="enhanced", enhance=True), "leave one out"),
        (lambda x: compute("mfcc", x, 6000, enhance=True), "needs 8 kHz or more"),
    ],
)
def test_what_is_refused(call, cause, noisy):
    with pytest.raises(ValueError, match=cause):
        call(noisy)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in NAMES),
        ("mfcc", {"frame_length": 32, "frame_shift": 8, "preemphasis_coefficient": 0.9}),
        ("nsgt", {"online": True}),
        ("fbank + pitch", {"preset": "robust"}),
    ],
)
def test_every_type_gives_its_own_features_of_the_enhanced_audio(name, options, noisy, tmp_path):
    """A mask then only chooses the net: it brings no preset, and resamples nothing."""
    mask = constant_mask(tmp_path / "mask", np.linspace(3, -3, 48))
    for rate, own in ((RATE, {}), (22050, {"mask": mask, "max_attenuation": 9})):
        audio = enhance(noisy[:20000], rate, online=options.get("online", False), **own)
        features = compute(name, noisy[:20000], rate, enhance=True, **own, **options)
        np.testing.assert_array_equal(features, compute(name, audio, rate, **options))


def test_part_tones_take_it_too(noisy):
    expected = part_tones(enhance(noisy, RATE), RATE)
    np.testing.assert_array_equal(part_tones(noisy, RATE, enhance=True), expected)


@both_forms
def test_real_speech_in_real_noise(online, real_speech, data):
    clean = (real_speech - real_speech.mean()) / 32768
    for name, snr in itertools.product(("cafe", "city", "rain"), (0, 5)):
        noise = corpora.read_int16(data / f"noise/{name}.wav")
        heard = corpora.with_noise(clean * 32768, noise, snr, name)
        gained = decibels(heard - clean, enhance(heard, RATE, online=online) - clean)
        assert gained > (2.5 if online else 4)
    assert abs(decibels(clean, enhance(clean, RATE, online=online))) < 1


@both_forms
def test_clean_speech_is_not_taken_for_noise(online, data):
    """By the recipe's measure, on speakers that no mask has heard. The first mask fails it."""
    measure = runpy.run_path(corpora.ROOT / "egs/mini_librispeech/s5/local/clean_speech.py")
    adults = sorted(data.glob("librispeech-sample/LibriSpeech/test-clean/*/*/*.flac"))[::2]
    children = sorted(data.glob("hillenbrand/audioclips/g*.wav"))[::11]
    clips = ([measure["read"](path)[: 4 * RATE] for path in own] for own in (adults, children))
    worst = {"enhanced2": [], "enhanced": []}
    for (_, case), mask in itertools.product(measure["cases"](*clips), worst):
        worst[mask].append(max(measure["decibels_lost"](clip, mask, online) for clip in case))
    assert max(worst["enhanced2"]) < 6 < max(worst["enhanced"])
