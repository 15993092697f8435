from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from kaldi_nsgt.features.rasta import RastaOptions
from kaldi_nsgt.features.registry import NAMES
from kaldi_nsgt.plot import draw, draw_responses
from tests.support.corpora import ROOT
from tests.support.programs import kaldi_read, read_pairs, shell


def test_the_panels_show_the_features(speech):
    figure = draw("nsgt", speech.astype(np.float32), 16000, None, {"max_freq": 2500}, r"$\bad{$")
    spectrogram, _, phasegram = figure.axes[:3]
    image = phasegram.images[0]
    np.testing.assert_array_equal(
        image.get_array().T, compute("phasegram", speech, 16000, num_ceps=0)
    )
    np.testing.assert_allclose(image.cmap(0.0), image.cmap(1.0), atol=0.01)  # cyclic
    times, f0 = spectrogram.lines[0].get_data()
    np.testing.assert_array_equal(f0, compute("f0", speech, 16000)[:, 1])
    assert times[:2] == pytest.approx([0.0125, 0.0225])
    figure.draw_without_rendering()


@pytest.mark.parametrize("name", ["mfcc", "gammatone", "teager", "rasta", "hilbert", "moments"])
def test_band_panels_show_the_features(speech, name):
    figure = draw(name, speech.astype(np.float32), 16000, None, {}, "")
    drawn = np.hstack([axis.images[0].get_array().T for axis in figure.axes[1:] if axis.images])
    bands = compute(
        name, speech, 16000, **({} if name in ("hilbert", "moments") else {"num_ceps": 0})
    )
    expected = (
        bands - bands.mean(0)
        if name in ("rasta", "hilbert", "moments")
        else bands * 10 / np.log(10)
    )
    np.testing.assert_allclose(drawn, expected, atol=0.01)


@pytest.mark.parametrize(
    ("name", "options", "last_title"),
    [
        ("hilbert", {"phase_output": "frequency"}, "Power-weighted frequencies"),
        ("moments", {"num_mel_bins": 13, "append_ceps": 2, "gabor_bandwidth": 2}, "Appended"),
    ],
)
def test_other_columns_get_their_own_panel(speech, name, options, last_title):
    figure = draw(name, speech.astype(np.float32), 16000, None, options, "")
    spectrogram, *axes = (axis for axis in figure.axes if axis.images)
    features = compute(name, speech, 16000, **options)
    drawn = np.hstack([axis.images[0].get_array().T for axis in axes])
    np.testing.assert_allclose(drawn, features - features.mean(0), atol=0.01)
    assert axes[-1].get_title().startswith(last_title)
    assert len(spectrogram.lines) == 2 + options.get("num_mel_bins", 0)  # F0 has two


@pytest.mark.parametrize("name", NAMES)
def test_every_type_can_be_drawn(train, cli, name):
    assert cli("plot", "--type", name, "--duration", 0.5, train, "a.png").status == 0
    assert matplotlib.image.imread("a.png").std() > 0.1


def test_the_responses_peak_where_asked(train, cli):
    lines = draw_responses(RastaOptions.of({"bank_peaks": "3,20", "frame_shift": 8})).axes[0].lines
    peaks = [line.get_xdata()[line.get_ydata().argmax()] for line in lines]
    assert peaks == pytest.approx([3, 20], abs=0.1)
    assert cli("plot", "--type=rasta", "--responses", "--filter=octave", "a.svg").status == 0
    assert "<svg" in Path("a.svg").read_text()


def test_each_kind_of_source_gives_the_same_picture(train, cli):
    key = "synthetic-man1-002"
    sources = (train, f"scp:{train}/wav.scp", read_pairs(train / "wav.scp")[key])
    for number, source in enumerate(sources):
        assert cli("plot", "--utt", key, "--start", "0.5", source, f"{number}.png").status == 0
    assert Path("0.png").read_bytes() == Path("1.png").read_bytes() == Path("2.png").read_bytes()
    assert "has no utterance absent" in cli("plot", "--utt=absent", train, "a.png").err
    assert "ends before --start" in cli("plot", "--start=99", train, "a.png").err


@pytest.mark.skipif(not (ROOT / ".venv").exists(), reason="the demo would install a .venv")
@pytest.mark.parametrize("own", [False, True])
def test_the_demo(tmp_path, _corpus, own):
    flag, name = (f"--audio {_corpus}/wav", "own") if own else ("", "synthetic")
    said = shell(f"{ROOT}/egs/demo/s5/run.sh --out {tmp_path} {flag}").stdout
    scp, picture = tmp_path / f"data/{name}/feats.scp", tmp_path / f"exp/{name}/picture.png"
    assert str(scp) in said and str(picture) in said
    assert len(kaldi_read(f"scp:{scp}")) == 20
    assert matplotlib.image.imread(picture).std() > 0.1
    noisy, enhanced = (
        soundfile.read(picture.with_name(f"{n}.wav"))[0] for n in ("noisy", "enhanced")
    )
    assert enhanced[:800].std() < 0.3 * noisy[:800].std()  # before the first word
    assert ("| nsgt " in said) == (not own)


@pytest.mark.parametrize("name", ["nsgt", "mfcc"])
@pytest.mark.parametrize("preset", ["robust", "enhanced"])
def test_a_preset_shows_the_noisy_bands_the_mask_and_the_result(speech, name, preset):
    noisy = np.float32(speech + np.random.default_rng(0).normal(0, 300, len(speech)))
    figure = draw(name, noisy, 16000, None, {"preset": preset}, "")
    _, heard, gains, result = (axis.images[0].get_array().T for axis in figure.axes if axis.images)
    options = {"preset": preset, "num_ceps": 0}
    np.testing.assert_allclose(result, compute(name, noisy / 32768, 16000, **options), atol=1e-4)
    masked = compute(name, noisy / 32768, 16000, power_law=0, trajectory_smoothing=0, **options)
    np.testing.assert_allclose(heard + gains, masked * 10 / np.log(10), atol=0.01)
    assert gains.min() < -10 and gains.max() < 1e-3
