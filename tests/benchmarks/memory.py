"""Peak memory of one job on all of AN4. Usage: python -m tests.benchmarks.memory [<type>...]"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from kaldi_nsgt.features.registry import NAMES
from tests.support import corpora
from tests.support.programs import BIN

# A child's peak starts at its parent's size, so a small process does the measuring.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_megabytes(command, **environment):
    wrapped = [sys.executable, "-S", "-c", MEASURE, *map(str, command)]
    return int(subprocess.check_output(wrapped, env={**os.environ, **environment})) * 1024 / 1e6


def main(names):
    print("| | MB, compiling | MB, from the cache |\n|---|---|---|")
    for name in names or NAMES:
        with tempfile.TemporaryDirectory() as folder:
            corpora.write_an4(Path(folder))
            command = [BIN / "kaldi-nsgt", "make-feats", "--type", name, "--nj", 1, folder]
            cold, warm = (peak_megabytes(command, NUMBA_CACHE_DIR=folder) for _ in range(2))
        print(f"| {name} | {cold:.0f} | {warm:.0f} |")


if __name__ == "__main__":
    main(sys.argv[1:])
