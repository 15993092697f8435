"""make-feats on one and on ten copies of AN4, and with one job against two.

Usage: python -m tests.benchmarks.scaling [<type> [<copies> [<rounds>]]]

The longest path is the CPU time of the parent and of its slowest job: the wall-clock time that idle
cores would give, and what to read on a busy machine.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.io.audio.folder import write_lists
from tests.support import corpora
from tests.support.programs import read_pairs

# Each process prints its CPU time and peak memory as it ends, so the parent comes last.
MEASURED = """
import os, sys, time
from kaldi_nsgt.cli.main import main

def report(status, end=os._exit):
    peak = next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line)
    print([time.process_time(), int(peak) * 1024 / 1e6], flush=True)
    end(status)

os._exit = report
report(main(sys.argv[1:]))
"""


class Cost(NamedTuple):
    longest_path: float
    wall: float
    cpu: float
    parent_cpu: float
    megabytes: float


def write_copies(directory, copies):
    corpora.write_an4(directory)
    audio, speakers = (read_pairs(directory / name) for name in ("wav.scp", "utt2spk"))
    (directory / "text").unlink()
    pairs = [(f"copy{copy}_", key) for copy in range(copies) for key in audio]
    write_lists(
        directory,
        {prefix + key: audio[key] for prefix, key in pairs},
        {prefix + key: prefix + speakers[key] for prefix, key in pairs},
    )


def cost_of(name, data, jobs, afresh=True):
    if afresh:
        shutil.rmtree(data / "data", ignore_errors=True)
    words = "make-feats", f"--type={name}", f"--nj={jobs}", "--cmvn", data
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", MEASURED, *words], capture_output=True, check=True)
    wall = time.perf_counter() - start
    seconds, megabytes = zip(*map(json.loads, done.stdout.splitlines()), strict=True)
    return Cost(seconds[-1] + max(seconds[:-1]), wall, sum(seconds), seconds[-1], max(megabytes))


def main(name="nsgt", copies=10, rounds=3):
    with tempfile.TemporaryDirectory() as folder:
        one, many = Path(folder, "one/an4"), Path(folder, "many/copies")
        write_copies(one, 1)
        write_copies(many, int(copies))
        cost_of(name, one, 1)  # compiles
        cases = {
            "1 copy, --nj 1": (one, 1),
            f"{copies} copies, --nj 1": (many, 1),
            f"{copies} copies, --nj 2": (many, 2),
            "The same again, with nothing to compute": (many, 2, False),
        }
        runs = [[cost_of(name, *case) for case in cases.values()] for _ in range(int(rounds))]
    costs = [Cost(*map(min, *own, own[0])) for own in zip(*runs, strict=True)]
    print(f"| {name} | Longest path, s | Wall clock, s | CPU, s | Parent's CPU, s | Peak MB |")
    print("|---" * 6 + "|")
    for title, cost in zip(cases, costs, strict=True):
        times = " | ".join(f"{seconds:.2f}" for seconds in cost[:-1])
        print(f"| {title} | {times} | {cost.megabytes:.0f} |")
    single, serial, parallel, _ = costs
    print()
    for field in ("longest_path", "wall"):
        first, second, third = (getattr(cost, field) for cost in (single, serial, parallel))
        print(f"{field}: {copies} copies take {second / first:.1f} times as long as one;", end=" ")
        print(f"--nj 2 is {second / third:.2f} times as fast as --nj 1")


if __name__ == "__main__":
    main(*sys.argv[1:])
