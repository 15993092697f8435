"""A real Dask scheduler and two workers, on loopback."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import dask
import distributed
import lhotse
import numpy as np
import psutil
import pytest

from kaldi_nsgt import compute
from kaldi_nsgt.lhotse import Mfcc, MfccConfig
from tests.support.programs import read_pairs
from tests.support.runs import (
    Gate,
    has_ended,
    log_reads,
    output,
    spoil,
    take_reads,
    visible,
    wait_until,
    with_warnings,
    write_pairs,
)

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
MAKE = "make-feats", "--type=mfcc", "--cmvn", "--nj=2"


@pytest.fixture
def cluster(train):
    """The scheduler's address. The workers start in another directory than ours."""
    os.mkdir("elsewhere")
    with contextlib.ExitStack() as stack:

        def start(*words):
            log = stack.enter_context(open(f"elsewhere/{len(started)}.log", "w"))
            started.append(
                subprocess.Popen(["dask", *words, *LOOPBACK], cwd="elsewhere", stderr=log)
            )
            stack.callback(started[-1].wait)
            stack.callback(started[-1].kill)

        started, contact = [], Path("elsewhere/contact")
        start("scheduler", "--port=0", "--scheduler-file=contact")
        wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads=1", "--no-nanny", "--local-directory=.")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=240)
        connections = [c for each in started for c in psutil.Process(each.pid).net_connections()]
        assert {connection.laddr.ip for connection in connections} == {"127.0.0.1"}
        yield address


def test_on_one_cluster(cluster, train, cli):
    """One test, since parallel runners would start a cluster for each."""
    paths = list(read_pairs(train / "wav.scp").values())
    keys = log_reads(train)
    assert cli(*MAKE, train).status == 0
    local = output(train)
    for check in (check_killed_client, check_killed_job_and_worker):
        shutil.rmtree(train / "data")
        take_reads()
        check([*MAKE, f"--scheduler={cluster}", train], keys, cli)
        assert output(train) == local

    spoil(train, 1, "kill -9 $PPID |")
    result = cli(*MAKE, f"--scheduler={cluster}", train)
    assert (result.status, output(train)) == (255, local)
    assert "job 1 was killed by signal 9" in result.err
    write_pairs(train / "wav.scp", dict(zip(keys, paths, strict=True)))
    with_warnings(train)
    result = cli(*MAKE, f"--scheduler={cluster}", train)
    assert (result.status, "3 warning(s) like this one in " in result.err) == (0, True)
    check_lhotse(cluster, paths[:3])  # last, so that only one worker has to import torch


def check_lhotse(address, paths):
    cuts = lhotse.CutSet.from_cuts(lhotse.Recording.from_file(path).to_cut() for path in paths)
    extractor = Mfcc(MfccConfig(num_ceps=7))
    with distributed.Client(address, set_as_default=False) as client:
        stored = cuts.compute_and_store_features(
            extractor, os.path.abspath("lhotse"), 2, executor=client, progress_bar=False
        )
        assert any(client.run(lambda: "kaldi_nsgt.lhotse" in sys.modules).values())
    assert sorted(cut.id for cut in stored) == sorted(cuts.ids)
    for cut in stored:
        expected = compute("mfcc", cut.load_audio(), 16000, snip_edges=False, num_ceps=7)
        np.testing.assert_array_equal(cut.load_features(), expected)


def check_killed_client(words, keys, cli):
    with Gate(keys[2]) as gate:
        client = subprocess.Popen(["kaldi-nsgt", *words, "--nj=1"])
        job = gate.wait_for_job()
        client.kill()
        client.wait()
        wait_until(lambda: not list(Path().glob("data/train/data/.staging*/*/plan.json")))
    wait_until(lambda: has_ended(job))
    assert take_reads() == keys[:3]
    assert cli(*words).status == 0
    assert take_reads() == keys[2:]


def check_killed_job_and_worker(words, keys, _):
    with Gate(keys[5]) as later:
        with Gate(keys[2]) as gate:
            client = subprocess.Popen(["kaldi-nsgt", *words])
            psutil.Process(gate.wait_for_job()).kill()
        job = later.wait_for_job()
        psutil.Process(job).parent().kill()
        wait_until(lambda: has_ended(job))
    assert client.wait(240) == 0
    assert take_reads() == sorted([*keys, keys[2], keys[5]])


def test_an_absent_scheduler(train, cli):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        deaf.bind(("127.0.0.1", 0))
        result = cli(*MAKE, f"--scheduler=127.0.0.1:{deaf.getsockname()[1]}", train)
    assert result.status == 255
    assert "cannot reach a Dask scheduler at 127.0.0.1" in result.err
    assert not (train / "data").exists()


def test_the_enhancer_runs_there_too(cluster, train, cli):
    assert cli("enhance", "--nj=2", f"--scheduler={cluster}", train, "there").status == 0
    assert cli("enhance", "--nj=1", train, "here").status == 0
    assert visible("there/wav") == visible("here/wav") != {}
