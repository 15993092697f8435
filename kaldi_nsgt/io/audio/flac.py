"""FLAC. The header's length and seeking are trusted only if the frame numbers agree with them.

A stream copy keeps the old length and frame numbers, and writing to a pipe omits the length.
"""

import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio import faults, sndfile
from kaldi_nsgt.io.audio.content import Content, FileContent
from kaldi_nsgt.io.audio.converters import FLAC, NeedsConverter
from kaldi_nsgt.io.audio.sndfile import Block, Encoded
from kaldi_nsgt.pipeline.spool import Spool

MAGIC = rb"fLaC[\0\x80]\0\0\x22"

_INFO_BYTES = 34
# Indexed by their codes in a frame header (RFC 9639, section 9.1). 0: another field has the value.
_BLOCK_SIZES = (0, 192, 576, 1152, 2304, 4608, 0, 0, *(256 << power for power in range(8)))
_RATES = (0, 88200, 176400, 192000, 8000, 16000, 22050, 24000, 32000, 44100, 48000, 96000)
_RATE_FIELDS = {12: (1, 1000), 13: (2, 1), 14: (2, 10)}  # for other rates: bytes, and unit in Hz
_BITS = (0, 8, 12, -1, 16, 20, 24, 32)
_READABLE_BITS = (8, 16, 24)  # by libsndfile
_SYNC = rb"\xff[\xf8\xf9]"
_AFTER_FRAMES = re.compile(rb"$|ID3|TAG|APETAGEX|RIFF|FORM|OggS|\0{8}|\0+$")


class _StreamInfo(NamedTuple):
    """The STREAMINFO block."""

    data: bytes
    rate: int
    channels: int
    bits: int
    samples: int  # 0 if unknown

    @classmethod
    def parse(cls, data: bytes) -> "_StreamInfo":
        fields = int.from_bytes(data[10:18])
        channels, bits = (fields >> 41 & 7) + 1, (fields >> 36 & 31) + 1
        return cls(data, fields >> 44, channels, bits, fields % (1 << 36))

    @property
    def block_size(self) -> int:
        """The number of samples in a frame, or 0 if it varies."""
        return int.from_bytes(self.data[:2]) if self.data[:2] == self.data[2:4] else 0


class _Frame(NamedTuple):
    offset: int
    number: int  # of the frame, or of its first sample
    samples: int

    def follows(self, other: "_Frame") -> bool:
        return self.number - other.number in (1, other.samples)


@dataclass
class _Run:
    """A sequence of consecutively numbered frames."""

    info: _StreamInfo
    first: _Frame
    samples: int
    end: int = 0
    block_size: int = 0  # 0 if the frames are numbered by sample

    def continues_with(self, last: _Frame, frame: _Frame) -> bool:
        """Whether `frame` follows `last`. With frame numbering, only the final one may be short."""
        is_full = last.samples == self.first.samples
        return frame.follows(last) and (is_full or frame.number - last.number == last.samples)

    def header(self) -> bytes:
        """Return a FLAC header for a file of only these frames, with the length left unknown."""
        data = bytearray(self.info.data)
        if self.block_size:  # else libFLAC would take the numbers to show gaps, and fill them
            data[:4] = self.block_size.to_bytes(2) * 2
        data[13] &= 0xF0
        return b"fLaC\x80\0\0\x22" + data[:14] + bytes(_INFO_BYTES - 14)


@dataclass(frozen=True)
class FlacAudio(Encoded):
    runs: list[_Run]  # empty if libsndfile can read the file as it is

    def blocks(self, content: FileContent, name: str) -> Iterator[Block]:
        if not self.runs:
            yield from sndfile.excerpt(content.descriptor, 0, self.frames or 0)
        for run in self.runs:
            frames = content.pieces(run.first.offset, run.end)
            copy = Spool(itertools.chain([run.header()], frames), name)
            yield from sndfile.excerpt(copy.file.fileno(), 0, run.samples)


def examine(content: Content, name: str) -> FlacAudio:
    starts = list(content.matches(MAGIC, 0, content.size))
    info = _StreamInfo.parse(content.at(8, _INFO_BYTES))
    if len(info.data) < _INFO_BYTES or not info.rate:
        raise InputError("its FLAC header is cut short or damaged")
    runs: list[_Run] = []
    for start, end in itertools.pairwise([*starts, content.size]):
        own = _StreamInfo.parse(content.at(start + 8, _INFO_BYTES))
        if (own.rate, own.channels) != (info.rate, info.channels):
            faults.changed_format(name, content.size - start)
            break
        if own.bits not in _READABLE_BITS:
            reason = f"it is FLAC of {own.bits} bits a sample, and we read only 8, 16 and 24"
            raise NeedsConverter(reason, FLAC)
        runs += _runs(content, own, _after_metadata(content, start), end, name)
        if runs and _has_other_format(content, own, runs[-1].end):
            faults.changed_format(name, content.size - runs[-1].end)
            break
    if len(starts) > 1 and runs and runs[-1].first.offset > starts[1]:
        faults.several_files_joined(name)
    samples = sum(run.samples for run in runs)
    is_plain = len(starts) == len(runs) == 1 and runs[0].first.number == 0
    is_plain = is_plain and info.samples in (0, samples)
    seeks = is_plain and info.samples > 0
    return FlacAudio(info.rate, info.channels, samples, seeks, [] if is_plain else runs)


def _after_metadata(content: Content, start: int) -> int:
    offset, is_last = start + 4, False
    while not is_last and len(head := content.at(offset, 4)) == 4 and head[0] != 0xFF:
        offset, is_last = offset + 4 + int.from_bytes(head[1:]), head[0] >= 0x80
        if not any(head) and offset > start + 8:
            break
    return offset


def _runs(content: Content, info: _StreamInfo, start: int, end: int, name: str) -> list[_Run]:
    """Split one file's frames into runs, and warn of damaged or missing frames."""
    runs: list[_Run] = []
    last = None
    frames = itertools.chain(_frames(content, info, start, end), [None])
    for frame, following in itertools.pairwise(frames):
        assert frame
        if last is None:
            if frame.number and frame.offset > start:
                faults.damaged(name, start)
        elif runs[-1].continues_with(last, frame):
            runs[-1].block_size = last.samples if frame.number - last.number == 1 else 0
            runs[-1].samples, last = runs[-1].samples + frame.samples, frame
            continue
        elif (last_end := _frame_end(content, info, last, frame.offset)) == frame.offset:
            runs[-1].end = frame.offset
        elif last_end and _has_other_format(content, info, last_end):
            break
        elif not (following and following.follows(frame)):  # audio that looks like a header
            continue
        elif frame.number > last.number:
            # The numbering continues after the damage, so seeks past it are right, while reading
            # through it fails.
            step = _position(info, frame) - _position(info, last)
            runs[-1].samples, last = runs[-1].samples + step - last.samples + frame.samples, frame
            continue
        else:
            faults.damaged(name, last.offset)
            runs[-1].end, runs[-1].samples = last.offset, runs[-1].samples - last.samples
        runs.append(_Run(info, frame, frame.samples))
        last = frame
    if last is None:
        if info.samples or content.surplus(start, end):
            raise NeedsConverter("it is FLAC without a frame that fits its header")
        return []
    _finish_last_run(content, runs, last, end, name)
    return [run for run in runs if run.samples]


def _finish_last_run(content: Content, runs: list[_Run], last: _Frame, end: int, name: str) -> None:
    """Set where the last run ends, and warn if the file is truncated or has trailing bytes."""
    run, info = runs[-1], runs[-1].info
    reached = max(_position(info, last) + last.samples, sum(each.samples for each in runs))
    run.end, frame_end = end, _frame_end(content, info, last, end)
    if frame_end and _has_other_format(content, info, frame_end):
        run.end = frame_end
        return
    if frame_end is None and reached != info.samples:
        run.samples -= last.samples
        faults.truncated(name)
    elif reached < info.samples:
        faults.shorter_than_header(name, info.samples - reached)
    if surplus := content.surplus(frame_end or last.offset + _most_bytes(info, last), end):
        faults.trailing_bytes(name, surplus)


def _position(info: _StreamInfo, frame: _Frame) -> int:
    return frame.number * (info.block_size or 1)


def _most_bytes(info: _StreamInfo, frame: _Frame) -> int:
    """Bound a frame's size: a little more than its samples would take without compression."""
    return frame.samples * info.channels * (info.bits + 2) // 8 + 256


def _frame_end(content: Content, info: _StreamInfo, frame: _Frame, limit: int) -> int | None:
    """Return the offset at which the frame ends, or None if the frame is damaged.

    The end is where the CRC-16 matches and what follows is `limit`, a tag, zeros, another file, or
    a frame of another format.
    """
    data = content.at(frame.offset, min(limit - frame.offset, _most_bytes(info, frame)))
    table, checksum = _checksum_table(0x8005, 16), 0
    for size, byte in enumerate(data, 1):
        checksum = (checksum << 8 & 0xFFFF) ^ table[checksum >> 8 ^ byte]
        end = frame.offset + size
        if not checksum and _AFTER_FRAMES.match(content.at(end, min(limit - end, 8))):
            return limit if end + 8 >= limit else end
        if not checksum and _has_other_format(content, info, end):
            return end
    return None


def _frames(content: Content, info: _StreamInfo, start: int, end: int) -> Iterator[_Frame]:
    """Yield a frame for each offset that has a valid frame header in this stream's format."""
    for offset in content.matches(_SYNC, start, end):
        head = content.at(offset, 16).ljust(16, b"\0")
        if _matches_format(head, info) and (frame := _frame(head, offset)):
            yield frame


def _has_other_format(content: Content, info: _StreamInfo, offset: int) -> bool:
    """Whether a frame begins here that changes the rate, the channels or the bits."""
    head = content.at(offset, 16).ljust(16, b"\0")
    return bool(re.match(_SYNC, head) and _frame(head, offset) and not _matches_format(head, info))


def _matches_format(head: bytes, info: _StreamInfo) -> bool:
    rate_code, layout = head[2] & 15, head[3] >> 4
    if rate_code in _RATE_FIELDS:
        size, unit = _RATE_FIELDS[rate_code]
        rate = unit * int.from_bytes(head[_field_offsets(head)[1] :][:size])
    else:
        rate = _RATES[rate_code] if rate_code < len(_RATES) else -1
    return (
        (layout + 1 if layout < 8 else 2 * (layout < 11)) == info.channels
        and _BITS[head[3] >> 1 & 7] in (0, info.bits)
        and rate in (0, info.rate)
    )


def _field_offsets(head: bytes) -> tuple[int, int]:
    """Return the offsets in a frame header of the optional block size and sample rate fields.

    They follow the frame's number, which has a variable length as in UTF-8.
    """
    size_at = 4 + max(_leading_ones(head[4]), 1)
    return size_at, size_at + {6: 1, 7: 2}.get(head[2] >> 4, 0)


def _leading_ones(byte: int) -> int:
    return 8 - (byte ^ 0xFF).bit_length()


def _frame(head: bytes, offset: int) -> _Frame | None:
    """Parse a frame header. Returns None if it is invalid or its CRC-8 is wrong."""
    size_code, ones = head[2] >> 4, _leading_ones(head[4])
    size_at, rate_at = _field_offsets(head)
    number = head[4] & 0x7F >> ones
    for byte in head[5:size_at]:
        number = number << 6 | byte & 0x3F
    samples = _BLOCK_SIZES[size_code] or int.from_bytes(head[size_at:rate_at]) + 1
    table, checksum = _checksum_table(0x07, 8), 0
    for byte in head[: rate_at + _RATE_FIELDS.get(head[2] & 15, (0, 0))[0] + 1]:
        checksum = table[checksum ^ byte]
    is_valid = size_code and not checksum and ones not in (1, 8) and samples < 1 << 16
    return _Frame(offset, number, samples) if is_valid else None


@functools.cache
def _checksum_table(polynomial: int, bits: int) -> list[int]:
    table = []
    for byte in range(256):
        value = byte << bits - 8
        for _ in range(8):
            value = (value << 1 ^ polynomial * (value >> bits - 1)) % (1 << bits)
        table.append(value)
    return table
