"""Speech or noise clips for random sampling, decoded once into a temporary file."""

import hashlib
import os
import tempfile
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.enhancement.inputs import NARROW_RATE, WIDE_RATE
from kaldi_nsgt.errors import InputError

_PEAK = 32000
_SHORTEST_SECONDS = 0.1


class Clip(NamedTuple):
    owner: str  # a speaker, or a noise's file
    start: int
    size: int
    is_wideband: bool


class ClipStore:
    """Stores clips as 16-bit samples at 16 kHz, which take 115 MB an hour."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._digest = hashlib.sha256()
        self.clips: list[Clip] = []
        self.size = 0

    def add(self, owner: str, samples: Floats, rate: float) -> None:
        if not np.isfinite(samples).all():
            raise InputError("it has NaN or infinite samples")
        if rate < NARROW_RATE:
            raise InputError(f"its sample rate of {rate:g} Hz is below 8 kHz")
        if len(samples) < _SHORTEST_SECONDS * rate or not np.ptp(samples):
            raise InputError(f"it is silent, or shorter than {_SHORTEST_SECONDS:g} s")
        samples = samples - samples.mean()
        if rate != WIDE_RATE:
            samples = resampled(samples, rate, WIDE_RATE)
        content = np.rint(samples * (_PEAK / np.abs(samples).max())).astype(np.int16).tobytes()
        try:
            self._file.write(content)
            self._file.flush()
        except OSError as error:
            problem = f"{error.strerror} for a copy of the audio; set TMPDIR to another folder"
            raise OSError(error.errno, problem) from None
        self._digest.update(content)
        self.clips.append(Clip(owner, self.size, len(samples), rate >= WIDE_RATE))
        self.size += len(samples)

    def read(self, clip: Clip, start: int, count: int) -> Floats:
        """Read `count` samples from `start`, or fewer if the clip ends first."""
        count = min(count, clip.size - start)
        content = os.pread(self._file.fileno(), 2 * count, 2 * (clip.start + start))
        return np.frombuffer(content, np.int16).astype(np.float32)

    @property
    def digest(self) -> str:
        return self._digest.hexdigest()


class Clips:
    """Some clips of a store. Each is drawn in proportion to its length to the power `bias`."""

    def __init__(self, store: ClipStore, clips: Sequence[Clip], bias: float = 1) -> None:
        self.store, self.clips = store, clips
        self._ends = np.cumsum([clip.size**bias for clip in clips], dtype=np.float64)

    def draw(self, random: np.random.Generator) -> Clip:
        return self.clips[int(np.searchsorted(self._ends, random.random() * self._ends[-1]))]

    def looped(self, random: np.random.Generator, count: int) -> Floats:
        """`count` samples from anywhere in one clip, which repeats if it is shorter."""
        clip = self.draw(random)
        start = int(random.integers(max(clip.size - count, 0) + 1))
        part = self.store.read(clip, start, count)
        return np.resize(np.roll(part, random.integers(len(part)) * (len(part) < count)), count)
