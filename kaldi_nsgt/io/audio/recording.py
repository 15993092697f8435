"""Recordings from files, commands and wave archives, on Kaldi's int16 scale."""

import contextlib
import io
import itertools
import logging
import os
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io import limits, streams
from kaldi_nsgt.io.audio import pcm, sndfile, wav
from kaldi_nsgt.io.audio.command import AudioCommand
from kaldi_nsgt.io.audio.spool import Spool
from kaldi_nsgt.io.tables.reader import Holder
from kaldi_nsgt.io.text import spelling_advice

log = logging.getLogger(__name__)


class Recording:
    """Audio whose header has been read. Samples are decoded on request."""

    def __init__(self, source: str | Spool, header: pcm.Layout | sndfile.Header, name: str) -> None:
        self.rate, self.channels = header.rate, header.channels
        self._source, self._header, self._name = source, header, name
        # Whether it may have been cut short, as by a command that was killed.
        self.doubtful = isinstance(header, pcm.Layout) and header.missing_bytes > 0

    @classmethod
    def of(cls, source: str | bytes | Spool, name: str) -> "Recording":
        """From a path, or a file's content."""
        if isinstance(source, bytes):
            source = Spool([source], name)
        elif isinstance(source, str) and not os.path.isfile(source):  # such as a named pipe
            with streams.open_file(source) as pipe:
                source = _spooled(streams.pieces(pipe), name)
        with _opened(source) as stream:
            stream.seek(0)
            if not (head := stream.read(10)):
                raise InputError(f"{name} is empty")
            with _decoding(name):
                path = source if isinstance(source, str) else "FILE"
                layout = wav.read_layout(stream, sndfile.tag_size(head))
                header = layout or sndfile.read_header(stream, name, path)
        _check(header, name)
        return cls(source, header, name)

    @property
    def length(self) -> int:
        """In samples. Audio that cannot be sought in must be decoded to know it."""
        self._make_seekable()
        return self._header.frames or 0

    @property
    def is_uncompressed(self) -> bool:
        return isinstance(self._header, pcm.Layout)

    @property
    def spooled_bytes(self) -> int:
        return self._source.size if isinstance(self._source, Spool) else 0

    def samples(self, channel: int, start: int = 0, stop: int | None = None) -> Floats:
        return joined(self.blocks(channel, start, stop))

    def blocks(self, channel: int, start: int = 0, stop: int | None = None) -> Iterator[Floats]:
        """The samples of one utterance, a few seconds at a time."""
        if start or stop is not None:
            self._make_seekable()
        header, count = self._header, 0
        end = (header.frames or 0) if stop is None else stop
        self.check_utterance(end - start)
        with _opened(self._source) as stream, _decoding(self._name):
            if isinstance(header, pcm.Layout):
                yield from pcm.blocks(stream, header, channel, start, end)
                return
            for block in sndfile.blocks(stream, header, self._name, start, stop):
                self.check_utterance(count := count + len(block))  # not all headers tell
                yield pcm.int16_scaled(block[:, channel])

    def check_utterance(self, samples: int) -> None:
        subject = f"an utterance of {samples / self.rate:.0f} s"
        limits.UTTERANCE_HOURS.check(samples / self.rate / 3600, subject)
        limits.UTTERANCE_SAMPLES.check(samples, subject)

    def _make_seekable(self) -> None:
        """Decode it once, for all its segments."""
        if isinstance(self._header, pcm.Layout) or self._header.seeks:
            return
        with _opened(self._source) as stream, _decoding(self._name):
            blocks = sndfile.blocks(stream, self._header, self._name)
            self._source = Spool((block.tobytes() for block in blocks), "the decoded audio")
        frames = self._source.size // (4 * self.channels)
        self._header = pcm.Layout(self.rate, self.channels, "FLOAT", 4, "=", 0, frames)


def joined(blocks: Iterable[Floats]) -> Floats:
    """Unlike np.concatenate, this never holds the samples twice: a bytearray grows in place."""
    content = bytearray()
    for block in blocks:
        content += block.data
    return np.frombuffer(content, np.float32)


def open_recording(name: str) -> Recording:
    """From the value of a wav.scp line."""
    if streams.is_command(name):
        return _run(AudioCommand(name[:-1].strip()))
    if streams.split_offset(name)[1] is not None:
        return RECORDINGS.read_from(name)
    if streams.is_standard(name):
        with streams.open_input(name) as stream:
            return Recording.of(_spooled(streams.pieces(stream), name), "standard input")
    try:
        return Recording.of(name, name)
    except InputError as error:
        raise InputError(f"{error}{'' if os.path.exists(name) else _advice(name)}") from None


def _read_from_archive(stream: streams.Reader) -> Recording:
    name = "the archive's entry"
    return Recording.of(Spool(wav.archive_entry(stream), name), name)


RECORDINGS = Holder(_read_from_archive, open_recording)


def _run(command: AudioCommand) -> Recording:
    name = f"the output of '{command.command}'"
    try:
        with contextlib.closing(command.output()) as output:
            spool = _spooled(output, name)
        recording = Recording.of(spool, name) if spool.size else None
    except InputError as error:
        raise InputError(f"{error}; {command.report}") from None
    if recording is None:
        raise InputError(f"no audio: {command.report}")
    if command.status:
        recording.doubtful = True
        log.warning("Using the audio that came, although %s", command.report)
    elif command.said:
        log.debug("%s", command.report)
    return recording


def _spooled(pieces: Iterator[bytes], name: str) -> Spool:
    """A long stream is judged by its start, so that one without an end cannot fill the disk."""
    head = bytearray()
    for piece in pieces:
        head += piece
        if len(head) >= streams.PIECE:
            with _decoding(name):
                _check_start(bytes(head))
            break
    return Spool(itertools.chain([bytes(head)], pieces), name)


def _check_start(head: bytes) -> None:
    try:
        layout = wav.read_layout(io.BytesIO(head))
    except limits.PastLimit:
        raise
    except InputError:  # the header may go on
        return
    if layout is None:
        sndfile.check_start(head)


def _check(header: pcm.Layout | sndfile.Header, name: str) -> None:
    limits.SAMPLE_RATE.check(header.rate, f"{name}, at {header.rate} Hz,")
    hours = (header.frames or 0) / header.rate / 3600
    limits.RECORDING_HOURS.check(hours, f"{name}, with {hours:.0f} hours by its header,")
    if isinstance(header, sndfile.Header):
        return
    if missing := header.missing_bytes:
        limits.MISSING_BYTES.check(missing, f"{name} lacks {missing:,} bytes by its header, which")
        log.warning("%s is truncated: %d bytes are missing", name, missing)
    if header.surplus_bytes:
        message = "Ignoring %d bytes after the end that the header of %s gives; %s"
        log.warning(message, header.surplus_bytes, name, limits.MISSING_BYTES.advice)


def _advice(missing_file: str) -> str:
    if missing_file.startswith(("~", "$", "'", '"')):
        return "; no shell reads a file's name, so write it in full and without quotes"
    if re.search(r"\s-", missing_file):
        return "; if this is a command, end it with |"
    return spelling_advice(missing_file)


def _opened(source: str | Spool) -> contextlib.AbstractContextManager[BinaryIO]:
    if isinstance(source, Spool):
        return contextlib.nullcontext(source.file)
    return streams.open_file(source)


@contextlib.contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name} cannot be decoded: {error}") from None
