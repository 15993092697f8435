import os
import pty
import shutil
import subprocess
import termios
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from tests.support import corpora
from tests.support.programs import assert_tables_close, kaldi_read, read_pairs
from tests.support.runs import features, spoil, visible


def test_writes_what_make_mfcc_writes(train, cli):
    assert cli("make-feats", "--nj", 3, "--num-ceps=12", train, "log", "feats").status == 0
    stored, paths = features(train), read_pairs(train / "wav.scp")
    audio = {key: corpora.read_int16(path) for key, path in paths.items()}
    exact = {key: compute("nsgt", samples, 16000, num_ceps=12) for key, samples in audio.items()}
    assert_tables_close(stored, exact, 1.0)
    assert read_pairs(train / "utt2num_frames") == {k: str(len(v)) for k, v in exact.items()}
    for key, seconds in read_pairs(train / "utt2dur").items():
        assert float(seconds) == pytest.approx(len(audio[key]) / 16000)
    assert (train / "frame_shift").read_text() == "0.01\n"
    assert "--num-ceps=12\n" in (train / "conf/nsgt.conf").read_text()
    names = [f"raw_nsgt_train.{job}.{kind}" for job in (1, 2, 3) for kind in ("ark", "scp")]
    assert list(visible("feats")) == names
    assert sorted(os.listdir("log")) == [f"make_nsgt_train.{job}.log" for job in (1, 2, 3)]
    scripts = "".join(Path("feats", name).read_text() for name in names[1::2])
    assert scripts == (train / "feats.scp").read_text()
    assert scripts.split()[1].startswith(os.getcwd())
    assert b"\0BCM " in Path("feats", names[0]).read_bytes()[:40]


def test_the_job_count_changes_no_byte(train, cli):
    def archives(jobs):
        assert cli("make-feats", "--nj", jobs, train, "log", jobs).status == 0
        paths = sorted(Path(str(jobs)).glob("*.ark"), key=lambda path: int(path.suffixes[0][1:]))
        return b"".join(path.read_bytes() for path in paths)

    assert archives(1) == archives(4) == archives(30)


def test_the_saved_config_repeats_the_run(train, cli):
    assert (
        cli(
            "make-feats", "--type", "phasegram", "--bandwidth", 47.5, "--snip-edges", "false", train
        ).status
        == 0
    )
    first = features(train)
    config = shutil.copy(train / "conf/phasegram.conf", "saved.conf")
    result = cli("make-feats", "--type=phasegram", "--config", config, "--recompute", train)
    assert result.status == 0
    assert_tables_close(features(train), first)


def test_segments_equal_kaldis(golden, cli, tmp_path):
    shutil.copy("wav.scp", tmp_path)
    shutil.copy("segments", tmp_path)
    assert cli("make-feats", "--type=mfcc", "--dither=0", "--compress=false", tmp_path).status == 0
    assert_tables_close(features(tmp_path), kaldi_read("ark:mfcc-segments.ark"), 2e-3)


def test_cmvn_equals_kaldis(golden, cli, tmp_path):
    shutil.copy("wav.scp", tmp_path)
    assert (
        cli(
            "make-feats", "--type=mfcc", "--dither=0", "--compress=false", "--cmvn", tmp_path
        ).status
        == 0
    )
    reader = kaldi_native_io.SequentialDoubleMatrixReader
    ours, theirs = (
        kaldi_read(f"scp:{tmp_path}/cmvn.scp", reader),
        kaldi_read("ark:cmvn.ark", reader),
    )
    assert list(ours) == list(theirs)
    for key in ours:
        np.testing.assert_allclose(ours[key], theirs[key], rtol=1e-5, atol=0.02)


def test_cmvn_is_by_speaker_and_never_stale(train, cli):
    assert cli("make-feats", "--cmvn", train).status == 0
    stored = features(train)
    statistics = kaldi_read(f"scp:{train}/cmvn.scp", kaldi_native_io.SequentialDoubleMatrixReader)
    for speaker, keys in read_pairs(train / "spk2utt").items():
        frames = np.vstack([stored[key] for key in keys.split()]).astype(float)
        expected = [[*frames.sum(0), len(frames)], [*(frames**2).sum(0), 0]]
        np.testing.assert_allclose(statistics[speaker], expected, rtol=1e-5, atol=0.05)
    assert cli("make-feats", "--type=f0", train).status == 0
    assert not (train / "cmvn.scp").exists()
    assert_tables_close(features(train / ".backup"), stored)


@pytest.mark.parametrize(("name", "keys"), [("spk2warp", "spk2utt"), ("utt2warp", "utt2spk")])
def test_warp_files(train, cli, name, keys):
    assert cli("make-feats", "--vtln-warp=0.9", train).status == 0
    expected = features(train)
    (train / name).write_text("".join(f"{key} 0.9\n" for key in read_pairs(train / keys)))
    assert cli("make-feats", train).status == 0
    assert_tables_close(features(train), expected)
    assert "Ignoring the warp factors" in cli("make-feats", "--type=phasegram", train).err


def test_19_of_20_pass(train, cli):
    spoil(train, 1)
    result = cli("make-feats", train)
    assert (result.status, len(features(train))) == (0, 19)
    assert "synthetic-child1-000: cannot read absent.wav" in result.err
    assert list(read_pairs(train / "log/make_nsgt_train.skipped")) == ["synthetic-child1-000"]


@pytest.mark.parametrize(
    ("count", "value", "flags", "message"),
    [
        (2, "absent.wav", [], "less than 95%"),
        (1, "kill -9 $PPID |", [], "job 1 was killed by signal 9"),
        (0, "", ["--f0=ark:absent.ark"], "cannot read absent.ark"),
        (0, "", ["--num-ceps=99"], "--num-ceps=99"),
    ],
)
def test_a_failed_run_leaves_the_earlier_features(train, cli, count, value, flags, message):
    assert cli("make-feats", "--cmvn", train).status == 0
    before = visible(train / "data")
    earlier = features(train)
    spoil(train, count, value)
    result = cli("make-feats", "--bandwidth=50", *flags, train)
    assert result.status != 0
    assert message in result.err
    assert_tables_close(features(train), earlier)
    assert visible(train / "data") == before
    assert (train / "cmvn.scp").exists()


def test_a_folder_of_audio(train, cli, speech):
    folder = Path("my récordings")
    (folder / "anna b").mkdir(parents=True)
    for name in ("b; $(touch run).WAV", "anna b/one.flac", "Ω.wav"):
        soundfile.write(folder / name, speech, 16000)
    (folder / "notes.txt").write_text("no audio")
    assert cli("make-feats", "--compress=false", folder).status == 0
    expected = compute("nsgt", speech, 16000)
    keys = ["anna_b-one", "b;_$(touch_run)", "Ω"]
    assert_tables_close(features(folder), dict.fromkeys(keys, expected))
    assert read_pairs(folder / "utt2spk")["anna_b-one"] == "anna_b"
    assert not Path("run").exists()

    soundfile.write(folder / "later.wav", speech, 16000)
    assert cli("make-feats", folder).status == 0
    assert "later" in features(folder)
    (folder / "wav.scp").write_text(f"mine {folder}/later.wav\n")
    assert cli("make-feats", folder).status == 0
    assert list(features(folder)) == ["mine"]


def test_audio_from_elsewhere(train, cli, _corpus):
    assert cli("make-feats", "--audio", _corpus / "wav", "new").status == 0
    assert cli("make-feats", "--type=f0", "new").status == 0
    assert list(features("new")) == list(read_pairs(train / "wav.scp"))
    assert "already lists utterances" in cli("make-feats", "--audio", _corpus, train).err


def test_the_progress_bar_shows_only_on_a_terminal(train, cli):
    result = cli("make-feats", train)
    assert (result.status, "20/20" in result.err) == (0, False)
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = ["kaldi-nsgt", "make-feats", "--recompute", train]
    subprocess.run(command, stderr=theirs, check=True, timeout=120)
    assert b"20/20" in os.read(ours, 65536)


def test_all_of_an4(data, cli, tmp_path):
    corpora.write_an4(tmp_path)
    assert cli("make-feats", "--nj=2", tmp_path).status == 0
    stored = features(tmp_path)
    assert len(stored) == 1078
    for key, path in read_pairs(tmp_path / "wav.scp").items():
        assert stored[key].shape == (1 + (soundfile.info(path).frames - 400) // 160, 13)
        assert np.isfinite(stored[key]).all()
