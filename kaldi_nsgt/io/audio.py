"""Recordings from files, commands and wave archives, on Kaldi's int16 scale."""

import contextlib
import io
import logging
import os
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io import streams, wav
from kaldi_nsgt.io.table_reader import Holder

log = logging.getLogger(__name__)

_FULL_SCALE = 32768
_BLOCK_FRAMES = 1 << 20


@dataclass(frozen=True)
class Recording:
    """Audio whose header has been read. Samples are decoded on request."""

    rate: int
    channels: int
    length: int
    source: str | bytes  # a path, or the file's content
    layout: wav.WavLayout | None  # without one, libsndfile reads the container

    @classmethod
    def of(cls, source: str | bytes, name: str) -> "Recording":
        with _opened(source) as stream:
            if not stream.read(1):
                raise InputError(f"{name} is empty")
            if layout := wav.read_layout(stream):
                if layout.missing_bytes:
                    log.warning("%s is truncated: %d bytes are missing", name, layout.missing_bytes)
                return cls(layout.rate, layout.channels, layout.frames, source, layout)
            with _decoder(stream, name) as sound:
                return cls(sound.samplerate, sound.channels, sound.frames, source, None)

    def samples(self, channel: int, start: int = 0, stop: int | None = None) -> NDArray[np.float32]:
        count = (self.length if stop is None else stop) - start
        with _opened(self.source) as stream:
            if self.layout is None:
                with _decoder(stream, "the audio") as sound:
                    return _decoded(sound, channel, start, count)
            layout = self.layout
            stream.seek(layout.offset + start * layout.frame_bytes)
            data = streams.read_exactly(stream, count * layout.frame_bytes)
        if layout.encoding == "PCM_16":
            interleaved = np.frombuffer(data, layout.byte_order + "i2")
            return interleaved[channel :: self.channels].astype(np.float32)
        endian = "LITTLE" if layout.byte_order == "<" else "BIG"
        raw = (self.rate, self.channels, layout.encoding, endian, "RAW")
        with _decoder(io.BytesIO(data), "the audio", *raw) as sound:
            return _decoded(sound, channel, 0, count)


def open_recording(name: str) -> Recording:
    """From the value of a wav.scp line."""
    if streams.is_command(name):
        return _run(name[:-1].strip())
    if streams.split_offset(name)[1] is not None:
        return RECORDINGS.read_from(name)
    if os.path.isfile(name):
        return Recording.of(name, name)
    with streams.open_input(name) as stream:
        return Recording.of(stream.read(), name)


def _read_from_archive(stream: streams.Reader) -> Recording:
    return Recording.of(wav.read_archive_entry(stream), "the archive's last entry")


RECORDINGS = Holder(_read_from_archive, open_recording)


def _run(command: str) -> Recording:
    # No standard input: ffmpeg would eat ours.
    done = subprocess.run(command, shell=True, stdin=subprocess.DEVNULL, capture_output=True)
    said = " ".join(done.stderr.decode(errors="replace").split())[-500:]
    report = streams.failure(command, done.returncode) + (f" and said: {said}" if said else "")
    if not done.stdout:
        raise InputError(f"no audio: {report}")
    try:
        recording = Recording.of(done.stdout, f"the output of '{command}'")
    except InputError as error:
        raise InputError(f"{error}; {report}") from None
    if done.returncode:
        log.warning("Using the audio that came, although %s", report)
    elif said:
        log.debug("%s", report)
    return recording


def _opened(source: str | bytes) -> BinaryIO:
    return io.BytesIO(source) if isinstance(source, bytes) else streams.open_file(source)


@contextlib.contextmanager
def _decoder(stream: BinaryIO, name: str, *raw_format: Any) -> Iterator[Any]:
    import soundfile  # 16-bit WAV, the usual case, does without it

    stream.seek(0)
    # By descriptor, soundfile cannot take a hint from the file's name, and libsndfile reads it.
    file = stream if isinstance(stream, io.BytesIO) else stream.fileno()
    if isinstance(file, int):
        os.lseek(file, 0, os.SEEK_SET)
        file = os.dup(file)
    try:
        with soundfile.SoundFile(file, "r", *raw_format) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise InputError(f"{name} cannot be decoded: {error.error_string}") from None


def _decoded(sound: Any, channel: int, start: int, count: int) -> NDArray[np.float32]:
    if start:
        sound.seek(start)
    # In blocks, since a streamed file's header may claim any length.
    blocks = [np.zeros(0, np.float32)]
    while count > 0 and len(block := sound.read(min(count, _BLOCK_FRAMES), "float32", True)):
        with np.errstate(over="ignore", invalid="ignore"):  # such samples are refused later
            blocks.append(block[:, channel] * np.float32(_FULL_SCALE))
        count -= len(block)
    return np.concatenate(blocks)
