"""kaldi-nsgt enhance, from a data directory or a folder of audio."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt import enhance
from tests.support.programs import assert_tables_close, read_pairs
from tests.support.runs import (
    Gate,
    features,
    log_reads,
    spoil,
    take_reads,
    visible,
    write_pairs,
)

NEW = Path("data/enhanced")


def lists_in(directory):
    return {path.name: path.read_bytes() for path in directory.glob("[!.]*") if path.is_file()}


def test_it_keeps_the_lists_and_has_no_stale_features(train, cli):
    assert cli("make-feats", "--type=mfcc", "--cmvn", "--nj=1", train).status == 0
    for name in ("stm", "glm", "spk2gender", "trials", "vad.scp"):
        (train / name).write_text(f"{name}\n")
    before = lists_in(train)
    assert cli("enhance", "--nj=2", train, NEW).status == 0
    stale = {"feats.scp", "cmvn.scp", "vad.scp", "utt2num_frames", "frame_shift"}
    kept = {name: content for name, content in before.items() if name not in stale}
    assert {**lists_in(NEW), "wav.scp": before["wav.scp"]} == kept and lists_in(train) == before
    old, new = read_pairs(train / "wav.scp"), read_pairs(NEW / "wav.scp")
    assert new == {key: str(NEW.absolute() / f"wav/{key}.wav") for key in old}
    for key in old:
        wanted = enhance(soundfile.read(old[key])[0], 16000)
        np.testing.assert_allclose(soundfile.read(new[key])[0], wanted, atol=0.5 / 32768)


def test_segments_and_sides_stay_valid_and_odd_ids_stay_text(train, cli, speech):
    soundfile.write("call.wav", np.column_stack([speech, speech[::-1]]), 16000)
    odd = "../$(x);é"
    write_pairs(train / "wav.scp", {odd: "call.wav", "b": "call.wav", "B": "cat call.wav |"})
    write_pairs(train / "reco2file_and_channel", {odd: "call A", "b": "call B", "B": "other B"})
    write_pairs(train / "segments", {"u1": f"{odd} 0.2 0.7", "u2": "b 0.1 -1", "u3": "B 0 1"})
    assert cli("enhance", "--max-attenuation=0", train, NEW).status == 0
    paths = read_pairs(NEW / "wav.scp")
    assert paths[odd] == paths["b"] and set(paths.values()) == set(
        map(str, NEW.absolute().glob("wav/*.wav"))
    )
    assert not set("$(;é") & set(paths[odd])
    for directory in (train, NEW):
        assert cli("make-feats", "--type=mfcc", "--nj=1", directory).status == 0
    assert_tables_close(features(NEW), features(train))


def test_a_folder_of_audio_is_left_as_it_is(train, cli, speech):
    os.makedirs("folder/anna")
    soundfile.write("folder/anna/a.flac", speech, 8000)
    assert cli("enhance", "folder", NEW).status == 0
    assert os.listdir("folder") == ["anna"]
    assert read_pairs(NEW / "utt2spk") == {"anna-a": "anna"}
    assert soundfile.info(read_pairs(NEW / "wav.scp")["anna-a"]).samplerate == 8000
    assert "lies within it" in cli("enhance", "folder", "folder/new").err


def test_a_rerun_does_what_is_missing_and_moves_stale_features_away(train, cli):
    keys = log_reads(train)

    def rerun(*flags):
        assert cli("enhance", "--nj=2", *flags, train, NEW).status == 0
        return take_reads()

    assert rerun() == keys
    audio = visible(NEW / "wav")
    assert cli("make-feats", "--type=mfcc", "--nj=1", NEW).status == 0
    assert rerun() == [] and (NEW / "feats.scp").exists()
    (NEW / f"wav/{keys[0]}.wav").unlink()
    (NEW / f"wav/{keys[1]}.wav").write_bytes(audio[f"{keys[1]}.wav"][:-2] + b"xx")
    assert rerun() == keys[:2] and visible(NEW / "wav") == audio
    assert not (NEW / "feats.scp").exists() and (NEW / ".backup/feats.scp").exists()
    assert rerun("--max-attenuation=6") == keys and visible(NEW / "wav") != audio
    (train / "text").unlink()
    write_pairs(train / "wav.scp", dict(list(read_pairs(train / "wav.scp").items())[:3]))
    assert rerun("--max-attenuation=6") == [] and len(visible(NEW / "wav")) == 3
    assert not (NEW / "text").exists()
    assert rerun("--max-attenuation=6", "--recompute") == keys[:3]


def test_a_killed_run_goes_on(train, cli):
    keys = log_reads(train)
    with Gate(keys[5]) as gate:
        run = subprocess.Popen(["kaldi-nsgt", "enhance", "--nj=1", train, NEW])
        gate.wait_for_job()
        run.send_signal(signal.SIGTERM)
        run.wait()
    assert take_reads() == keys[:6] and not (NEW / "wav.scp").exists()
    assert cli("enhance", "--nj=3", train, NEW).status == 0
    assert take_reads() == keys[5:]
    assert cli("enhance", train, "whole").status == 0
    assert visible(NEW / "wav") == visible("whole/wav")
    assert not list(NEW.glob("wav/.staging*"))


def test_warnings_are_summed_up_and_too_many_losses_replace_nothing(train, cli):
    keys = list(read_pairs(train / "wav.scp"))
    Path("cut.wav").write_bytes(Path(read_pairs(train / "wav.scp")[keys[-1]]).read_bytes()[:-99])
    write_pairs(train / "wav.scp", {**read_pairs(train / "wav.scp"), keys[-1]: "cut.wav"})
    spoil(train, 1)
    done = cli("enhance", train, NEW)
    assert done.status == 0 and "1 of 20 recordings were skipped" in done.err
    assert "1 warning(s) like this one" in done.err and "cut.wav is truncated" in done.err
    assert list(read_pairs(NEW / "wav.scp")) == keys[1:]
    before = lists_in(NEW), visible(NEW / "wav")
    spoil(train, 5)
    done = cli("enhance", "--max-attenuation=6", train, NEW)
    assert (done.status, "nothing was replaced" in done.err) == (1, True)
    assert (lists_in(NEW), visible(NEW / "wav")) == before


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("data/train", "data/train/", "is the input"),
        ("data/train", "data/copy", "files that the enhancer did not make"),
        ("data/copy", "data/enhanced", "lies within data/enhanced"),
    ],
)
def test_it_overwrites_nothing_that_is_not_its_own(source, target, cause, train, cli):
    assert cli("enhance", train, NEW).status == 0
    shutil.copytree(NEW, "data/copy", ignore=shutil.ignore_patterns(".*", "wav", "log"))
    before = lists_in(Path(target)), visible(NEW / "wav")
    done = cli("enhance", source, target)
    assert (done.status, cause in done.err) == (255, True), done.err
    assert (lists_in(Path(target)), visible(NEW / "wav")) == before
