"""Peak memory and CPU time for one long recording, and peak memory while compiling.

Usage: python -m tests.benchmarks.memory [<type>...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from kaldi_nsgt.features.registry import NAMES
from tests.benchmarks.processes import cost_of
from tests.support import corpora
from tests.support.programs import BIN

RATE = 16000
MINUTES = (6, 60)


def write_recordings(folder):
    """A second, then each of `MINUTES`: AN4's utterances end to end, and again as needed."""
    speech = np.concatenate([corpora.read_int16(path) for path in corpora.an4_files()])
    for seconds in (1, *(60 * minutes for minutes in MINUTES)):
        soundfile.write(folder / f"{seconds}.wav", np.resize(speech, seconds * RATE), RATE)
        (folder / f"{seconds}.scp").write_text(f"long {folder}/{seconds}.wav\n")
        yield f"scp:{folder}/{seconds}.scp"


def row(name, recordings, folder):
    def cost(recording, **environment):
        command = BIN / "kaldi-nsgt", "compute", name, recording, f"ark:{folder}/feats.ark"
        return cost_of(*command, **environment)

    cache = {"NUMBA_CACHE_DIR": f"{folder}/{name}"}
    compiling = cost(recordings[0], **cache)
    start_up, short, long = (cost(recording, **cache) for recording in recordings)
    growth = (long.cpu_seconds - start_up.cpu_seconds) / (short.cpu_seconds - start_up.cpu_seconds)
    costs = compiling, start_up, short, long
    cells = (f"{each.megabytes:.0f} MB, {each.cpu_seconds:.1f} s" for each in costs)
    return f"| {name} | {' | '.join(cells)} | {growth:.0f} |"


def main(names):
    lengths = " | ".join(f"{minutes} minutes" for minutes in MINUTES)
    print(f"| | 1 second, compiling | 1 second | {lengths} | Growth |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        recordings = list(write_recordings(Path(folder)))
        for name in names or NAMES:
            print(row(name, recordings, folder), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
