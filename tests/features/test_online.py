"""Streams: what comes out must not depend on how the audio was cut, and must come in time."""

import re
import subprocess
import sys

import numpy as np
import pytest
import soxr

from kaldi_nsgt import OnlineExtractor, compute
from kaldi_nsgt.evaluation.synthesis import SPEAKERS, synthesise
from kaldi_nsgt.features.registry import NAMES
from tests.support.corpora import ROOT
from tests.support.signals import vowel
from tests.support.streams import bytes_held

RATE = 16000
STREAMING = [name for name in NAMES if name != "hilbert"]
VARIANTS = [
    ("nsgt", {"preset": "robust"}),
    ("mfcc", {"preset": "robust", "subtract_mean": True}),
    ("nsgt", {"preset": "enhanced"}),
    ("mfcc", {"preset": "enhanced", "num_mel_bins": 80, "num_ceps": 0}),
    ("mfcc + pitch", {"enhance": True, "max_attenuation": 12, "normalization_right_context": 5}),
    ("f0", {"f0_gaps": "tracked"}),
    ("pitch", {"delay": 3, "normalization_right_context": 5, "add_raw_log_pitch": True}),
    ("fbank + pitch", {"preset": "robust", "use_energy": True, "subtract_mean": True}),
    ("nsgt", {"integration": "magnitude", "f0_warp": 0.3, "bandwidth": 30}),
    ("nsgt", {"frame_length": 10, "frame_shift": 35, "min_f0": 30}),
    ("nsgt", {"frame_length": 50, "frame_shift": 3.3}),
    ("gammatone", {"filter_bank": "auditory", "vtln_warp": 1.1}),
    ("gammatone", {"filter_bank": "auditory", "frame_length": 5, "frame_shift": 40}),
    ("straight", {"mode": "smooth", "fourier_blend": True}),
    ("rasta", {"filter": "octave", "add_static": True}),
    ("teager", {"noise_suppression": 10, "trajectory_smoothing": 20}),
    ("moments", {"estimator": "inst-freq", "append_ceps": 2}),
]
CASES = pytest.mark.parametrize(("name", "options"), [*((n, {}) for n in STREAMING), *VARIANTS])


@pytest.fixture(scope="module")
def audio():
    """Three voices in turn, with an offset."""
    voices = (synthesise(["SHOW", "ASH", "SEE"], SPEAKERS[n], seed=1).samples for n in (0, -1, 2))
    return np.concatenate(list(voices)) + 0.01


def streamed(extractor, samples, sizes, rate=RATE):
    """The frames, and for each the most seconds that had come without bringing it."""
    frames, missed, fed = [], [], 0
    while fed < len(samples):
        chunk = samples[fed : fed + next(sizes)]
        frames.append(extractor.accept_waveform(chunk))
        missed += [fed / rate] * len(frames[-1])
        fed += len(chunk)
    frames.append(extractor.input_finished())
    return np.concatenate(frames), np.array(missed + [fed / rate] * len(frames[-1]))


def random_sizes(seed, choices=(0, 1, 7, 159, 160, 161, 400, 1600, 5000)):
    random = np.random.default_rng(seed)
    while True:
        yield random.choice(choices)


def frame_ends(count, options):
    length, shift = (
        int(16 * options.get(name, usual))
        for name, usual in (("frame_length", 25), ("frame_shift", 10))
    )
    start = 0 if options.get("snip_edges", True) else shift // 2 - length // 2
    return (start + length + shift * np.arange(count)) / RATE


@CASES
@pytest.mark.parametrize("snip_edges", [True, False])
def test_any_chunks_give_the_frames_of_compute_in_time(name, options, snip_edges, audio):
    options = {**options, "snip_edges": snip_edges}
    expected = compute(name, audio, RATE, online=True, **options)
    assert expected.shape == compute(name, audio, RATE, **options).shape
    for sizes in (random_sizes(0), random_sizes(1, (61, 3, 200)), random_sizes(2, (30000,))):
        extractor = OnlineExtractor(name, RATE, **options)
        frames, missed = streamed(extractor, audio, sizes)
        np.testing.assert_array_equal(frames, expected)
        assert (frames.shape[1], frames.dtype) == (extractor.dim, np.float32)
        assert (missed < frame_ends(len(frames), options) + extractor.delay - 1e-9).all()


@CASES
@pytest.mark.parametrize("size", [0, 1, 90, 399, 400, 700, 2500])
def test_short_streams(name, options, size, audio):
    options, samples = {**options, "snip_edges": size > 100}, audio[3000 : 3000 + size]
    frames, _ = streamed(OnlineExtractor(name, RATE, **options), samples, random_sizes(0, (50,)))
    if len(frames):
        np.testing.assert_array_equal(frames, compute(name, samples, RATE, online=True, **options))
    else:
        with pytest.raises(ValueError, match=r"too short|no samples"):
            compute(name, samples, RATE, **options)


@pytest.mark.parametrize(
    ("name", "options", "most"),
    [
        ("mfcc", {}, 0),
        ("nsgt", {}, 0.15),
        ("f0", {}, 0.15),
        ("nsgt", {"preset": "robust"}, 0.25),
        ("nsgt", {"preset": "enhanced"}, 0.25),
        ("mfcc", {"preset": "enhanced"}, 0.25),
    ],
)
def test_the_delay(name, options, most):
    assert OnlineExtractor(name, RATE, **options).delay <= most
    assert OnlineExtractor(name, 8000, **options).delay <= most


@pytest.mark.parametrize("name", ["mfcc", "rasta", "teager", "moments", "gammatone"])
def test_without_running_estimates_a_stream_equals_the_utterance(name, speech):
    options = {"dither": 0, "remove_dc_offset": name in ("mfcc", "rasta", "moments")}
    noisy = speech / 32768 + np.random.default_rng(0).normal(0, 1e-3, len(speech))
    online, offline = (compute(name, noisy, RATE, online=on, **options) for on in (True, False))
    np.testing.assert_allclose(online, offline, atol=5e-3)


@pytest.mark.parametrize("speaker", SPEAKERS, ids=str)
def test_the_fixed_lag_finds_the_true_f0(speaker):
    said = synthesise(["SHOW", "ASH", "SEE", "SHOW"], speaker, seed=3)
    strength, f0 = compute("f0", said.samples, RATE, online=True).T
    truth = said.f0[200 + 160 * np.arange(len(f0))]
    voiced = compute("f0", said.samples, RATE)[:, 0] > 0.8
    assert voiced.sum() > 40 and (strength[voiced] >= 0.5).mean() > 0.97
    assert np.abs(f0 / truth - 1)[voiced & (strength >= 0.5)].max() < 0.02


def test_a_gap_holds_the_last_f0_and_then_moves_to_the_next():
    audio = np.r_[vowel(np.full(8000, 100.0)), np.zeros(8000), vowel(np.full(8000, 140.0))]
    f0 = compute("f0", audio, RATE, online=True)[:, 1]
    np.testing.assert_allclose(f0[20:85], 100, rtol=0.03)
    np.testing.assert_allclose(f0[105:140], 140, rtol=0.01)
    assert 0 < np.diff(f0[85:105]).max() < 8


@pytest.mark.parametrize(
    ("name", "options", "most"),
    [
        ("nsgt", {}, 0.05),
        ("straight", {}, 0.05),
        ("phasegram", {}, 0.2),
        ("nsgt", {"preset": "robust"}, 0.2),
    ],
)
def test_running_estimates_settle_on_the_utterances(name, options, most, speech):
    """In deviations of each feature, on the voiced frames of the last of 40 repeats."""
    noisy = np.tile(speech, 40) / 32768 + np.random.default_rng(0).normal(
        0.02, 3e-3, 40 * len(speech)
    )
    last = slice(-len(speech) // 160, None)
    online, offline = (
        compute(name, noisy, RATE, online=on, **options)[last] for on in (True, False)
    )
    voiced = compute("f0", noisy, RATE)[last, 0] > 0.8
    assert np.median(np.abs(online - offline)[voiced] / offline.std(axis=0)) < most


def test_the_mean_is_that_of_the_frames_so_far(speech):
    plain, centred = (
        compute("mfcc", speech, RATE, online=True, subtract_mean=s) for s in (False, True)
    )
    so_far = plain.cumsum(axis=0, dtype=float) / np.arange(1, len(plain) + 1)[:, None]
    np.testing.assert_allclose(centred, plain - so_far, atol=1e-4)


def test_the_dither_is_white_and_of_its_size():
    bands = compute("mfcc", np.zeros(80000), RATE, online=True, dither=3, num_ceps=0)
    expected = compute("mfcc", np.zeros(80000), RATE, dither=3, num_ceps=0)
    np.testing.assert_allclose(bands.mean(axis=0), expected.mean(axis=0), atol=0.15)


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 48000])
def test_it_resamples_as_compute_does(rate, audio):
    options = {"sample_frequency": RATE, "allow_downsample": True, "allow_upsample": True}
    other = np.tile(soxr.resample(audio, RATE, rate), 3)
    extractor = OnlineExtractor("nsgt", rate, **options)
    frames, missed = streamed(extractor, other, random_sizes(0, (0, 17, 441)), rate)
    np.testing.assert_array_equal(frames, compute("nsgt", other, rate, online=True, **options))
    assert (missed < frame_ends(len(frames), {}) + extractor.delay).all()


def test_a_bad_chunk_leaves_the_stream_usable(audio):
    extractor, frames = OnlineExtractor("nsgt", RATE, preset="robust"), []
    bad = np.r_[np.ones(60000), np.nan], [np.inf], np.zeros((2, 9)), np.ones(9, complex), "text"
    for chunk, wrong in zip(np.array_split(audio, len(bad)), bad, strict=True):
        with pytest.raises(ValueError, match="samples"):
            extractor.accept_waveform(wrong)
        frames += [extractor.accept_waveform([]), extractor.accept_waveform(chunk)]
    frames += [extractor.input_finished(), extractor.input_finished()]
    expected = compute("nsgt", audio, RATE, online=True, preset="robust")
    np.testing.assert_array_equal(np.concatenate(frames), expected)
    with pytest.raises(ValueError, match="is finished"):
        extractor.accept_waveform(audio)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("hilbert", {}, "no online form"),
        ("nsgt", {"filter_updates": 1}, "filter_updates"),
        ("nsgt", {"online": False}, "use compute"),
        ("mfcc", {"sample_frequency": 8000}, "allow_downsample=True"),
    ],
)
def test_what_cannot_stream_is_refused(name, options, cause):
    with pytest.raises(ValueError, match=cause):
        OnlineExtractor(name, RATE, **options)


def test_a_given_track_is_refused(speech):
    with pytest.raises(ValueError, match="takes no track"):
        compute("nsgt", speech, RATE, compute("f0", speech, RATE), online=True)


def test_a_stream_holds_no_more_after_a_minute(audio):
    held = bytes_held(OnlineExtractor("nsgt", RATE, preset="robust"), audio, rounds=15)
    assert max(held[8:]) < max(held[:8]) + 50_000  # a second of samples is 64,000 bytes


def test_the_manuals_example_reads_a_pipe(speech):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/online.md").read_text(), re.S)[1]
    done = subprocess.run(
        [sys.executable, "-c", example], input=speech.tobytes(), capture_output=True, check=True
    )
    expected = compute("nsgt", speech, RATE, preset="robust", online=True)
    np.testing.assert_array_equal(np.loadtxt(done.stdout.splitlines(), np.float32), expected)
