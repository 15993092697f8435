"""What other people's recipes ask of our configs and our columns."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from tests.support.corpora import ROOT
from tests.support.programs import assert_tables_close, kaldi_read

SHIPPED_MASK = ROOT / "kaldi_nsgt/enhancement/enhanced.npz"


@pytest.fixture
def data(speech, tmp_path, monkeypatch):
    """One recording, whose second channel has the speech."""
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", np.c_[speech[::-1], speech], 16000)
    Path("conf").mkdir()
    Path("data").mkdir()
    Path("data/wav.scp").write_text("a a.wav\n")
    return Path("data")


@pytest.fixture
def make_feats(cli, data):
    def run(*flags):
        done = cli("make-feats", "--nj=1", "--compress=false", *flags, data)
        assert done.status == 0, done.err
        return done.err

    return run


@pytest.mark.parametrize("name", ["mask#2.npz", '"a" # b\nc'])
def test_the_saved_config_repeats_the_run_without_a_warning(make_feats, name):
    shutil.copy(SHIPPED_MASK, name)
    assert "WARNING" not in make_feats("--type=mfcc", f"--mask={name}", "--channel=1")
    first = kaldi_read("scp:data/feats.scp")
    shutil.copy("data/conf/mfcc.conf", "saved.conf")
    assert "WARNING" not in make_feats("--type=mfcc", "--config=saved.conf", "--recompute")
    assert_tables_close(kaldi_read("scp:data/feats.scp"), first)


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ("mfcc --preset=robust", "set --use-energy=true"),
        ("fbank+pitch --preset=robust", "set --use-energy=true"),
        ("mfcc --num-ceps=0", "take vad.scp from plain MFCC"),
        ("rasta", "take vad.scp from plain MFCC"),
        ("f0+mfcc", "take vad.scp from plain MFCC"),
        ("mfcc --preset=robust --use-energy=true", None),
        ("mfcc --use-energy=false", None),  # as in Kaldi
        ("fbank --htk-compat=true", None),
        ("nsgt", None),
    ],
)
def test_a_recipe_with_vad_is_warned_if_column_0_is_no_energy(cli, make_feats, flags, cure):
    name, *options = *flags.split(), "--channel=1"
    logged = cli("compute", name, *options, "a.wav", "a.npy").err
    assert "WARNING" not in logged
    Path("conf/vad.conf").touch()
    warned = make_feats("--type", name, *options)
    if cure:
        assert cure in logged and cure in warned and "This recipe has conf/vad.conf" in warned
    else:
        assert "VAD" not in logged and "WARNING" not in warned


@pytest.mark.parametrize("preset", ["robust", "enhanced"])
def test_the_cure_gives_the_energy_of_mfcc(preset, synthetic_speech):
    cured = compute("nsgt", synthetic_speech, 16000, preset=preset, use_energy=True)
    np.testing.assert_array_equal(cured[:, 0], compute("mfcc", synthetic_speech, 16000)[:, 0])


def test_stock_configs_draw_no_warning(kaldi_root, cli, data):
    kinds = "pitch", "fbank", "mfcc"
    configs = {
        (next(kind for kind in kinds if kind in path.name), path.read_bytes())
        for kind in kinds
        for path in kaldi_root.glob(f"egs/*/*/conf/*{kind}*.conf")
        if path.is_file()
    }
    assert configs
    for name, content in configs:
        Path("stock.conf").write_bytes(content)
        flags = "--config=stock.conf", "--channel=1", "--allow-downsample", "--allow-upsample"
        done = cli("compute", name, *flags, "a.wav", "a.npy")
        assert done.status == 0 and "WARNING" not in done.err, done.err


def test_bands_without_an_fft_bin_are_as_in_kaldi(kaldi_programs, cli, synthetic_speech, data):
    soundfile.write("a.wav", synthetic_speech, 16000)
    flags = "--dither=0", "--num-mel-bins=128", "scp:data/wav.scp"
    kaldi_programs(f"compute-fbank-feats {' '.join(flags)} ark:theirs")
    assert cli("compute", "fbank", *flags, "ark:ours").status == 0
    assert_tables_close(kaldi_read("ark:ours"), kaldi_read("ark:theirs"), 0.01)


def test_empty_bands_are_counted_in_a_warning(speech, caplog):
    bands = compute("fbank", speech, 16000, num_mel_bins=200)
    assert f"{np.sum(np.ptp(bands, axis=0) == 0)} of the 200 mel bands" in caplog.text
