"""CPU time of whole programs on AN4, from wav.scp to an archive, ours beside Kaldi's.

Usage: python -m tests.benchmarks.whole_programs, with Kaldi's programs on PATH
"""

import tempfile
from pathlib import Path

from tests.benchmarks.processes import cost_of
from tests.support import corpora
from tests.support.programs import BIN

PAIRS = {
    "mfcc": "compute-mfcc-feats",
    "fbank --num-mel-bins=80": "compute-fbank-feats --num-mel-bins=80",
    "pitch": "compute-kaldi-pitch-feats",
    "nsgt --preset=enhanced": "compute-mfcc-feats",
}


def main():
    print("| Ours | CPU seconds | Kaldi's | CPU seconds | Our speed |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"{path.stem} {path}\n" for path in corpora.an4_files()]
        Path(folder, "all.scp").write_text("".join(lines))
        Path(folder, "one.scp").write_text(lines[0])

        def seconds(*program):
            costs = [
                cost_of(*program, f"scp:{folder}/{name}.scp", f"ark:{folder}/feats.ark")
                for name in ("one", "all")  # the first compiles
            ]
            return costs[-1].cpu_seconds

        for ours, theirs in PAIRS.items():
            own, other = (
                seconds(BIN / "kaldi-nsgt", "compute", *ours.split()),
                seconds(*theirs.split()),
            )
            print(f"| {ours} | {own:.1f} | {theirs} | {other:.1f} | {other / own:.1f} x |")


if __name__ == "__main__":
    main()
