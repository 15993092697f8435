"""Stores bytes or samples that can be read only once, so that any part can be read again."""

import contextlib
import itertools
import tempfile
import weakref
from collections.abc import Iterable
from typing import BinaryIO, cast

import numpy as np

from kaldi_nsgt import limits
from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.dsp.framing import HELD_SAMPLES

_MAX_BYTES_IN_MEMORY = 1 << 18
_SAMPLE_BYTES = np.dtype(np.float32).itemsize


class Spool:
    """Holds bytes in memory or, if many, in an unnamed file that not even SIGKILL leaves behind."""

    def __init__(self, pieces: Iterable[bytes], name: str) -> None:
        folder = temporary_folder()
        file = tempfile.SpooledTemporaryFile(_MAX_BYTES_IN_MEMORY if folder else 0)  # noqa: SIM115
        weakref.finalize(self, _discard, file)
        self.file, self.size = cast(BinaryIO, file), 0
        for piece in pieces:
            self.size += len(piece)
            limits.SPOOLED_BYTES.check(self.size, name)
            try:
                file.write(piece)
                file.flush()
            except OSError as error:
                problem = f"{error.strerror} for a copy of {name}; set TMPDIR to another folder"
                raise OSError(error.errno, problem, folder) from None


def collect_samples(blocks: Iterable[Floats]) -> Signal:
    """Concatenate blocks of samples into an array, or past `HELD_SAMPLES` into a temporary file."""
    blocks, held = iter(blocks), bytearray()
    for block in blocks:
        held += block.data
        if len(held) > HELD_SAMPLES * _SAMPLE_BYTES:
            rest = (block.tobytes() for block in blocks)
            return _Spooled(Spool(itertools.chain([bytes(held)], rest), "the decoded audio"))
    return np.frombuffer(held, np.float32)


class _Spooled:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool

    def __len__(self) -> int:
        return self._spool.size // _SAMPLE_BYTES

    def __getitem__(self, part: slice) -> Floats:
        samples = np.empty(part.stop - part.start, np.float32)
        self._spool.file.seek(part.start * _SAMPLE_BYTES)
        self._spool.file.readinto(samples)  # type: ignore[attr-defined]
        return samples


def temporary_folder() -> str | None:
    try:
        return tempfile.gettempdir()
    except FileNotFoundError:  # nothing is writable
        return None


def _discard(file: tempfile.SpooledTemporaryFile[bytes]) -> None:
    with contextlib.suppress(OSError):  # closing retries a write that failed on a full disk
        file.close()
