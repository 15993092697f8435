import json
import os
import pickle

import numpy as np
import pytest
import soundfile
from scipy import signal

from kaldi_nsgt import compute
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.rasta import FRONT_END, RastaOptions, modulation_filters
from kaldi_nsgt.features.shared.modulation_file import filter_file_bytes
from tests.support.programs import kaldi_read

# Never edit this: every later release must read it.
VERSION_1 = """\
{
 "format": "kaldi_nsgt modulation filter",
 "version": 1,
 "frame_rate": 100.0,
 "taps": [
  0.5,
  0.25,
  -0.5,
  -0.25
 ]
}
"""
PAPER = {"num_mel_bins": 30, "num_ceps": 14}
LEADS = (5, 7, 2)  # of the octave channels, at 100 frames a second


@pytest.fixture
def data_filter(tmp_path):
    (tmp_path / "filter.json").write_text(VERSION_1)
    return {"filter": "data", "filter_file": str(tmp_path / "filter.json")}


def by_hand(static, numerator, pole, lead):
    padded = np.pad(static.astype(float), ((2000, lead), (0, 0)), mode="edge")
    return signal.lfilter(numerator, [1, -pole], padded, axis=0)[2000 + lead :]


def modulation_gains(hertz, shift):
    """Of each filter in the bank, for a tone whose log power is a sinusoid of unit amplitude."""
    seconds = np.arange(4 * 16000) / 16000
    tone = 0.1 * np.exp(np.sin(2 * np.pi * hertz * seconds) / 2) * np.sin(2000 * np.pi * seconds)
    options = {"frame_shift": shift, "num_ceps": 0, "add_static": True, "dither": 0}
    features = compute("rasta", tone, 16000, **options).reshape(-1, 3, 30)[200:-2]
    tracks = features[:, :, features[:, 0].mean(axis=0).argmax()]
    phase = 2 * np.pi * hertz * shift / 1000 * np.arange(len(tracks))
    basis = np.column_stack([np.sin(phase), np.cos(phase), np.ones(len(phase))])
    amplitudes = np.hypot(*np.linalg.lstsq(basis, tracks, rcond=None)[0][:2])
    # The 25 ms window is a low-pass of its own, which MFCC has too.
    return amplitudes[1:] / amplitudes[0]


@pytest.mark.parametrize("shift", [10, 8])
def test_the_banks_measured_response_peaks_at_4_and_18_hz(shift):
    hertz = np.arange(1, 30, 0.25)
    gains = np.array([modulation_gains(each, shift) for each in hertz])
    np.testing.assert_allclose(hertz[gains.argmax(axis=0)], [4, 18], atol=0.25)
    np.testing.assert_allclose(gains.max(axis=0), 1, atol=0.01)


def test_peaks_follow_the_option_and_the_true_frame_rate():
    options = RastaOptions.of(
        {"sample_frequency": 11025, "frame_shift": 7.5, "bank_peaks": "2.5, 9,50"}
    )
    filters = modulation_filters(options)
    assert [label for label, _, _ in filters] == ["bank 2.5 Hz", "bank 9 Hz", "bank 50 Hz"]
    for peak, (_, numerator, denominator) in zip([2.5, 9, 50], filters, strict=True):
        hertz, response = signal.freqz(numerator, denominator, 2**15, fs=11025 / 82)
        assert hertz[abs(response).argmax()] == pytest.approx(peak, abs=0.005)


SLOPE_1, SLOPE_2 = [0.5, 0, -0.5], [0.2, 0.1, 0, -0.1, -0.2]


@pytest.mark.parametrize(
    ("options", "filters"),
    [
        ({}, [(SLOPE_1, 0.96858316, 1), (SLOPE_1, 0.42577929, 1)]),
        ({"filter": "rasta"}, [(SLOPE_2, 0.98, 2)]),
        ({"filter": "delta"}, [(SLOPE_2, 0, 2)]),
        ({"filter": "delta", "add_static": True}, [([1], 0, 0), (SLOPE_2, 0, 2)]),
    ],
)
@pytest.mark.parametrize(
    "shared", [{}, {"num_ceps": 0}, {"use_energy": False, "htk_compat": True, "vtln_warp": 0.9}]
)
def test_is_mfcc_through_the_papers_filters(speech, options, filters, shared):
    static = compute("mfcc", speech, 16000, **{**PAPER, **shared})
    expected = np.hstack([by_hand(static, *each) for each in filters])
    features = compute("rasta", speech, 16000, **options, **shared)
    np.testing.assert_allclose(features, expected, atol=1e-4)


@pytest.mark.parametrize("channels", [1, 2, 3])
def test_octave_channels_are_those_reported(speech, channels):
    options = {"filter": "octave", "octave_channels": channels}
    static = compute("mfcc", speech, 16000, **PAPER)
    filters = zip(modulation_filters(RastaOptions.of(options)), LEADS[:channels], strict=True)
    expected = np.hstack([by_hand(static, b, -a[1], lead) for (_, b, a), lead in filters])
    np.testing.assert_allclose(compute("rasta", speech, 16000, **options), expected, atol=1e-4)


@pytest.mark.parametrize("name", ["bank", "rasta", "delta", "octave"])
def test_steady_sound_and_a_single_frame_give_zeros(name, speech):
    steady = np.tile(speech[8000:8160], 50)
    for audio in (steady, steady[:400]):
        np.testing.assert_allclose(
            compute("rasta", audio, 16000, filter=name, dither=0), 0, 0, 1e-6
        )


def channel_change(name, samples, **options):
    """The features' change under a fixed tilt, resonance and gain, over their own deviation."""
    heard = signal.lfilter([0.3, -0.2], [1, -0.6, 0.4], samples / 32768)
    clean, changed = (
        compute(name, audio, 16000, **PAPER, **options, use_energy=False, dither=0)
        for audio in (samples, heard)
    )
    return np.sqrt(np.mean((changed - clean) ** 2) / clean.var(axis=0).mean())


@pytest.mark.parametrize("name", ["bank", "rasta", "delta", "octave"])
def test_a_fixed_channel_changes_it_far_less_than_mfcc(name, any_speech):
    ours = channel_change("rasta", any_speech, filter=name)
    assert ours < 0.1 * channel_change("mfcc", any_speech)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frame_shift": 30}, "below 16.6667 Hz.*shorter frame_shift"),
        ({"bank_peaks": "50"}, "below 50 Hz"),
        ({"bank_peaks": "0,4"}, "above 0"),
        ({"bank_peaks": "1e-12"}, "above 0"),
        ({"bank_peaks": "nan"}, "above 0"),
        ({"bank_peaks": "inf"}, "above 0"),
        ({"bank_peaks": ""}, "such as 4,18"),
        ({"bank_peaks": "4 18"}, "such as 4,18"),
        ({"filter": "octave", "frame_shift": 20}, "more than 50 frames a second"),
        ({"filter": "data"}, "needs filter_file"),
        ({"filter_file": "filter.json"}, "only of use with filter=data"),
        ({"filter": "data", "filter_file": "absent.json"}, "absent.json cannot be read: No such"),
        ({"filter": "data", "filter_file": "."}, "cannot be read: Is a directory"),
    ],
)
def test_impossible_options_are_refused(speech, options, cause):
    with pytest.raises(OptionError, match=cause):
        compute("rasta", speech, 16000, **options)


def test_a_stock_mfcc_config_works(speech, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", speech[::2], 8000)
    (tmp_path / "wav.scp").write_text("a a.wav\n")
    (tmp_path / "mfcc.conf").write_text("--use-energy=false # only this\n--sample-frequency=8000\n")
    assert cli("compute", "rasta", "--config=mfcc.conf", "scp:wav.scp", "ark:a.ark").status == 0
    expected = compute("rasta", speech[::2], 8000, use_energy=False)
    np.testing.assert_array_equal(kaldi_read("ark:a.ark")["a"], expected)


def test_a_version_1_file_is_read(speech, data_filter):
    expected = by_hand(compute("mfcc", speech, 16000, **PAPER), [0.5, 0.25, -0.5, -0.25], 0, 1)
    np.testing.assert_allclose(compute("rasta", speech, 16000, **data_filter), expected, atol=1e-4)


def test_a_long_file_is_read_exactly(data_filter):
    taps = np.diff(np.random.default_rng(0).normal(size=2000), prepend=0, append=0)
    with open(data_filter["filter_file"], "wb") as stream:
        stream.write(filter_file_bytes(taps, 100.0))
    np.testing.assert_array_equal(modulation_filters(RastaOptions.of(data_filter))[0][1], taps)


def test_a_rewritten_file_serves_new_calls_but_not_a_running_job(speech, data_filter, tmp_path):
    path = tmp_path / "filter.json"
    job, first = RastaOptions.of(data_filter), compute("rasta", speech, 16000, **data_filter)
    before = path.stat()
    path.write_text(VERSION_1.replace("0.5", "0.4").replace("0.25", "0.20"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    second = compute("rasta", speech, 16000, **data_filter)
    np.testing.assert_allclose(second, 0.8 * first, atol=1e-4)
    np.testing.assert_array_equal(FRONT_END(speech.astype(np.float32), 16000, job), first)


def changed(**fields):
    return json.dumps({**json.loads(VERSION_1), **fields}).encode()


BAD_FILES = {
    "empty": (b"", "is damaged"),
    "cut": (VERSION_1[:-9].encode(), "is damaged"),
    "pickle": (pickle.dumps([0.5, -0.5]), "not written by"),
    "list": (b"[0.5, -0.5]", "not written by"),
    "deep": (b"[" * 100_000, "not written by"),
    "other format": (changed(format="other"), "not written by"),
    "later": (changed(version=2, taps=None), "version 2.*upgrade"),
    "no version": (changed(version="1"), "no valid version"),
    "other rate": (changed(frame_rate=125), "for 125 frames a second, not 100"),
    "no rate": (changed(frame_rate=None), "frame_rate must be"),
    "no taps": (changed(taps=[]), "missing or all zero"),
    "nan": (changed(taps=[1, float("nan")]), "list of numbers"),
    "huge": (changed(taps=[10**400, -(10**400)]), "list of numbers"),
    "text": (changed(taps=["1", "-1"]), "list of numbers"),
    "lost tap": (changed(taps=[0.5, 0.25, -0.5]), "do not sum to zero"),
}


@pytest.mark.parametrize("case", BAD_FILES)
def test_a_bad_file_is_refused_before_any_output(case, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    content, cause = BAD_FILES[case]
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(OptionError, match=cause):
        RastaOptions.of({"filter": "data", "filter_file": "bad"})
    result = cli("compute", "rasta", "--filter=data", "--filter-file=bad", "scp:x", "ark:a.ark")
    assert result.status == 255
    assert "--filter-file=bad " in result.err.splitlines()[-1]
    assert os.listdir() == ["bad"]
