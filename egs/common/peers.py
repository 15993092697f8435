"""A data directory through another project's enhancer, at its defaults.

Usage: peers.py rnnoise|noisereduce|nara_wpe <data> <new-dir>
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import soundfile

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.io.audio.recording import open_recording
from kaldi_nsgt.io.data_dir import read_sources
from kaldi_nsgt.io.text import table_text


def as_int16(samples: Floats) -> np.ndarray:
    return np.rint(samples).clip(-32768, 32767).astype(np.int16)


def by_rnnoise(samples: Floats, rate: int) -> Floats:
    """A recurrent net on 22 bands (Valin 2018), less its delay."""
    from pyrnnoise import rnnoise

    delay = 2 * rnnoise.FRAME_SIZE
    high = as_int16(resampled(samples, rate, rnnoise.SAMPLE_RATE))
    padded = np.pad(high, (0, delay + -len(high) % rnnoise.FRAME_SIZE))
    state = rnnoise.create()
    frames = padded.reshape(-1, rnnoise.FRAME_SIZE)
    cleaned = np.concatenate([rnnoise.process_mono_frame(state, frame)[0] for frame in frames])
    rnnoise.destroy(state)
    return resampled(cleaned[delay:][: len(high)].astype(np.float32), rnnoise.SAMPLE_RATE, rate)


def by_noisereduce(samples: Floats, rate: int) -> Floats:
    """Spectral gating, in its form for noise that changes."""
    import noisereduce

    return np.nan_to_num(noisereduce.reduce_noise(samples, rate))  # it makes NaN of long silence


def by_nara_wpe(samples: Floats, rate: int) -> Floats:
    """Dereverberation by weighted prediction error, on one channel: 32 ms frames every 8 ms."""
    from nara_wpe.utils import istft, stft
    from nara_wpe.wpe import wpe

    size, shift = rate * 32 // 1000, rate * 8 // 1000
    spectra = stft(samples[None], size, shift).transpose(2, 0, 1)  # bins, channels, frames
    return istft(wpe(spectra).transpose(1, 2, 0), size, shift)[0, : len(samples)]


PEERS = {"rnnoise": by_rnnoise, "noisereduce": by_noisereduce, "nara_wpe": by_nara_wpe}


def main(peer: str, data: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    paths = {}
    for number, source in enumerate(read_sources(data)):
        recording = open_recording(source.audio_name)
        paths[source.key] = path = str(target.absolute() / f"{number}.wav")
        samples = PEERS[peer](recording.samples(0), recording.rate)
        soundfile.write(path, as_int16(samples), recording.rate)
    (target / "wav.scp").write_bytes(table_text(paths.items()))
    for name in ("utt2spk", "spk2utt", "text"):
        shutil.copy(data / name, target)


if __name__ == "__main__":
    main(sys.argv[1], *map(Path, sys.argv[2:]))
