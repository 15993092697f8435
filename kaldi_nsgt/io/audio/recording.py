"""Recordings from files, commands and wave archives, on Kaldi's int16 scale."""

import contextlib
import itertools
import logging
import os
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from kaldi_nsgt import limits
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io import streams
from kaldi_nsgt.io.audio import faults, formats, pcm, sndfile, wav
from kaldi_nsgt.io.audio.command import AudioCommand
from kaldi_nsgt.io.audio.content import FileContent
from kaldi_nsgt.io.audio.converters import NeedsConverter, Origin
from kaldi_nsgt.io.audio.sndfile import Encoded
from kaldi_nsgt.io.tables.reader import Holder
from kaldi_nsgt.io.text import spelling_advice
from kaldi_nsgt.pipeline.spool import Spool

log = logging.getLogger(__name__)


class Recording:
    """Audio whose header has been read. Samples are decoded on request."""

    def __init__(
        self, source: str | Spool, header: pcm.Layout | Encoded, name: str, origin: Origin
    ) -> None:
        self.rate, self.channels = header.rate, header.channels
        self._source, self._header, self._name, self._origin = source, header, name, origin
        self._failure = ""  # the error from decoding it whole, kept so that segments do not retry
        # Also set when the command that wrote the audio failed.
        self.maybe_truncated = isinstance(header, pcm.Layout) and header.missing_bytes > 0

    @classmethod
    def of(cls, source: str | bytes | Spool, name: str, command: str = "") -> "Recording":
        """Open a path, or a file's content. `command` is the one that wrote the content, if any."""
        origin = Origin(source) if isinstance(source, str) else Origin(command=command)
        if isinstance(source, bytes):
            source = Spool([source], name)
        elif isinstance(source, str) and not os.path.isfile(source):  # such as a named pipe
            with streams.open_file(source) as pipe:
                source = _spooled(streams.pieces(pipe), name, origin)
        with _opened(source) as stream:
            if not stream.seek(0, os.SEEK_END):
                raise InputError(f"{name} is empty")
            with _decoding(name, origin):
                header, copy = formats.examine(stream, name)
        _check(header, name)
        return cls(copy or source, header, name, origin)

    @property
    def length(self) -> int:
        """The length in samples. This decodes audio that is not seekable, as segments need that."""
        self._make_seekable()
        return self._header.frames or 0

    @property
    def is_uncompressed(self) -> bool:
        return isinstance(self._header, pcm.Layout)

    @property
    def spooled_bytes(self) -> int:
        return self._source.size if isinstance(self._source, Spool) else 0

    def samples(self, channel: int, start: int = 0, stop: int | None = None) -> Floats:
        return concatenated(self.blocks(channel, start, stop))

    def blocks(self, channel: int, start: int = 0, stop: int | None = None) -> Iterator[Floats]:
        """Yield the samples of one utterance, a few seconds at a time."""
        if start or stop is not None:
            self._make_seekable()
        header, count = self._header, 0
        end = (header.frames or 0) if stop is None else stop
        self.check_utterance(end - start)
        with _opened(self._source) as stream, _decoding(self._name, self._origin):
            if isinstance(header, pcm.Layout):
                yield from pcm.blocks(stream, header, channel, start, end)
                return
            if header.seeks:
                blocks = sndfile.excerpt(stream.fileno(), start, end)
            else:
                blocks = header.blocks(FileContent(stream), self._name)
            for block in blocks:
                self.check_utterance(count := count + len(block))  # some headers give no length
                yield pcm.int16_scaled(block[:, channel])

    def check_utterance(self, samples: int) -> None:
        subject = f"an utterance of {samples / self.rate:.0f} s"
        limits.UTTERANCE_HOURS.check(samples / self.rate / 3600, subject)
        limits.UTTERANCE_SAMPLES.check(samples, subject)

    def _make_seekable(self) -> None:
        """Decode audio that is not seekable into a spool, once for all its segments."""
        if isinstance(self._header, pcm.Layout) or self._header.seeks:
            return
        if self._failure:
            raise InputError(self._failure)
        try:
            with _opened(self._source) as stream, _decoding(self._name, self._origin):
                blocks = self._header.blocks(FileContent(stream), self._name)
                self._source = Spool((block.tobytes() for block in blocks), "the decoded audio")
        except InputError as error:
            self._failure = str(error)
            raise
        frames = self._source.size // (4 * self.channels)
        self._header = pcm.Layout(self.rate, self.channels, "FLOAT", 4, "=", 0, frames)


def concatenated(blocks: Iterable[Floats]) -> Floats:
    """Unlike np.concatenate, this never holds the samples twice: a bytearray grows in place."""
    content = bytearray()
    for block in blocks:
        content += block.data
    return np.frombuffer(content, np.float32)


def open_recording(name: str) -> Recording:
    """Open the recording that the value of a wav.scp line names."""
    if streams.is_command(name):
        return _run(AudioCommand(name[:-1].strip()))
    if streams.split_offset(name)[1] is not None:
        return RECORDINGS.read_from(name)
    if streams.is_standard(name):
        with streams.open_input(name) as stream:
            return piped_recording(streams.pieces(stream), "standard input")
    try:
        return Recording.of(name, name)
    except InputError as error:
        raise InputError(f"{error}{'' if os.path.exists(name) else _advice(name)}") from None


def piped_recording(pieces: Iterator[bytes], name: str) -> Recording:
    return Recording.of(_spooled(pieces, name, Origin()), name)


def _read_from_archive(stream: streams.Reader) -> Recording:
    name = "the archive's entry"
    return Recording.of(Spool(wav.archive_entry(stream), name), name)


RECORDINGS = Holder(_read_from_archive, open_recording)


def _run(command: AudioCommand) -> Recording:
    name = f"the output of '{command.command}'"
    try:
        with contextlib.closing(command.output()) as output:
            spool = _spooled(output, name, Origin(command=command.command))
        recording = Recording.of(spool, name, command.command) if spool.size else None
    except InputError as error:
        if command.status == 0 and not command.stderr_tail:
            raise
        raise InputError(f"{error}; {command.report}") from None
    if recording is None:
        raise InputError(f"no audio: {command.report}")
    if command.status:
        recording.maybe_truncated = True
        log.warning("Using the audio that came, although %s", command.report)
    elif command.stderr_tail:
        log.debug("%s", command.report)
    return recording


def _spooled(pieces: Iterator[bytes], name: str, origin: Origin) -> Spool:
    """Spool a stream, checking its start first so that endless non-audio cannot fill the disk."""
    head = bytearray()
    for piece in pieces:
        head += piece
        if len(head) >= streams.PIECE:
            with _decoding(name, origin):
                formats.check_start(bytes(head))
            break
    return Spool(itertools.chain([bytes(head)], pieces), name)


def _check(header: pcm.Layout | Encoded, name: str) -> None:
    limits.SAMPLE_RATE.check(header.rate, f"{name}, at {header.rate} Hz,")
    hours = (header.frames or 0) / header.rate / 3600
    limits.RECORDING_HOURS.check(hours, f"{name}, with {hours:.0f} hours by its header,")
    if isinstance(header, Encoded):
        return
    if missing := header.missing_bytes:
        limits.MISSING_BYTES.check(missing, f"{name} lacks {missing:,} bytes by its header, which")
        faults.truncated(name, f"{missing} bytes are")
    if header.surplus_bytes:
        message = "Ignoring %d bytes after the end that the header of %s gives; %s"
        log.warning(message, header.surplus_bytes, name, limits.MISSING_BYTES.advice)
    if header.second_header is not None:
        faults.header_within(name, header.second_header)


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
def _decoding(name: str, origin: Origin) -> Iterator[None]:
    try:
        yield
    except NeedsConverter as error:
        advice = f"give it in wav.scp as: {origin.line_for(error.converter)}"
        raise InputError(f"{name} cannot be decoded: {error}; {advice}") from None
    except InputError as error:
        raise InputError(f"{name} cannot be decoded: {error}") from None
