"""Chooses the reader for a file by its content, after skipping any leading tags and zeros."""

import io
import re
from typing import BinaryIO

from kaldi_nsgt import limits
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio import containers, faults, flac, mpeg, ogg, sndfile, wav
from kaldi_nsgt.io.audio.content import Content, FileContent
from kaldi_nsgt.io.audio.converters import NeedsConverter, refuse_unsupported
from kaldi_nsgt.io.audio.pcm import Layout
from kaldi_nsgt.io.audio.sndfile import Encoded
from kaldi_nsgt.pipeline.spool import Spool

_MPEG_IN_WAV = (0x50, 0x55)
# PCM, Microsoft ADPCM, floats, A-law, µ-law, IMA ADPCM, GSM, NMS ADPCM and G.721.
_LIBSNDFILE_IN_WAV = (1, 2, 3, 6, 7, 0x11, 0x31, 0x38, 0x40)
_NEEDS_WHOLE_FILE = re.compile(rb"ID3|APETAGEX|.{8}\x00\x02\x00\x00", re.DOTALL)  # tags, HTK


def examine(stream: BinaryIO, name: str) -> tuple[Layout | Encoded, Spool | None]:
    """Return how to decode the stream, and a copy to read instead if only a part is the audio."""
    start = Content(stream).after_tags(0)
    data = wav.find_data(stream, start)
    if data and (layout := wav.layout_of(stream, data)):
        return layout, None
    content = FileContent(stream)
    if data and data.tag in _MPEG_IN_WAV:
        return _mpeg_in_wav(content, data, name), None
    if data and data.tag not in _LIBSNDFILE_IN_WAV:
        raise NeedsConverter(f"it is WAV with a codec that we lack (number {data.tag:#06x})")
    head = content.at(start, 1024)
    refuse_unsupported(content.at(0, 1024))
    refuse_unsupported(head)
    if head.startswith(ogg.MAGIC):
        return ogg.examine(content, start, name), None
    if re.match(flac.MAGIC, head):
        part, copy = _part(content, start, content.size, name)
        return flac.examine(part, name), copy
    if mpeg.begins_at(content, start, content.size):
        return mpeg.examine(content, start, content.size, name), None
    if not containers.signature(head):
        return _without_signature(content, start, name)
    end = containers.first_file_end(content, start)
    part, copy = _part(content, start, end, name)
    audio = containers.examine(part, name, wav.find_data(copy.file) if copy and data else data)
    if surplus := content.surplus(end, content.size):
        faults.trailing_bytes(name, surplus)
    return audio, copy


def check_start(head: bytes) -> None:
    """Raise if these first bytes of a stream cannot begin any audio that we can read."""
    stream = io.BytesIO(head)
    content = Content(stream)
    start = content.after_tags(0)
    try:
        if wav.find_data(stream, start):
            return
    except limits.PastLimit:
        raise
    except InputError:  # the header may continue beyond `head`
        return
    refuse_unsupported(head[:1024])
    rest = head[start:]
    if (
        _NEEDS_WHOLE_FILE.match(head)
        or rest.startswith((b"ID3", b"fLaC", ogg.MAGIC))
        or containers.signature(rest)
        or mpeg.FREE_FORMAT.match(rest)
        or mpeg.begins_at(content, start, len(head))
        or mpeg.first_frame(content, start, len(head)) is not None
    ):
        return
    if not sndfile.recognises(head):
        raise sndfile.Unrecognised


def _mpeg_in_wav(content: FileContent, data: wav.Data, name: str) -> Encoded:
    start, end = data.offset, data.offset + data.size
    first = start if mpeg.begins_at(content, start, end) else mpeg.first_frame(content, start, end)
    if first is None:
        raise NeedsConverter("it is WAV that names MPEG audio, but has no frames that we know")
    if data.missing_bytes:
        faults.truncated(name, f"{data.missing_bytes} bytes are")
    if data.surplus_bytes:
        faults.trailing_bytes(name, data.surplus_bytes)
    return mpeg.examine(content, first, end, name)


def _without_signature(content: FileContent, start: int, name: str) -> tuple[Encoded, Spool | None]:
    """Try libsndfile's rarer formats, and then MPEG frames that follow other data."""
    is_free_format = mpeg.FREE_FORMAT.match(content.at(start, 3))
    # Otherwise, zeros may be the start of a header, as in HTK.
    part, copy = _part(content, start if is_free_format else 0, content.size, name)
    try:
        return containers.examine(part, name), copy
    except NeedsConverter:
        if (first := mpeg.first_frame(content, start, content.size)) is None:
            raise
    faults.leading_bytes(name, first - start)
    return mpeg.examine(content, first, content.size, name), None


def _part(
    content: FileContent, start: int, end: int, name: str
) -> tuple[FileContent, Spool | None]:
    if (start, end) == (0, content.size):
        return content, None
    copy = Spool(content.pieces(start, end), name)
    return FileContent(copy.file), copy
