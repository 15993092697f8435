"""CPU time of a program that has next to nothing to do, with its kernels in the cache.

Usage: python -m tests.benchmarks.start_up [<type>...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from kaldi_nsgt.features.registry import NAMES
from tests.benchmarks.processes import cost_of
from tests.support import corpora
from tests.support.programs import BIN

ROUNDS = 3
NUMBA = sys.executable, "-c", "import numba"


def row(name, table):
    program = BIN / "kaldi-nsgt", "compute", name
    commands = NUMBA, (*program, "--help"), (*program, f"scp:{table}", "ark:-")
    cost_of(*commands[-1])  # compile
    rounds = [[cost_of(*command).cpu_seconds for command in commands] for _ in range(ROUNDS)]
    numba, *ours = np.median(rounds, axis=0)
    cells = (f"{seconds:.2f} s, {seconds / numba:.1f} x" for seconds in ours)
    return f"| {name} | {numba:.2f} s | {' | '.join(cells)} |"


def main(names):
    print("| | `import numba` | `--help` | One short file |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "wav.scp"
        table.write_text(f"short {corpora.an4_files()[0]}\n")
        for name in names or NAMES:
            print(row(name, table), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
