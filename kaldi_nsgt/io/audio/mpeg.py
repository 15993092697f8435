"""MP3, MP2 and MP1. The frames are counted, since a header's length may be absent or stale."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from kaldi_nsgt.io.audio import faults, sndfile
from kaldi_nsgt.io.audio.content import Content, FileContent
from kaldi_nsgt.io.audio.sndfile import Block, Encoded

# Layer III at a bit rate of its own, whose headers do not give the size of a frame.
FREE_FORMAT = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\0-\x0b]")

_SYNC = rb"\xff(?=[\xe2-\xff])"
_DECODER_DELAY = 529  # samples
_FRAMES_AS_PROOF = 4  # that a header is no accident
_FRAMES_AFTER_JUNK = 24  # more than a container puts in a row between headers of its own
_MOST_JUNK = 1 << 16  # bytes before the first frame
_LOW_BIT_RATES = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
# In kbit/s, by whether it is MPEG-1, and by the layer.
_BIT_RATES = {
    (True, 1): tuple(range(32, 449, 32)),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): _LOW_BIT_RATES,
    (False, 3): _LOW_BIT_RATES,
}


class _Format(NamedTuple):
    rate: int
    channels: int
    layer: int
    samples: int  # of a frame


class _Frame(NamedTuple):
    format: _Format
    size: int
    data_at: int  # past the side information of layer III


class _Summary(NamedTuple):
    """What an encoder puts into a silent first frame, marked Xing, Info or VBRI."""

    frames: int = 0  # 0 if unknown
    lead_in: int = 0  # decoded samples before the audio
    padding: int = 0  # and after it


@dataclass(frozen=True)
class MpegAudio(Encoded):
    spans: list[range]  # of bytes, with nothing but frames
    decoded: int  # samples in those frames
    kept: range  # those between the encoder's lead-in and its padding

    def blocks(self, content: FileContent, name: str) -> Iterator[Block]:
        if not self.decoded:
            return
        pieces = (piece for span in self.spans for piece in content.pieces(span.start, span.stop))
        position = 0
        for block in sndfile.exactly(sndfile.streamed(pieces), self.decoded):
            part = block[max(self.kept.start - position, 0) : max(self.kept.stop - position, 0)]
            if len(part):
                yield part
            position += len(block)


def begins_at(content: Content, offset: int, end: int) -> bool:
    return _is_run(content, offset, end, _FRAMES_AS_PROOF)


def first_frame(content: Content, start: int, end: int) -> int | None:
    """After bytes that are no frame, as where a broadcast was cut at any point."""
    for offset in content.matches(_SYNC, start, min(start + _MOST_JUNK, end)):
        if _is_run(content, offset, end, _FRAMES_AFTER_JUNK, fewest=_FRAMES_AS_PROOF):
            return offset
    return None


def examine(content: Content, start: int, end: int, name: str) -> MpegAudio:
    """From the frame at `start`. Joined files are one stream, with ffmpeg's gaps between them."""
    first = _frame(content.at(start, 4))
    assert first
    summary = _summary(content.at(start, first.size), first)
    spans: list[range] = []
    count, is_joined, is_cut = 0, False, False
    offset = expected = start if summary is None else start + first.size
    while offset < end:
        head = content.at(offset, 48)
        frame = _frame(head[:4])
        if not frame or (frame.format != first.format and not begins_at(content, offset, end)):
            offset = _next_frame(content, offset, end, name)
            continue
        if frame.format != first.format:
            faults.changed_format(name, end - offset)
            break
        if is_cut := offset + frame.size > end:
            break
        follows_gap, is_summary = offset != expected, _summary(head, frame) is not None
        is_joined |= is_summary or (follows_gap and content.after_tags(expected) == offset)
        if not (is_summary and follows_gap):
            extends = spans and spans[-1].stop == offset
            spans.append(range(spans.pop().start if extends else offset, offset + frame.size))
            count += 1
        offset = expected = offset + frame.size

    claimed, lead_in, padding = summary or _Summary()
    rate, channels, _, samples = first.format
    if claimed > count + 1:  # some encoders count the summary's own frame
        faults.truncated(name, f"{(claimed - count) * samples} samples are")
    elif is_cut:
        faults.truncated(name)
    elif not claimed:  # then only zeros can show what an unfinished download lacks
        before = content.many_zeros(0) if summary is None else 0
        if zeros := before + (content.many_zeros(expected) if expected < end else 0):
            faults.zeroed(name, zeros)
    if is_joined or 0 < claimed < count - 1:
        faults.several_files_joined(name)
    decoded = count * samples
    # Where more follows, the padding cannot be told from audio.
    kept = range(
        lead_in, min(claimed * samples - padding, decoded) if claimed >= count else decoded
    )
    return MpegAudio(rate, channels, len(kept), False, spans, decoded, kept)


def _next_frame(content: Content, offset: int, end: int, name: str) -> int:
    """From where none begins; `end` if there is no other."""
    after_tags = content.after_tags(offset)
    for found in content.matches(_SYNC, after_tags, end):
        if begins_at(content, found, end):
            # Between frames, zeros stand where audio was, unless they pad a file or a tag.
            is_hole = content.at(offset, 1) == b"\0" and not _has_summary(content, found)
            if found > after_tags or is_hole:
                faults.damaged(name, offset)
            return found
    if surplus := content.surplus(offset, end):
        faults.trailing_bytes(name, surplus)
    return end


def _has_summary(content: Content, offset: int) -> bool:
    head = content.at(offset, 48)
    return bool((frame := _frame(head[:4])) and _summary(head, frame))


def _is_run(content: Content, offset: int, end: int, length: int, fewest: int = 1) -> bool:
    """Whether `length` frames of one format follow, or at least `fewest` up to a tag or the end."""
    formats = set()
    for count in range(length):
        if not (frame := _frame(content.at(offset, 4))):
            is_tag = content.at(offset, 3) in (b"ID3", b"TAG", b"APE")
            return count >= fewest and (is_tag or content.after_tags(offset) == end)
        formats.add(frame.format)
        offset += frame.size
        if len(formats) > 1:
            return False
        if offset + 4 > end:
            return count + (offset <= end) >= fewest
    return True


@functools.lru_cache(maxsize=1024)
def _frame(header: bytes) -> _Frame | None:
    if len(header) < 4 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    bit_rate_index, rate_index, padded = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer == 4 or bit_rate_index in (0, 15) or rate_index == 3:
        return None
    is_mpeg_1, channels = version == 3, 1 if header[3] >> 6 == 3 else 2
    rate = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    samples = 384 if layer == 1 else 1152 if layer == 2 or is_mpeg_1 else 576
    bit_rate, slot = 1000 * _BIT_RATES[is_mpeg_1, layer][bit_rate_index - 1], 4 if layer == 1 else 1
    size = (samples // 8 * bit_rate // rate // slot + padded) * slot
    side_information = (9, 17, 32)[is_mpeg_1 + channels - 1]
    return _Frame(_Format(rate, channels, layer, samples), size, 4 + side_information)


def _summary(data: bytes, frame: _Frame) -> _Summary | None:
    """From the bytes of a frame; its first 48 show whether it has one."""
    if frame.format.layer != 3:
        return None
    if data[36:40] == b"VBRI":
        return _Summary(int.from_bytes(data[50:54]))
    if data[frame.data_at : frame.data_at + 4] not in (b"Xing", b"Info"):
        return None
    fields = data[frame.data_at + 4 :]
    flags = int.from_bytes(fields[:4])
    frames = int.from_bytes(fields[4:8]) if flags & 1 else 0
    lame = fields[4 + sum(size for bit, size in enumerate((4, 4, 100, 4)) if flags >> bit & 1) :]
    if len(lame) < 24 or not lame[0]:
        return _Summary(frames)
    delay, padding = divmod(int.from_bytes(lame[21:24]), 1 << 12)
    return _Summary(frames, delay + _DECODER_DELAY, max(padding - _DECODER_DELAY, 0))
