"""Watching and disturbing runs of make-feats."""

import os
import time
from pathlib import Path

import numpy as np
import psutil
import soundfile

from tests.support.programs import kaldi_read, read_pairs

# Notes the utterance, and then waits for as long as there is a gate for it.
READER = """#!/bin/sh
echo $1 >> reads
while [ -e gate.$1 ]; do echo $PPID > waiting.$1; sleep 0.02; done
cat $2
"""


def features(directory):
    return kaldi_read(f"scp:{directory}/feats.scp")


def visible(folder):
    return {path.name: path.read_bytes() for path in sorted(Path(folder).glob("[!.]*.*"))}


def output(data):
    """All that a run writes with the default folders, apart from the logs and our own records."""
    names = ("feats.scp", "cmvn.scp", "utt2num_frames", "utt2dur", "frame_shift")
    lists = {name: (data / name).read_bytes() for name in names if (data / name).exists()}
    return {**lists, **visible(data / "data")}


def write_pairs(path, pairs):
    Path(path).write_text("".join(f"{key} {value}\n" for key, value in pairs.items()))


def spoil(data, count, value="absent.wav"):
    audio = read_pairs(data / "wav.scp")
    write_pairs(data / "wav.scp", {**audio, **dict.fromkeys(list(audio)[:count], value)})


def log_reads(data):
    """Lets the audio pass through `READER`, and returns the ids."""
    Path("reader").write_text(READER)
    os.chmod("reader", 0o755)
    audio = read_pairs(data / "wav.scp")
    write_pairs(data / "wav.scp", {k: f"exec ./reader {k} {path} |" for k, path in audio.items()})
    return list(audio)


def take_reads():
    """The ids whose audio was read since the last call, sorted."""
    reads = Path("reads").read_text().split() if Path("reads").exists() else []
    Path("reads").unlink(missing_ok=True)
    return sorted(reads)


class Gate:
    """Holds up the job that reads an utterance."""

    def __init__(self, key):
        self._gate, self._waiting = Path(f"gate.{key}"), Path(f"waiting.{key}")

    def __enter__(self):
        self._waiting.unlink(missing_ok=True)
        self._gate.touch()
        return self

    def __exit__(self, *_):
        self._gate.unlink()

    def wait_for_job(self):
        """Returns its process id."""
        return int(wait_until(lambda: self._waiting.exists() and self._waiting.read_text()))


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def with_warnings(data):
    """Makes the first three utterances stereo, and truncates the last. Returns the ids."""
    audio = read_pairs(data / "wav.scp")
    keys = list(audio)
    samples = soundfile.read(audio[keys[0]], dtype="int16")[0]
    soundfile.write("mono.wav", samples, 16000)
    soundfile.write("stereo.wav", np.stack([samples, samples], axis=1), 16000)
    Path("cut.wav").write_bytes(Path("mono.wav").read_bytes()[:-4000])
    audio |= {**dict.fromkeys(keys[:3], "stereo.wav"), keys[-1]: "cut.wav"}
    write_pairs(data / "wav.scp", audio)
    return keys


def split_storage(feat_dir):
    """Links in <feat-dir>/storage/ to the folders disk1 and disk2."""
    Path(feat_dir, "storage").mkdir(parents=True)
    for number in "12":
        Path(f"disk{number}").mkdir(exist_ok=True)
        Path(feat_dir, "storage", number).symlink_to(Path(f"disk{number}").absolute())
