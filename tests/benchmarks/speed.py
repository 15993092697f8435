"""CPU time on one core for all of AN4, ours beside peers.

Usage: python -m tests.benchmarks.speed [<name>...]
"""

import os

for _limit in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_limit] = "1"

import functools
import sys
import time

import kaldi_native_fbank
import numpy as np
import pysptk
import pyworld

import kaldi_nsgt
from kaldi_nsgt.features.registry import NAMES
from tests.support import corpora

ROUNDS = 3
BASELINE = "kaldi-native-fbank"


def native_mfcc(samples):
    """Undithered, and without the cost of fetching the frames."""
    options = kaldi_native_fbank.MfccOptions()
    options.frame_opts.dither = 0
    computer = kaldi_native_fbank.OnlineMfcc(options)
    computer.accept_waveform(16000, samples)
    computer.input_finished()


def with_f0(samples):
    """CheapTrick is timed with F0 given: ours, with 0 where unvoiced."""
    strength, f0 = kaldi_nsgt.compute("f0", samples, 16000, snip_edges=False).astype(float).T
    return samples / 32768, np.where(strength >= 0.5, f0, 0), 0.005 + 0.01 * np.arange(len(f0))


def contenders():
    """By name: what makes the input in its preferred form, untimed, and what is timed."""
    ours = {
        name: (np.asarray, functools.partial(kaldi_nsgt.compute, name, sample_rate=16000))
        for name in NAMES
    }
    return {
        BASELINE: (lambda x: x.astype(float).tolist(), native_mfcc),
        "pysptk-rapt": (np.float32, lambda x: pysptk.rapt(x, 16000, 160, min=50, max=500)),
        "pyworld-cheaptrick": (with_f0, lambda given: pyworld.cheaptrick(*given, 16000)),
        **ours,
        "moments-inst-freq": (
            np.asarray,
            functools.partial(ours["moments"][1], estimator="inst-freq"),
        ),
    }


def cpu_seconds(prepare, run, audio):
    total = 0.0
    for samples in audio:
        prepared = prepare(samples)
        start = time.process_time()
        run(prepared)
        total += time.process_time() - start
    return total


def main(names):
    audio = [corpora.read_int16(path) for path in corpora.an4_files()]
    seconds = sum(map(len, audio)) / 16000
    chosen = {k: v for k, v in contenders().items() if k in names or k == BASELINE or not names}
    times = {name: [] for name in chosen}
    for pair in chosen.values():
        cpu_seconds(*pair, audio[:3])  # compile
    for _ in range(ROUNDS):  # in turn, so that a busy spell hits all alike
        for name, pair in chosen.items():
            times[name].append(cpu_seconds(*pair, audio))
    print(f"{len(audio)} utterances, {seconds:.0f} s; median of {ROUNDS} rounds\n")
    print(f"| | CPU seconds | Times real time | Speed against {BASELINE} |\n|---|---|---|---|")
    for name, rounds in times.items():
        median, baseline = np.median(rounds), np.median(times[BASELINE])
        print(f"| {name} | {median:.2f} | {seconds / median:,.0f} | {baseline / median:.2f} |")


if __name__ == "__main__":
    main(sys.argv[1:])
