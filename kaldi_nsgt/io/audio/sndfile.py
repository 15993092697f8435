"""Runs libsndfile's decoders. Its seeks and lengths are used only where they are reliable."""

import contextlib
import functools
import io
import os
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.io.audio.content import FileContent
from kaldi_nsgt.io.audio.converters import NeedsConverter
from kaldi_nsgt.io.streams import PIECE

Block = NDArray[np.float32]  # (samples, channels) at ±1

_UNRECOGNISED = 1  # libsndfile's error code


class Unrecognised(NeedsConverter):
    def __init__(self) -> None:
        super().__init__(
            "it is in no known audio format. Samples without a header need sox, "
            "but ffmpeg knows more formats"
        )


@dataclass(frozen=True)
class Encoded:
    """Audio for libsndfile to decode. Each family of formats has a subclass."""

    rate: int
    channels: int
    frames: int | None  # None if only decoding can tell
    seeks: bool  # whether it can seek to any exact sample without decoding what lies before

    def blocks(self, content: FileContent, name: str) -> Iterator[Block]:
        """Decode the whole recording."""
        raise NotImplementedError


def excerpt(descriptor: int, start: int, stop: int) -> Iterator[Block]:
    """Yield samples `start` to `stop`, which must exist. Only seekable audio may start after 0."""
    with opened(descriptor) as sound:
        if start:
            sound.seek(start)
        yield from exactly(read(sound, stop - start), stop - start)


def read(sound: Any, most: int = sys.maxsize) -> Iterator[Block]:
    step = PIECE // 4 // sound.channels
    while most and len(block := sound.read(min(most, step), "float32", True)):
        most -= len(block)
        yield block


def exactly(blocks: Iterable[Block], count: int) -> Iterator[Block]:
    decoded = 0
    for block in blocks:
        decoded += len(block)
        yield block
    if decoded != count:
        raise NeedsConverter(f"it is damaged: {count} samples were due, but {decoded} came")


def in_wav_order(block: Block, places: Mapping[int, tuple[int, ...]]) -> Block:
    """Put surround channels in WAV's order, as ffmpeg does; libsndfile leaves the codec's.

    `places` maps a channel count to the codec's index of each WAV channel.
    """
    return block[:, places[block.shape[1]]] if block.shape[1] in places else block


def streamed(pieces: Iterable[bytes]) -> Iterator[Block]:
    """Decode through a pipe: in an MPEG or Ogg file, libsndfile stops at a length it guesses."""
    with _piped(pieces) as descriptor, opened(descriptor) as sound:
        yield from read(sound)
        if os.read(descriptor, 1):
            raise NeedsConverter("it is damaged: the decoder stopped before its end")


def streamed_format(pieces: Iterable[bytes]) -> tuple[int, int]:
    """The rate and the channels that `streamed` would give."""
    with _piped(pieces) as descriptor, opened(descriptor) as sound:
        return sound.samplerate, sound.channels


def recognises(head: bytes) -> bool:
    import soundfile

    try:
        soundfile.SoundFile(io.BytesIO(head)).close()
    except soundfile.LibsndfileError as error:
        return bool(error.code != _UNRECOGNISED)
    return True


@contextlib.contextmanager
def opened(descriptor: int) -> Iterator[Any]:
    """Open a descriptor with soundfile.

    Given a name, soundfile would take hints from it. Given a file object, it would read in a
    callback, where signals get lost.
    """
    import soundfile

    with contextlib.suppress(OSError):  # a pipe
        os.lseek(descriptor, 0, os.SEEK_SET)
    problem = "libsndfile cannot open this form of it"
    try:
        with _sequential_file()(os.dup(descriptor)) as sound:
            problem = "it is damaged"
            yield sound
    except soundfile.LibsndfileError as error:
        if error.code == _UNRECOGNISED:
            raise Unrecognised from None
        reason = error.error_string.removeprefix("Error : ").rstrip(".")
        raise NeedsConverter(f"{problem} ({reason})") from None


@contextlib.contextmanager
def _piped(pieces: Iterable[bytes]) -> Iterator[int]:
    reading, writing = os.pipe()
    failures: list[Exception] = []

    def feed() -> None:
        try:
            with contextlib.suppress(BrokenPipeError), open(writing, "wb") as pipe:
                pipe.writelines(pieces)
        except Exception as error:
            failures.append(error)

    # A daemon, so that a decoding that was left half-way cannot keep the program from ending.
    thread = threading.Thread(target=feed, daemon=True)
    thread.start()
    try:
        yield reading
    finally:
        os.close(reading)
        if not sys.is_finalizing():
            thread.join()
        if failures:  # the decoder saw the feeder's failure as the end of the data
            raise failures[0]


@functools.cache
def _sequential_file() -> Any:
    import soundfile  # 16-bit WAV, the usual case, does without it

    class SequentialFile(soundfile.SoundFile):  # type: ignore[misc]
        """soundfile seeks after each read, which fails in streamed FLAC and disturbs MP3."""

        def seekable(self) -> bool:
            return False

    return SequentialFile
