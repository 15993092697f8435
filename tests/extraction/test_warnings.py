"""What jobs warn of reaches the terminal, and each side of a call gets its own channel."""

import errno
import fcntl
import os
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from tests.support.programs import assert_tables_close
from tests.support.runs import features, spoil, with_warnings, write_pairs

MAKE = "make-feats", "--type=mfcc", "--compress=false"


def summary(result):
    """The count, the place and the example of each kind."""
    assert result.status == 0, result.err
    return re.findall(r"WARNING .* (\d+) warning\(s\) like this one (.*?): (.*)", result.err)


def test_each_kind_is_counted_also_when_its_features_are_kept(train, cli):
    keys = with_warnings(train)
    result = cli(*MAKE, "--nj=2", train)
    stereo, truncated = summary(result)
    log = Path(train, "log/make_mfcc_train.1.log").absolute()
    assert stereo[:2] == ("3", f"in {log}")
    assert stereo[2].startswith(f"Utterance {keys[0]} has 2 channels")
    assert truncated[0] == "1"
    assert "cut.wav is truncated" in truncated[2]
    assert stereo[2] in log.read_text()
    listing = Path(train, "log/make_mfcc_train.warnings").absolute()
    assert str(listing) in result.err.splitlines()[-1]
    lines = sorted(listing.read_text().splitlines())
    assert [line.split()[0] for line in lines] == [keys[at] for at in (0, 1, 2, 19)]

    for jobs in (2, 3, 3):  # the archives are linked, copied, and linked again
        again = summary(cli(*MAKE, f"--nj={jobs}", train))
        assert ("3", "of features that were kept", stereo[2]) in again
        assert sorted(listing.read_text().splitlines()) == lines
    spoil(train, 20, "mono.wav")
    assert "WARNING" not in cli(*MAKE, train).err
    assert not listing.exists()


def test_a_run_that_fails_tells_its_warnings_too(train, cli):
    with_warnings(train)
    spoil(train, 2)
    result = cli(*MAKE, train)
    assert result.status == 1
    assert result.err.count("1 warning(s) like this one") == 2
    assert "Skipping" not in result.err  # those are listed apart


def test_a_damaged_warning_in_an_index_is_not_believed(train, cli):
    with_warnings(train)
    first = summary(cli(*MAKE, "--nj=1", train))
    index = train / "data/.raw_mfcc_train.1.index"
    index.write_bytes(index.read_bytes().replace(b"has 2", b"has 3", 1))
    assert summary(cli(*MAKE, "--nj=1", train)) == first


def test_a_recordings_warning_stays_with_each_of_its_segments(train, cli, speech):
    soundfile.write("a.wav", speech, 16000)
    with open("a.wav", "ab") as file:
        file.write(Path("a.wav").read_bytes())
    write_pairs(train / "wav.scp", {"a": "a.wav"})
    write_pairs(train / "segments", {"u1": "a 0 0.2", "u2": "a 0.2 0.4", "u3": "a 0.4 0.6"})
    ((count, _, example),) = summary(cli(*MAKE, "--nj=1", train))
    assert count == "1"
    write_pairs(train / "segments", {"u3": "a 0.4 0.6"})
    assert summary(cli(*MAKE, train)) == [("1", "of features that were kept", example)]


def test_a_file_system_without_locks(train, cli, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    assert cli(*MAKE, train).status == 0  # the kernel cache's locks have their own test
    monkeypatch.setattr(fcntl, "flock", refuse)
    result = cli(*MAKE, train)
    assert result.status == 0
    folders = re.findall(r"WARNING .* Cannot lock a file in (.*) \(No locks", result.err)
    assert folders == [str((train / name).absolute()) for name in (".backup", "data")]


@pytest.fixture
def sides(train, speech):
    """The features of the two channels of call.wav."""
    soundfile.write("call.wav", np.stack([speech, speech[::-1]], axis=1), 16000)
    soundfile.write("mono.wav", speech, 16000)
    return [compute("mfcc", samples, 16000) for samples in (speech, speech[::-1])]


def write_call(train, audio, labels="AB"):
    write_pairs(train / "wav.scp", audio)
    rows = {"c-A": f"call {labels[0]}", "c-B": f"call {labels[1]}"}
    write_pairs(train / "reco2file_and_channel", rows)


@pytest.mark.parametrize(
    ("labels", "audio"),
    [("AB", "call.wav"), ("ab", "cat call.wav |"), ("12", "call.wav"), ("01", "call.wav")],
)
def test_each_side_gets_its_channel(train, cli, sides, labels, audio):
    write_call(train, {"c-A": audio, "c-B": audio}, labels)
    assert summary(cli(*MAKE, "--nj=1", train)) == []
    assert_tables_close(features(train), {"c-A": sides[0], "c-B": sides[1]})
    write_call(train, {"c-A": audio, "c-B": audio}, labels[::-1])
    assert summary(cli(*MAKE, "--nj=1", train)) == []
    assert_tables_close(features(train), {"c-A": sides[1], "c-B": sides[0]})


def test_segments_take_their_recordings_side_unless_they_name_a_channel(train, cli, sides):
    write_call(train, {"c-A": "call.wav", "c-B": "call.wav"})
    write_pairs(train / "segments", {"a": "c-A 0 -1", "b": "c-B 0 -1", "c": "c-B 0 -1 0"})
    assert summary(cli(*MAKE, "--nj=1", train)) == []
    assert_tables_close(features(train), {"a": sides[0], "b": sides[1], "c": sides[0]})


@pytest.mark.parametrize(
    ("audio", "flags", "channel", "warning"),
    [
        ({"c-B": "mono.wav"}, [], 0, None),  # as from sph2pipe -c 2
        ({"c-B": "call.wav"}, [], 1, "using channel 1"),
        ({"c-B": "call.wav"}, ["--channel=0"], 0, None),
        ({"c-A": "mono.wav", "c-B": "mono.wav"}, [], 0, "the same mono audio"),
    ],
)
def test_a_side_that_wav_scp_may_have_picked(train, cli, sides, audio, flags, channel, warning):
    write_call(train, audio)
    told = summary(cli(*MAKE, "--nj=1", *flags, train))
    np.testing.assert_array_equal(features(train)["c-B"], sides[channel])
    assert [warning in example for *_, example in told] == ([True] if warning else [])


def test_one_channel_for_both_sides_is_refused(train, cli, sides):
    write_call(train, {"c-A": "call.wav", "c-B": "call.wav"})
    result = cli(*MAKE, "--channel=0", train)
    assert result.status == 1
    assert "c-B: reco2file_and_channel gives it channel 1; leave out --channel=0" in result.err


@pytest.mark.parametrize("text", ["", "c-B call\n", "c-B call left\nc-B call left\n"])
def test_an_odd_list_of_sides_stops_nothing(train, cli, sides, text):
    write_pairs(train / "wav.scp", {"c-B": "call.wav"})
    (train / "reco2file_and_channel").write_text(text)
    ((*_, example),) = summary(cli(*MAKE, train))
    assert "using channel 0" in example
