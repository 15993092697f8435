import csv
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from tests.support.programs import kaldi_read
from tests.support.signals import vowel


@pytest.fixture(autouse=True)
def audio(speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("my speech.flac", speech, 16000)


def columns(path):
    with open(path) as lines:
        names, *rows = csv.reader(lines)
    return dict(zip(names, np.array(rows, float).T, strict=True))


@pytest.mark.parametrize(("snip_edges", "first"), [(True, 0.0125), (False, 0.005)])
def test_npy_and_csv_hold_the_values_of_python(cli, speech, snip_edges, first):
    expected = compute("mfcc + f0", speech, 16000, snip_edges=snip_edges)
    for output in ("a.npy", "a.CSV"):
        done = cli("compute", "mfcc + f0", f"--snip-edges={snip_edges}", "my speech.flac", output)
        assert done.status == 0
    np.testing.assert_array_equal(np.load("a.npy"), expected, strict=True)
    table = columns("a.CSV")
    cepstra = [f"mfcc_{index}" for index in range(13)]
    assert list(table) == ["time", *cepstra, "voicing_strength", "f0", "voiced"]
    times, *values, _ = table.values()
    np.testing.assert_allclose(times, first + 0.01 * np.arange(len(expected)))
    np.testing.assert_array_equal(np.float32(values).T, expected)


def test_the_csv_of_f0_tells_a_vowel_from_noise(cli):
    noise = np.random.default_rng(0).normal(0, 0.05, 8000)
    soundfile.write("a.wav", np.r_[noise, vowel(np.full(8000, 150))], 16000)
    assert cli("compute", "f0", "a.wav", "a.csv").status == 0
    table = columns("a.csv")
    in_vowel = (table["time"] > 0.55) & (table["time"] < 0.95)
    assert table["voiced"][in_vowel].all() and not table["voiced"][table["time"] < 0.45].any()
    np.testing.assert_allclose(table["f0"][in_vowel], 150, rtol=0.01)


def test_specifiers_keep_their_meaning(cli, speech):
    Path("wav.scp").write_text("a my speech.flac\n")
    assert cli("compute", "mfcc", "scp:wav.scp", "ark:a.npy").status == 0
    np.testing.assert_array_equal(kaldi_read("ark:a.npy")["a"], compute("mfcc", speech, 16000))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["scp:wav.scp"], "give an audio file"),
        (["touch ran |"], "No such file"),
        (["a.npy"], "is the input too"),
        (["--sample-frequency=8000", "my speech.flac"], "the sample rate is 16000 Hz"),
        (["--output-format=htk", "my speech.flac"], "needs a wspecifier"),
    ],
)
def test_a_failure_names_its_cause_and_keeps_the_earlier_output(cli, words, cause):
    Path("a.npy").write_text("earlier")
    done = cli("compute", "mfcc", *words, "a.npy")
    assert done.status != 0 and cause in done.err
    assert Path("a.npy").read_text() == "earlier" and not Path("ran").exists()
