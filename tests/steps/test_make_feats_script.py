"""local/make_feats.sh without Kaldi, through a launcher of the tests' own."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from kaldi_nsgt import compute
from tests.support.corpora import ROOT, read_int16
from tests.support.programs import assert_tables_close, kaldi_read, read_pairs, shell
from tests.support.runs import (
    Gate,
    log_reads,
    output,
    take_reads,
    visible,
    wait_until,
    with_warnings,
)

LAUNCHER = """#!/usr/bin/env bash
echo "$@" > launched
while [[ $1 == --* ]]; do shift 2; done
jobs=${1#JOB=1:} log=$2
shift 2
for job in $(seq "$jobs"); do "${@//JOB/$job}" 2> "${log//JOB/$job}" || exit 1; done
"""


@pytest.fixture
def step(train):
    for folder in ("local", "conf"):
        os.mkdir(folder)
    for script in (ROOT / "local").glob("*.sh"):
        os.symlink(script, f"local/{script.name}")
    Path("conf/mfcc.conf").write_text("--use-energy=false\n--num-ceps=10\n")
    Path("launch").write_text(LAUNCHER)
    os.chmod("launch", 0o755)

    def run(arguments, script="make_nsgt.sh", check=True):
        return shell(f"local/{script} --cmd './launch --mem 1G' --nj 2 {arguments}", check)

    return run


def width(train):
    (columns,) = {matrix.shape[1] for matrix in kaldi_read(f"scp:{train}/feats.scp").values()}
    return columns


def test_equals_make_feats(step, train, cli):
    flags = "--nj=2", "--config=conf/mfcc.conf"
    assert cli("make-feats", *flags, train, "exp/log", "feats").status == 0
    names = ("feats.scp", "utt2dur", "utt2num_frames", "frame_shift", "conf/nsgt.conf")
    paths = [*(train / name for name in names), *Path("feats").glob("raw_*")]
    written = [path.read_bytes() for path in paths]
    step(f"--recompute true {train} exp/log feats")
    assert (
        Path("launched").read_text().startswith("--mem 1G JOB=1:2 exp/log/make_nsgt_train.JOB.log")
    )
    logs = "".join(path.read_text() for path in Path("exp/log").iterdir())
    first, second = map(int, re.findall(r"Done (\d+) out of \1 ", logs))
    assert first + second == 20
    assert [path.read_bytes() for path in paths] == written


def test_the_warnings_of_jobs_reach_the_terminal(step, train):
    with_warnings(train)
    errors = step(f"--feat-type mfcc {train}", "make_feats.sh").stderr
    assert re.search(r"3 warning\(s\) like this one in \S+_train.1.log: .* 2 channels", errors)
    assert re.search(r"1 warning\(s\) like this one in \S+_train.2.log: cut.wav", errors)


def test_the_other_steps_sum_up_the_warnings_in_their_logs(step):
    short = "WARNING (paste-feats[5.5]:AppendFeats():paste-feats.cc:45) Length mismatch for {}\n"
    labels = "WARNING (kaldi-nsgt[0.2.0]:read():labelled.py:79) Skipping (c): it has no labels\n"
    Path("a=1.log").write_text("# WARNING (quoted)\nLOG (x:y) fine\n" + short.format("a"))
    Path("a=2.log").write_text(labels + short.format("b"))
    Path("a=3.log").write_text(short.format("an earlier run"))
    assert shell(". local/nsgt_common.sh; show_job_warnings 2 a=JOB.log").stderr.splitlines() == [
        "bash: WARNING: 2 warning(s) like this one in a=1.log: Length mismatch for a",
        "bash: WARNING: 1 warning(s) like this one in a=2.log: Skipping (c): it has no labels",
    ]


def test_the_config_is_chosen_in_order(step, train):
    step(f"--feat-type phasegram {train}", "make_feats.sh")
    assert width(train) == 10
    Path("conf/nsgt.conf").write_text("--num-ceps=11\n")
    step(train)
    assert width(train) == 11
    Path("other.conf").write_text("--num-ceps=12\n")
    Path("options").write_text("# note\r\nmfcc_config='other.conf'\r\nwrite_utt2num_frames=false\n")
    step(f"--config options {train}")
    assert width(train) == 12
    assert not (train / "utt2num_frames").exists()


def test_failures_leave_the_earlier_features(step, train):
    step(train)
    earlier = kaldi_read(f"scp:{train}/feats.scp")
    Path("bad.conf").write_text("--colour=red\n")
    Path("slow.conf").write_text("--min-duration=99\n")
    Path("options").write_text("nj=$(touch run)\n")
    for arguments, message in (
        (f"--feat-config absent.conf {train}", "no config file absent.conf"),
        (f"--feat-config bad.conf {train}", "unknown option --colour"),
        (f"--feat-config slow.conf {train}", "less than 95%"),
        (f"--cmd false {train}", "a job failed"),
        (f"--cmd true {train}", "job 1 did not finish"),
        (f"--nj=2 {train}", "with a space"),
        (f"--compress yes {train}", "true or false"),
        (f"--config options {train}", "expected name=value"),
        (f"{train} 'log;touch${{IFS}}run'", "cannot pass ';'"),
        ("data/absent", "no data/absent/wav.scp"),
    ):
        done = step(arguments, check=False)
        assert (done.returncode, message in done.stderr) == (1, True), done.stderr
        assert_tables_close(kaldi_read(f"scp:{train}/feats.scp"), earlier)
    assert not Path("run").exists()
    assert not list(train.glob("data/.staging*"))


def test_the_jobs_stop_with_a_killed_script_and_a_rerun_goes_on(step, train, cli):
    assert cli("make-feats", "--type=mfcc", train).status == 0
    before, keys = output(train), log_reads(train)
    with Gate(keys[2]) as gate:
        command = ["local/make_nsgt.sh", "--cmd", "./launch", "--nj", "1", train]
        script = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        gate.wait_for_job()
        script.kill()
        wait_until(lambda: not list(train.glob("data/.staging*/*/plan.json")))
    script.communicate(timeout=60)  # which also waits for all that inherited the pipe
    assert take_reads() == keys[:3]
    assert output(train) == before
    assert cli("make-feats", "--config=conf/mfcc.conf", train).status == 0
    assert take_reads() == keys[2:]


def test_the_steps_of_the_first_release(train, cli):
    def plan():
        jobs, staging = cli("step", "plan", "--type=mfcc", "--nj=2", "--", train).out.split()
        return int(jobs), staging

    keys = log_reads(train)
    _, first = plan()
    assert cli("step", "job", first, 1).status == 0
    done = take_reads()
    jobs, second = plan()
    for words in (("job", first, 2), ("finish", first)):
        assert "a later one has taken it over" in cli("step", *words).err
    assert cli("step", "discard", first).status == 0
    for job in range(1, jobs + 1):
        assert cli("step", "job", second, job).status == 0
    assert cli("step", "finish", second).status == 0
    assert done + take_reads() == keys == list(kaldi_read(f"scp:{train}/feats.scp"))


def test_the_enhancers_step_equals_its_command(step, train, cli):
    assert cli("enhance", "--max-attenuation=12", train, "direct").status == 0
    step(f"--max-attenuation 12 {train} data/enhanced", "enhance_data_dir.sh")
    assert "--mem 1G JOB=1:2 data/enhanced/log/" in Path("launched").read_text()
    assert visible("data/enhanced/wav") == visible("direct/wav") != {}
    refused = step(f"{train} direct/wav", "enhance_data_dir.sh", check=False)
    assert (refused.returncode, "did not make" in refused.stderr) == (1, True)


def test_the_steps_compute_as_a_stream_on_request(step, train):
    Path("online.conf").write_text("--add-raw-log-pitch=true\n--simulate-first-pass-online=true\n")
    step(f"--online-pitch-config online.conf --compress false {train}", "make_mfcc_pitch_online.sh")
    key, path = next(iter(read_pairs(train / "wav.scp").items()))
    options = {"use_energy": False, "num_ceps": 10, "add_raw_log_pitch": True, "online": True}
    expected = compute("mfcc + pitch", read_int16(path), 16000, **options)
    assert_tables_close({key: kaldi_read(f"scp:{train}/feats.scp")[key]}, {key: expected})
