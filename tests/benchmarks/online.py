"""A stream's speed against that of whole utterances, and its memory over ten hours.

Usage: python -m tests.benchmarks.online [--hours H] [<name>...]
"""

import argparse
import time

import numpy as np
import psutil

from tests.benchmarks.variants import new_stream, offline_function
from tests.support import corpora

RATE = 16000
CHUNK = RATE // 10
ROUNDS = 5


def feed(extractor, samples):
    for start in range(0, len(samples), CHUNK):
        extractor.accept_waveform(samples[start : start + CHUNK])


def speeds(name, utterances):
    """Times real time: offline, and online. They take turns, and the median round counts."""
    joined, rounds, offline = np.concatenate(utterances), [], offline_function(name, RATE)
    for _ in range(1 + ROUNDS):  # the first compiles
        start = time.process_time()
        for samples in utterances:
            offline(samples)
        middle = time.process_time()
        feed(new_stream(name, RATE), joined)
        rounds.append((middle - start, time.process_time() - middle))
    return len(joined) / RATE / np.median(rounds[1:], axis=0)


def megabytes(name, minute, hours):
    """Resident, after a minute and at the end."""
    extractor, sizes = new_stream(name, RATE), []
    for minutes in (1, round(60 * hours) - 1):
        for _ in range(minutes):
            feed(extractor, minute)
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    return sizes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    usual = ["mfcc", "f0", "nsgt", "enhance", "nsgt:preset=enhanced", "nsgt:preset=robust"]
    parser.add_argument("names", nargs="*", default=usual)
    parser.add_argument("--hours", type=float, default=10, help="of the stream; 0 for none")
    arguments = parser.parse_args()
    utterances = list(map(corpora.read_int16, corpora.an4_files()[::10]))
    print("| | Delay, ms | Times real time | Against offline |\n|---|---|---|---|")
    for name in arguments.names:
        delay = new_stream(name, RATE).delay
        offline, online = speeds(name, utterances)
        print(
            f"| {name} | {1000 * delay:.0f} | {online:,.0f} | {online / offline:.2f} |", flush=True
        )
    if arguments.hours:
        name, minute = arguments.names[-1], np.concatenate(utterances)[: 60 * RATE]
        first, last = megabytes(name, minute, arguments.hours)
        print(
            f"\n{name}: {first:.1f} MB after a minute, {last:.1f} after {arguments.hours:g} hours"
        )


if __name__ == "__main__":
    main()
