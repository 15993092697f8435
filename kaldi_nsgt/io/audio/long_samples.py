"""The samples of an utterance. Those too many to hold stay on disk, and come by the slice."""

import itertools
from collections.abc import Iterable

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.dsp.framing import HELD_SAMPLES
from kaldi_nsgt.io.audio.recording import Recording
from kaldi_nsgt.io.audio.spool import Spool

_WIDTH = np.dtype(np.float32).itemsize


def utterance_samples(
    recording: Recording, channel: int, start: int = 0, stop: int | None = None
) -> Signal:
    """Long uncompressed audio is read where it is. Other audio is decoded once."""
    if recording.is_uncompressed:
        size = (recording.length if stop is None else stop) - start
        if size > HELD_SAMPLES:
            recording.check_utterance(size)
            return _InPlace(recording, channel, start, size)
    return collected(recording.blocks(channel, start, stop))


def collected(blocks: Iterable[Floats]) -> Signal:
    """An array; or, past `HELD_SAMPLES`, a temporary file."""
    blocks, held = iter(blocks), bytearray()
    for block in blocks:
        held += block.data
        if len(held) > HELD_SAMPLES * _WIDTH:
            rest = (block.tobytes() for block in blocks)
            return _Spooled(Spool(itertools.chain([bytes(held)], rest), "the decoded audio"))
    return np.frombuffer(held, np.float32)


class _InPlace:
    def __init__(self, recording: Recording, channel: int, start: int, size: int) -> None:
        self._recording, self._channel, self._start, self._size = recording, channel, start, size

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> Floats:
        start, stop = self._start + part.start, self._start + part.stop
        return self._recording.samples(self._channel, start, stop)


class _Spooled:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool

    def __len__(self) -> int:
        return self._spool.size // _WIDTH

    def __getitem__(self, part: slice) -> Floats:
        samples = np.empty(part.stop - part.start, np.float32)
        self._spool.file.seek(part.start * _WIDTH)
        self._spool.file.readinto(samples)  # type: ignore[attr-defined]
        return samples
