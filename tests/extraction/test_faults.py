"""Killed processes, full disks and runs that meet."""

import errno
import functools
import itertools
import os
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from kaldi_nsgt.cli.main import main
from kaldi_nsgt.extraction.processes import process_context
from kaldi_nsgt.features.shared.modulation_file import filter_file_bytes
from tests.support.programs import assert_tables_close, read_pairs
from tests.support.runs import (
    Gate,
    features,
    has_ended,
    log_reads,
    output,
    take_reads,
    wait_until,
    write_pairs,
)

MAKE = "make-feats", "--type=mfcc", "--cmvn"


@pytest.fixture
def keys(train, cli):
    """There are earlier features, of 5 columns."""
    keys = log_reads(train)
    assert cli(*MAKE, "--nj=3", "--num-ceps=5", train).status == 0
    take_reads()
    return keys


def start(*words, prepare=lambda: None):
    """kaldi-nsgt in a forked process, which is quick to start."""

    def run():
        prepare()
        os._exit(main([str(word) for word in words]))

    process = process_context().Process(target=run)
    process.start()
    return process


def ended(process):
    process.join(240)
    return process.exitcode


def assert_rerun_reads(expected, train, cli):
    assert cli(*MAKE, "--nj=2", train).status == 0
    assert take_reads() == expected
    written = output(train)
    assert cli(*MAKE, "--nj=2", "--recompute", train).status == 0
    assert take_reads() == list(read_pairs(train / "wav.scp"))
    assert output(train) == written


@pytest.mark.parametrize(
    ("victim", "number"),
    [("parent", signal.SIGKILL), ("parent", signal.SIGTERM), ("job", signal.SIGKILL)],
)
def test_a_killed_process(train, cli, keys, victim, number):
    before = output(train)
    with Gate(keys[6]) as gate:
        parent = start(*MAKE, "--nj=1", train)
        job = gate.wait_for_job()
        os.kill(parent.pid if victim == "parent" else job, number)
        wait_until(lambda: has_ended(job))  # although its command never delivers
        assert ended(parent) not in (0, None)
    assert output(train) == before
    assert take_reads() == keys[:7]
    assert_rerun_reads(keys[6:], train, cli)


def test_an_archive_that_cannot_grow(train, cli, keys, capfd):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12000, 12000))

    before = output(train)
    assert ended(start(*MAKE, "--nj=1", train, prepare=limit)) == 255
    message = capfd.readouterr().err
    assert ".ark: File too large" in message
    assert "Traceback" not in message
    assert output(train) == before
    done = len(take_reads()) - 1
    assert done > 2
    assert_rerun_reads(keys[done:], train, cli)


def failing_at(count, names, fail, monkeypatch):
    calls = itertools.count()

    def wrap(operation):
        return lambda *a, **k: fail() if next(calls) == count else operation(*a, **k)

    for name in names:
        monkeypatch.setattr(os, name, wrap(getattr(os, name)))


@pytest.fixture
def finishing(train, cli):
    """Yields a run that lacks only its last step, over and over. Its archives need a copy."""
    write_pairs(train / "wav.scp", dict(list(read_pairs(train / "wav.scp").items())[:4]))
    log_reads(train)
    assert cli(*MAKE, "--nj=3", "--num-ceps=5", train).status == 0
    staging = cli("step", "plan", *MAKE[1:], "--nj=1", train).out.split()[1]
    assert cli("step", "job", staging, 1).status == 0
    staging = cli("step", "plan", *MAKE[1:], "--nj=2", train).out.split()[1]
    assert cli("step", "job", staging, 1).status == 0
    take_reads()
    shutil.copytree(train, "saved")

    def states():
        while True:
            shutil.rmtree(train)
            shutil.copytree("saved", train)
            yield staging

    return states()


def test_a_full_disk_at_each_step_of_publishing(train, cli, finishing, monkeypatch):
    def fail():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = output(train)
    for count, staging in enumerate(finishing):
        with monkeypatch.context() as patch:
            failing_at(count, ["fsync"], fail, patch)
            result = cli("step", "finish", staging)
        if result.status == 0:
            break
        assert f"{train}/" in result.err.partition(": No space left on device")[0]
        assert output(train) == before
        assert not list(train.rglob("*.new"))
        assert cli(*MAKE, "--nj=2", train).status == 0
        assert take_reads() == []
    assert count > 15


def test_sigkill_at_each_step_of_publishing(train, cli, finishing, monkeypatch):
    def kill():
        os.kill(os.getpid(), signal.SIGKILL)

    def listing():
        return sorted(path for path in train.rglob("*") if ".backup" not in path.parts)

    old, old_output = features(train), output(train)
    assert cli(*MAKE, "--nj=2", train).status == 0
    new, new_output, new_listing = features(train), output(train), listing()
    widths = []
    for count, staging in enumerate(finishing):
        prepare = functools.partial(failing_at, count, ["replace", "link"], kill, monkeypatch)
        if ended(start("step", "finish", staging, prepare=prepare)) == 0:
            break
        stored = features(train)
        widths.append(next(iter(stored.values())).shape[1])
        assert_tables_close(stored, old if widths[-1] == 5 else new)
        if (train / "cmvn.scp").exists():
            expected = old_output if widths[-1] == 5 else new_output
            assert output(train)["cmvn_train.ark"] == expected["cmvn_train.ark"]
        assert cli(*MAKE, "--nj=2", train).status == 0
        assert (take_reads(), output(train), listing()) == ([], new_output, new_listing)
    assert widths.count(5) > 5
    assert widths.count(13) > 10


def test_a_second_run_waits_for_the_first(train, keys):
    with Gate(keys[6]) as gate, open("second.log", "w") as log:
        first = start(*MAKE, "--nj=2", train)
        gate.wait_for_job()
        second = subprocess.Popen(["kaldi-nsgt", *MAKE, "--nj=3", train], stderr=log)
        wait_until(lambda: "Waiting for another run" in Path("second.log").read_text())
    assert (ended(first), second.wait(240)) == (0, 0)
    assert take_reads() == keys
    assert {key: matrix.shape[1] for key, matrix in features(train).items()} == dict.fromkeys(
        keys, 13
    )


def test_a_job_refuses_a_filter_that_changed_after_the_plan(train, cli):
    Path("taps").write_bytes(filter_file_bytes(np.array([1.0, -1]), 100))
    flags = "--type=rasta", "--filter=data", "--filter-file=taps"
    staging = cli("step", "plan", *flags, train).out.split()[1]
    Path("taps").write_bytes(filter_file_bytes(np.array([2.0, -2]), 100))
    assert "differs from that at the start" in cli("step", "job", staging, 1).err
