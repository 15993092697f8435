"""WAV headers, including those of programs that write to a pipe and cannot know the length."""

import os
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from kaldi_nsgt import limits
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio.content import Content
from kaldi_nsgt.io.audio.pcm import Encoding, Layout
from kaldi_nsgt.io.streams import pieces

_BYTE_ORDERS = {b"RIFF": "<", b"RIFX": ">", b"RF64": "<", b"BW64": "<"}
_EXTENSIBLE = 0xFFFE
# For each format tag: the encoding, and the sample widths in bytes that it allows.
_ENCODINGS: dict[int, tuple[Encoding, range]] = {
    1: ("PCM", range(1, 9)),
    3: ("FLOAT", range(4, 9, 4)),
    6: ("ALAW", range(1, 2)),
    7: ("ULAW", range(1, 2)),
}
_UNKNOWN_SIZES = (0, 0xFFFFFFFF, 0xFFFFFFFFFFFFFFFF)
_MOST_CHUNKS = 10000
_MOST_SEARCHED = 1 << 30  # bytes; a few segments of a huge file must not cost reading all of it
_NEXT_ENTRY = re.compile(rb" (RIF[FX]|RF64|BW64).{4}WAVE", re.DOTALL)


class Data(NamedTuple):
    """The data chunk, and the format of what it holds."""

    tag: int  # the codec
    rate: int
    channels: int
    bits: int
    block_bytes: int
    byte_order: str
    offset: int
    size: int  # the bytes that are really present
    is_open_ended: bool  # whether the header leaves its size open
    missing_bytes: int
    surplus_bytes: int


def find_data(stream: BinaryIO, start: int = 0) -> Data | None:
    """Find the data chunk in a seekable stream. None unless a WAV file begins at `start`."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(start)
    riff = stream.read(12)
    if riff[:4] not in _BYTE_ORDERS or riff[8:] != b"WAVE":
        return None
    order = _BYTE_ORDERS[riff[:4]]
    chunks, claimed = _chunks_before_data(stream, order)
    offset, format_chunk = stream.tell(), chunks.get(b"fmt ", b"")
    if len(format_chunk) < 16:
        raise InputError("the WAV file has no complete format chunk")
    tag, channels, rate, _, block, bits = struct.unpack_from(order + "HHIIHH", format_chunk)
    if tag == _EXTENSIBLE and len(format_chunk) >= 28:
        valid_bits, *halves = struct.unpack_from(order + "H4xHH", format_chunk, 18)
        tag = max(halves)  # the writers of RIFX disagree on which half it is in
        bits = 24 if (tag, bits, valid_bits, block) == (1, 32, 24, 4 * channels) else bits
    if channels == 0 or rate == 0:
        raise InputError(f"the WAV header gives {channels} channels at {rate} Hz")
    limits.CHANNELS.check(channels, f"the header's count of {channels}")
    limits.SAMPLE_RATE.check(rate, f"the header's rate of {rate} Hz")

    (total,) = struct.unpack_from(order + "I", riff, 4)
    if len(sizes := chunks.get(b"ds64", b"")) >= 16 and not riff.startswith(b"RIF"):
        total, claimed = struct.unpack_from("<QQ", sizes)
    present = size - offset
    streamed = _is_placeholder(claimed) and start + 8 + total != size
    if is_open := streamed or claimed in _UNKNOWN_SIZES or total in _UNKNOWN_SIZES:
        claimed = present
    elif present > claimed:  # past 4 GiB, a plain header's size wraps round
        claimed += (present - claimed) >> 32 << 32
    surplus = Content(stream).surplus(offset + claimed + claimed % 2, size)
    extent = offset, min(claimed, present), is_open, max(claimed - present, 0), surplus
    return Data(tag, rate, channels, bits, block, order, *extent)


def layout_of(stream: BinaryIO, data: Data) -> Layout | None:
    """Return the layout of the samples, or None if they are compressed."""
    width, order = -(-data.bits // 8), data.byte_order
    if data.tag not in _ENCODINGS or width not in _ENCODINGS[data.tag][1]:
        return None
    encoding = _ENCODINGS[data.tag][0]
    if width == 3 and data.block_bytes == 4 * data.channels:
        stream.seek(data.offset)
        encoding, width = _padded_encoding(stream, order, data.size), 4
    return Layout(
        data.rate,
        data.channels,
        encoding,
        width,
        order,
        data.offset,
        frames=data.size // (data.channels * width),
        missing_bytes=data.missing_bytes,
        surplus_bytes=data.surplus_bytes,
        second_header=_second_header(stream, data),
    )


def archive_entry(stream: BinaryIO) -> Iterator[bytes]:
    """Yield the bytes of the next WAV file in a wave archive."""
    start = stream.read(8)
    if len(start) < 8 or start[:4] not in _BYTE_ORDERS:
        raise InputError(f"expected a WAV file, but found {start!r}; is this an scp file?")
    (claimed,) = struct.unpack(_BYTE_ORDERS[start[:4]] + "I", start[4:])
    if not start.startswith(b"RIF"):
        start += stream.read(20)
        claimed = int.from_bytes(start[20:], "little")
    yield start
    left = -1 if claimed in _UNKNOWN_SIZES else max(claimed + 8 - len(start), 0)
    overrun, tail = False, b""
    for piece in pieces(stream, None if left < 0 else left):
        left -= len(piece)
        # The first test is quick, and all that most pieces need.
        overrun |= b"WAVE" in (tail := tail[-12:] + piece) and bool(_NEXT_ENTRY.search(tail))
        if overrun and (left < 0 or _is_placeholder(claimed)):
            break
        yield piece
    if overrun and left:
        raise InputError(
            "its WAV header does not give its true length, so it runs into the entries after it; "
            "list the files or commands in an scp file instead"
        )


def _chunks_before_data(stream: BinaryIO, order: str) -> tuple[dict[bytes, bytes], int]:
    """Return the first 40 bytes of each chunk before the data chunk, and the data's size.

    The stream is left at the start of the data.
    """
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MOST_CHUNKS):
        if len(header := stream.read(8)) < 8:
            raise InputError("the WAV file ends before its data chunk")
        name, size = struct.unpack(order + "4sI", header)
        if name == b"data":
            return chunks, size
        end = stream.tell() + size
        chunks[name] = stream.read(min(size, 40))
        stream.seek(end)
        if size % 2 and stream.read(1).isalpha():  # the writer left out the padding
            stream.seek(end)
    raise InputError("the WAV file has no data chunk")


def _is_placeholder(size: int) -> bool:
    """sox, arecord, lame and others write a size near the largest of 31 or 32 bits."""
    return any(abs(size - top) <= 1 << 16 for top in (1 << 31, 1 << 32))


def _padded_encoding(stream: BinaryIO, order: str, size: int) -> Encoding:
    """Detect where 24-bit samples lie in four bytes: normally high, but arecord puts them low."""
    for piece in pieces(stream, size):
        words = np.frombuffer(piece, order + "u4", len(piece) // 4)
        if not np.isin(words >> 23, (0, 1, 0x1FF)).all():  # the high byte is more than a sign
            break
        if (words & 0xFF).any():
            return "PCM_LOW_24"
    return "PCM"


def _second_header(stream: BinaryIO, data: Data) -> int | None:
    """Find a WAV header among the samples, as when two programs wrote to one pipe in turn."""
    if not data.is_open_ended or data.size > _MOST_SEARCHED:
        return None
    headers = Content(stream).matches(rb"RIFF....WAVE", data.offset, data.offset + data.size)
    return next(headers, None)
