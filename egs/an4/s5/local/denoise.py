"""A data directory through RNNoise (Valin 2018), as a peer. Usage: denoise.py <new-dir> <data>"""

import shutil
import sys
from pathlib import Path

import numpy as np
import soundfile
from pyrnnoise import rnnoise

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.io.audio.recording import open_recording
from kaldi_nsgt.io.data_dir import read_sources
from kaldi_nsgt.io.text import table_text

_DELAY = 2 * rnnoise.FRAME_SIZE


def as_int16(samples: Floats) -> np.ndarray:
    return np.rint(samples).clip(-32768, 32767).astype(np.int16)


def denoised(samples: Floats, rate: int) -> Floats:
    high = as_int16(resampled(samples, rate, rnnoise.SAMPLE_RATE))
    padded = np.pad(high, (0, _DELAY + -len(high) % rnnoise.FRAME_SIZE))
    state = rnnoise.create()
    frames = padded.reshape(-1, rnnoise.FRAME_SIZE)
    cleaned = np.concatenate([rnnoise.process_mono_frame(state, frame)[0] for frame in frames])
    rnnoise.destroy(state)
    return resampled(cleaned[_DELAY:][: len(high)].astype(np.float32), rnnoise.SAMPLE_RATE, rate)


def main(target: Path, data: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    paths = {}
    for number, source in enumerate(read_sources(data)):
        recording = open_recording(source.audio_name)
        paths[source.key] = path = str(target.absolute() / f"{number}.wav")
        samples = denoised(recording.samples(0), recording.rate)
        soundfile.write(path, as_int16(samples), recording.rate)
    (target / "wav.scp").write_bytes(table_text(paths.items()))
    for name in ("utt2spk", "spk2utt", "text"):
        shutil.copy(data / name, target)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
