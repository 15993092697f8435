"""Writes synthetic speech. Usage: make_synthetic_data.py <data-dir> <utterances each> <seed>"""

import sys
from pathlib import Path

from kaldi_nsgt.evaluation.synthetic_corpus import write_corpus

if __name__ == "__main__":
    write_corpus(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
