"""The real recordings that tests and benchmarks use, if they are there."""

import os
import re
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from kaldi_nsgt.io.audio.folder import write_lists
from kaldi_nsgt.io.text import table_text

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("KALDI_NSGT_DATA", ROOT.parent / "shared/data")).resolve()
NOISES = ("babble", "boat", "cafe", "city", "rain", "white")


def read_int16(path):
    return soundfile.read(path, dtype="int16")[0]


def an4_files():
    return sorted((DATA / "an4/wav").glob("*/*/*.wav"))


def write_an4(directory):
    """All of AN4 as one data directory."""
    said = {}
    for path in (DATA / "an4/etc").glob("*.transcription"):
        for words, name in re.findall(r"(.*) \((.*)\)", path.read_text()):
            said[name] = re.sub(r"</?s>", "", words).strip()
    files = {f"{path.parent.name}-{path.stem}": path for path in an4_files()}
    speakers = {key: path.parent.name for key, path in files.items()}
    write_lists(directory, {key: str(path) for key, path in files.items()}, speakers)
    (directory / "text").write_bytes(table_text((k, said[p.stem]) for k, p in files.items()))


class Vowel(NamedTuple):
    name: str  # starts with m, w, b or g: man, woman, boy or girl
    samples: np.ndarray
    steady_seconds: float
    f0: float


def hillenbrand_vowels():
    """With the F0 and the first judge's steady-state time of Hillenbrand et al. (1995)."""

    def table(name):
        rows = (line.split() for line in (DATA / "hillenbrand" / name).read_text().splitlines())
        return {row[0]: row[1:] for row in rows if row and re.fullmatch(r"[mwbg]\d\d\w\w", row[0])}

    times = table("timedata.dat")
    for name, row in table("vowdata.dat").items():
        samples = read_int16(DATA / f"hillenbrand/audioclips/{name}.wav")
        yield Vowel(name, samples, float(times[name][2]) / 1000, float(row[1]))


def with_noise(samples, noise, snr, name):
    """Floats at ±1. The SNR is over the whole utterance, and `name` seeds the offset."""
    start = zlib.crc32(name.encode()) % (len(noise) - len(samples))
    part = noise[start : start + len(samples)].astype(float)
    return (samples + part * samples.std() / part.std() * 10 ** (-snr / 20)) / 32768
