"""An utterance in pink noise at 10 dB. Usage: make_noisy_file.py <data-dir> <utterance> <wav>"""

import sys
from pathlib import Path

import numpy as np
import soundfile

from kaldi_nsgt.evaluation.conditions import Condition
from kaldi_nsgt.io.audio.recording import open_recording
from kaldi_nsgt.io.data_dir import read_recordings

MOST_SECONDS = 30

data, key, path = sys.argv[1:]
recording = open_recording(read_recordings(Path(data))[key])
samples = recording.samples(0, 0, min(recording.length, MOST_SECONDS * recording.rate))
noisy = Condition("pink", snr=10).apply(samples, recording.rate, key)
soundfile.write(path, noisy / max(np.abs(noisy).max(), 32768), recording.rate)
