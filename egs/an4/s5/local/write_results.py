"""Prints RESULTS from the systems that have finished. Usage: write_results.py <work-dir>"""

import sys
from pathlib import Path

from claims import READING, columns_of, print_results

from kaldi_nsgt.evaluation.lexicon import read_transcripts

HEADER = """\
Error in percent on {utterances} utterances ({words} words): word error, unless stated otherwise.
Written by run.sh; do not edit.

"noisy" is the mean over these conditions: {noisy}.
In the sweep at 8 kHz it is over 20 to -5 dB, "low" is 5 dB and below, and "channel" is at 5 dB.
{reading}
Tandem nets are trained on model-labelled targets: each recogniser's forced alignments with MFCC."""


def main(work: Path) -> None:
    sets = work / "data/sets"
    said = read_transcripts(sets / "test/text")
    noisy = " ".join(columns_of(read_transcripts(sets / "test_noisy/text"))["noisy"].conditions)
    words = sum(map(len, said.values()))
    header = HEADER.format(utterances=len(said), words=words, noisy=noisy, reading=READING)
    folders = {"The embedded recogniser": work / "exp/embedded", "Kaldi": work / "exp/kaldi"}
    print_results(work / "RESULTS", header, sets, folders, warped_set="train")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
