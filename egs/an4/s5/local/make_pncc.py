"""spafe's PNCC with its defaults, as a peer. Usage: make_pncc.py <new-dir> <data>"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from spafe.features.pncc import pncc

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.extraction.derived import write_derived
from kaldi_nsgt.extraction.extractor import samples_of
from kaldi_nsgt.io.audio.recording import open_recording
from kaldi_nsgt.io.data_dir import read_sources


def features(data: Path) -> Iterator[tuple[str, Floats]]:
    for source in read_sources(data):
        recording = open_recording(source.audio_name)
        samples = samples_of(source.key, recording, source.segment).astype(np.float64)
        yield source.key, pncc(samples, recording.rate).astype(np.float32)


if __name__ == "__main__":
    target, data = map(Path, sys.argv[1:])
    write_derived(data, target, features(data))
    (target / "frame_shift").write_text("0.01\n")
