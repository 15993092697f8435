"""CPU time on one core for AN4, ours beside peers.

Usage: python -m tests.benchmarks.speed [--minutes M] [--rounds N] [<name>...]
"""

import os

for _limit in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_limit] = "1"

import argparse
import functools
import math
import time

import numpy as np
import soundfile

import kaldi_nsgt
from tests.benchmarks.variants import offline_function
from tests.support import corpora

RATE = 16000
TURN = 20  # utterances; short turns share a busy spell among all, and still leave the caches warm
LHOTSE, NATIVE, RAPT, CHEAPTRICK = "lhotse-mfcc", "kaldi-native-fbank", "rapt", "cheaptrick"
ASRFRONT = "asrfront-fbank"
# Each of ours with the peer that it is measured against.
PEER_OF = {
    "nsgt": LHOTSE,
    "nsgt:preset=robust": LHOTSE,
    "nsgt:preset=enhanced": LHOTSE,
    "mfcc:preset=enhanced": LHOTSE,
    "enhance": LHOTSE,
    "enhance:mask=enhanced2": LHOTSE,
    "fbank:num_mel_bins=80:dither=0": ASRFRONT,
    "phasegram": LHOTSE,
    "gammatone": LHOTSE,
    "mfcc": LHOTSE,
    "rasta": LHOTSE,
    "f0": RAPT,
    "f0:f0_gaps=tracked": RAPT,
    "pitch": RAPT,
    "straight": CHEAPTRICK,
    "hilbert": NATIVE,
    "teager": NATIVE,
    "moments": NATIVE,
    "moments:estimator=inst-freq": NATIVE,
}


# Each contender is a pair: what puts the samples into its preferred form, and what is timed.
def lhotse_mfcc():
    import lhotse
    import torch

    torch.set_num_threads(1)
    extract = functools.partial(lhotse.Mfcc().extract, sampling_rate=RATE)
    return lambda samples: np.float32(samples[None] / 32768), extract


def native_mfcc():
    """Undithered, and without the cost of fetching the frames."""
    import kaldi_native_fbank

    def run(samples):
        options = kaldi_native_fbank.MfccOptions()
        options.frame_opts.dither = 0
        computer = kaldi_native_fbank.OnlineMfcc(options)
        computer.accept_waveform(RATE, samples)
        computer.input_finished()

    return lambda samples: samples.astype(float).tolist(), run


def asrfront_fbank():
    """80 bands, undithered."""
    from asrfront.sensevoice import fbank_raw

    return lambda samples: np.float32(samples / 32768), fbank_raw


def rapt():
    import pysptk

    return np.float32, lambda samples: pysptk.rapt(samples, RATE, 160, min=50, max=500)


def cheaptrick():
    """With F0 given: ours, and 0 where unvoiced."""
    import pyworld

    def with_f0(samples):
        strength, f0 = kaldi_nsgt.compute("f0", samples, RATE, snip_edges=False).astype(float).T
        return samples / 32768, np.where(strength >= 0.5, f0, 0), 0.005 + 0.01 * np.arange(len(f0))

    return with_f0, lambda given: pyworld.cheaptrick(*given, RATE)


def ours(name):
    return np.asarray, offline_function(name, RATE)


PEERS = {
    LHOTSE: lhotse_mfcc,
    NATIVE: native_mfcc,
    RAPT: rapt,
    CHEAPTRICK: cheaptrick,
    ASRFRONT: asrfront_fbank,
}


def cpu_seconds(prepare, run, audio):
    prepared = [prepare(samples) for samples in audio]
    start = time.process_time()
    for given in prepared:
        run(given)
    return time.process_time() - start


def evenly_chosen(files, minutes):
    if minutes is None:
        return files
    whole = sum(soundfile.info(path).duration for path in files) / 60
    return files[:: math.ceil(whole / minutes)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "names", nargs="*", default=list(PEER_OF), help="such as straight:mode=smooth"
    )
    parser.add_argument("--minutes", type=float, help="of audio, at most; all 48 by default")
    parser.add_argument("--rounds", type=int, default=1, help="the median of these is taken")
    arguments = parser.parse_args()
    audio = list(map(corpora.read_int16, evenly_chosen(corpora.an4_files(), arguments.minutes)))
    peer_of = {name: PEER_OF.get(name) or PEER_OF[name.split(":")[0]] for name in arguments.names}
    contenders = {name: make() for name, make in PEERS.items() if name in peer_of.values()}
    contenders |= {name: ours(name) for name in (*peer_of, *peer_of.values()) if name not in PEERS}

    for pair in contenders.values():
        cpu_seconds(*pair, audio[:3])  # compile
    turns = [audio[first : first + TURN] for first in range(0, len(audio), TURN)]
    times = [
        [[cpu_seconds(*pair, turn) for pair in contenders.values()] for turn in turns]
        for _ in range(arguments.rounds)
    ]
    totals = dict(zip(contenders, np.median(times, axis=0).sum(axis=0), strict=True))

    seconds = sum(map(len, audio)) / RATE
    print(f"{len(audio)} utterances, {seconds:.0f} s\n")
    print("| | CPU seconds | Times real time | Speed against its peer |\n|---|---|---|---|")
    for name, total in totals.items():
        peer = peer_of.get(name)
        against = f"{totals[peer] / total:.2f} x {peer} " if peer else ""
        print(f"| {name} | {total:.2f} | {seconds / total:,.0f} | {against}|")


if __name__ == "__main__":
    main()
