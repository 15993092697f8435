"""Prints RESULTS.papers from the systems that have finished. Usage: write_papers.py <work-dir>"""

import sys
from pathlib import Path

from claims import READING, print_results

from kaldi_nsgt.evaluation.lexicon import read_transcripts

HEADER = """\
Error in percent on {utterances} utterances ({words} words): word error, unless stated otherwise.
They are clean speech from all speakers of LibriSpeech's test-clean; training is on train-clean-5.
Written by run.sh; do not edit.

{reading}
The phones and states of the frames are model-labelled, by the SAT model's forced alignment."""


def main(work: Path) -> None:
    sets = work / "data/sets"
    said = read_transcripts(sets / "test_papers/text")
    words = sum(map(len, said.values()))
    header = HEADER.format(utterances=len(said), words=words, reading=READING)
    folders = {"Kaldi": work / "exp/kaldi/papers"}
    print_results(work / "RESULTS.papers", header, sets, folders, warped_set="test_papers")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
