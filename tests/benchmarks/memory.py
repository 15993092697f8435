"""Peak memory and CPU time for one long recording, and peak memory while compiling.

Usage: python -m tests.benchmarks.memory [<type>...]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from kaldi_nsgt.features.registry import NAMES
from tests.benchmarks.processes import cost_of
from tests.benchmarks.variants import offline_function, type_and_options
from tests.support import corpora
from tests.support.programs import BIN

RATE = 16000
MINUTES = (6, 60)


def write_recordings(speech, folder):
    """A second, then each of `MINUTES`."""
    for seconds in (1, *(60 * minutes for minutes in MINUTES)):
        soundfile.write(folder / f"{seconds}.wav", speech[: seconds * RATE], RATE)
        (folder / f"{seconds}.scp").write_text(f"long {folder}/{seconds}.wav\n")
        yield f"scp:{folder}/{seconds}.scp"


def costs(name, recordings, folder):
    """The first recording runs twice, as the cache starts empty."""
    feature_type, options = type_and_options(name)
    command = ["enhance"] if feature_type == "enhance" else ["compute", feature_type]
    program = BIN / "kaldi-nsgt", *command, *(f"--{k}={v}" for k, v in options.items())
    for recording in (recordings[0], *recordings):
        cost = cost_of(
            *program, recording, f"ark:{folder}/feats.ark", NUMBA_CACHE_DIR=f"{folder}/{name}"
        )
        yield f"{cost.megabytes:.0f} MB, {cost.cpu_seconds:.1f} s"


def growth(name, speech):
    """Against the same audio in short pieces. Within this process, or start-up would blur it.

    System time is left out: the pieces reuse one another's memory, and so need no paging in.
    """
    run = offline_function(name, RATE)

    def cpu_seconds(pieces):
        start = os.times().user
        for piece in pieces:
            run(piece)
        return os.times().user - start

    pieces = np.split(speech, MINUTES[1] // MINUTES[0])
    cpu_seconds([speech[:RATE]])  # compile
    return len(pieces) * cpu_seconds([speech]) / cpu_seconds(pieces)


def ten_hours(speech, folder):
    """Of nsgt, from the hour ten times over."""
    with soundfile.SoundFile(folder / "long.wav", "w", RATE, 1) as file:
        for _ in range(10):
            file.write(speech)
    (folder / "long.scp").write_text(f"long {folder}/long.wav\n")
    cost = cost_of(
        BIN / "compute-nsgt-feats",
        f"scp:{folder}/long.scp",
        f"ark:{folder}/feats.ark",
        NUMBA_CACHE_DIR=f"{folder}/nsgt",
    )
    return f"{cost.megabytes:.0f} MB, {cost.cpu_seconds:.1f} s"


def main(names):
    utterances = [corpora.read_int16(path) for path in corpora.an4_files()]
    speech = np.resize(np.concatenate(utterances), MINUTES[1] * 60 * RATE)
    lengths = " | ".join(f"{minutes} minutes" for minutes in MINUTES)
    print(f"| | 1 second, compiling | 1 second | {lengths} | Growth |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        recordings = list(write_recordings(speech, Path(folder)))
        for name in names or (*NAMES, "nsgt:preset=robust", "nsgt:preset=enhanced", "enhance"):
            cells = " | ".join(costs(name, recordings, folder))
            print(f"| {name} | {cells} | {growth(name, speech):.1f} |", flush=True)
        if not names or "nsgt" in names:
            print(f"\nTen hours of nsgt: {ten_hours(speech, Path(folder))}")


if __name__ == "__main__":
    main(sys.argv[1:])
