"""WAV headers, including those of programs that write to a pipe and cannot know the length."""

import os
import re
import struct
from typing import BinaryIO, NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import read_up_to

_BYTE_ORDERS = {b"RIFF": "<", b"RIFX": ">"}
_EXTENSIBLE = 0xFFFE
# By format tag and bits a sample, in libsndfile's names.
_ENCODINGS = {
    (1, 8): "PCM_U8",
    (1, 16): "PCM_16",
    (1, 24): "PCM_24",
    (1, 32): "PCM_32",
    (3, 32): "FLOAT",
    (3, 64): "DOUBLE",
    (6, 8): "ALAW",
    (7, 8): "ULAW",
}
_UNKNOWN_SIZES = (0, 0xFFFFFFFF)
_SOX_UNKNOWN_SIZE = 0x7FFFF000  # which sox rounds down to whole frames


class WavLayout(NamedTuple):
    rate: int
    channels: int
    encoding: str
    byte_order: str
    frame_bytes: int
    offset: int  # of the first sample
    frames: int
    missing_bytes: int  # promised by the header, but not there


def read_layout(stream: BinaryIO) -> WavLayout | None:
    """Where the samples of a seekable stream lie; None unless it is an uncompressed WAV."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    riff = stream.read(12)
    if riff[:4] not in _BYTE_ORDERS or riff[8:] != b"WAVE":
        return None
    order = _BYTE_ORDERS[riff[:4]]
    format_chunk = b""
    while len(header := stream.read(8)) == 8:
        name, claimed = struct.unpack(order + "4sI", header)
        offset = stream.tell()
        if name == b"data":
            break
        if name == b"fmt ":
            format_chunk = stream.read(min(claimed, 40))
        stream.seek(offset + claimed + claimed % 2)
    else:
        raise InputError("the WAV file ends before its data chunk")
    if len(format_chunk) < 16:
        raise InputError("the WAV file has no complete format chunk")

    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", format_chunk)
    if tag == _EXTENSIBLE and len(format_chunk) >= 28:
        (tag,) = struct.unpack_from(order + "I", format_chunk, 24)
    if channels == 0 or rate == 0:
        raise InputError(f"the WAV header gives {channels} channels at {rate} Hz")
    if (tag, bits) not in _ENCODINGS or frame_bytes != channels * bits // 8:
        return None

    present = size - offset
    streamed = claimed in _UNKNOWN_SIZES or 0 <= _SOX_UNKNOWN_SIZE - claimed < frame_bytes
    if streamed or struct.unpack(order + "I", riff[4:8])[0] in _UNKNOWN_SIZES:
        claimed = present
    frames, missing = min(claimed, present) // frame_bytes, max(claimed - present, 0)
    encoding = _ENCODINGS[tag, bits]
    return WavLayout(rate, channels, encoding, order, frame_bytes, offset, frames, missing)


def read_archive_entry(stream: BinaryIO) -> bytes:
    """The bytes of the WAV file that comes next in a wave archive."""
    start = stream.read(8)
    if len(start) < 8 or start[:4] not in _BYTE_ORDERS:
        raise InputError(f"expected a WAV file, but found {start!r}; is this an scp file?")
    (claimed,) = struct.unpack(_BYTE_ORDERS[start[:4]] + "I", start[4:])
    rest = stream.read() if claimed in _UNKNOWN_SIZES else read_up_to(stream, claimed)
    if len(rest) != claimed and re.search(rb" RIF[FX].{4}WAVE", rest, re.DOTALL):
        raise InputError(
            "its WAV header does not give its true length, so it runs into the entries after it; "
            "list the files or commands in an scp file instead"
        )
    return start + rest
