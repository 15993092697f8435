"""MP3, MP2 and MP1. The frames are counted, since a header's length may be absent or stale."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from kaldi_nsgt.io.audio import faults, sndfile
from kaldi_nsgt.io.audio.content import Content, FileContent
from kaldi_nsgt.io.audio.sndfile import Block, Encoded

# Free-format Layer III has a non-standard bit rate, so its headers do not give the frame size.
FREE_FORMAT = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\0-\x0b]")

_SYNC = rb"\xff(?=[\xe2-\xff])"
_DECODER_DELAY = 529  # samples
_FRAMES_AS_PROOF = 4  # this many frames in a row show that a header is no chance match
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


class _InfoTag(NamedTuple):
    """What an encoder puts into a silent first frame, marked Xing, Info or VBRI."""

    frames: int = 0  # 0 if unknown
    lead_in: int = 0  # decoded samples before the audio
    padding: int = 0  # and after it


@dataclass(frozen=True)
class MpegAudio(Encoded):
    spans: list[range]  # byte ranges that hold only frames
    decoded: int  # samples in those frames
    kept: range  # the samples between the encoder's lead-in and its padding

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
    """Find the first frame after leading junk, as in a broadcast that was cut mid-frame."""
    for offset in content.matches(_SYNC, start, min(start + _MOST_JUNK, end)):
        if _is_run(content, offset, end, _FRAMES_AFTER_JUNK, fewest=_FRAMES_AS_PROOF):
            return offset
    return None


def examine(content: Content, start: int, end: int, name: str) -> MpegAudio:
    """Count the frames from `start`. Joined files are one stream, with the gaps ffmpeg gives."""
    first = _frame(content.at(start, 4))
    assert first
    info_tag = _info_tag(content.at(start, first.size), first)
    spans: list[range] = []
    count, is_joined, is_cut = 0, False, False
    offset = expected = start if info_tag is None else start + first.size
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
        follows_gap, is_info_tag = offset != expected, _info_tag(head, frame) is not None
        is_joined |= is_info_tag or (follows_gap and content.after_tags(expected) == offset)
        if not (is_info_tag and follows_gap):
            extends = spans and spans[-1].stop == offset
            spans.append(range(spans.pop().start if extends else offset, offset + frame.size))
            count += 1
        offset = expected = offset + frame.size

    claimed, lead_in, padding = info_tag or _InfoTag()
    rate, channels, _, samples = first.format
    if claimed > count + 1:  # some encoders count the info tag's own frame
        faults.truncated(name, f"{(claimed - count) * samples} samples are")
    elif is_cut:
        faults.truncated(name)
    elif not claimed:  # with no frame count, only zeros can reveal an unfinished download
        before = content.many_zeros(0) if info_tag is None else 0
        if zeros := before + (content.many_zeros(expected) if expected < end else 0):
            faults.zeroed(name, zeros)
    if is_joined or 0 < claimed < count - 1:
        faults.several_files_joined(name)
    decoded = count * samples
    # With more frames than the tag claims, the padding cannot be told from audio, so it is kept.
    kept = range(
        lead_in, min(claimed * samples - padding, decoded) if claimed >= count else decoded
    )
    return MpegAudio(rate, channels, len(kept), False, spans, decoded, kept)


def _next_frame(content: Content, offset: int, end: int, name: str) -> int:
    """Return the offset of the next frame after the non-frame bytes at `offset`, or else `end`."""
    after_tags = content.after_tags(offset)
    for found in content.matches(_SYNC, after_tags, end):
        if begins_at(content, found, end):
            # Between frames, zeros stand where audio was, unless they pad a file or a tag.
            is_hole = content.at(offset, 1) == b"\0" and not _has_info_tag(content, found)
            if found > after_tags or is_hole:
                faults.damaged(name, offset)
            return found
    if surplus := content.surplus(offset, end):
        faults.trailing_bytes(name, surplus)
    return end


def _has_info_tag(content: Content, offset: int) -> bool:
    head = content.at(offset, 48)
    return bool((frame := _frame(head[:4])) and _info_tag(head, frame))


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


def _info_tag(data: bytes, frame: _Frame) -> _InfoTag | None:
    """Parse a frame's Xing, Info or VBRI tag, if any. The first 48 bytes suffice to detect one."""
    if frame.format.layer != 3:
        return None
    if data[36:40] == b"VBRI":
        return _InfoTag(int.from_bytes(data[50:54]))
    if data[frame.data_at : frame.data_at + 4] not in (b"Xing", b"Info"):
        return None
    fields = data[frame.data_at + 4 :]
    flags = int.from_bytes(fields[:4])
    frames = int.from_bytes(fields[4:8]) if flags & 1 else 0
    lame = fields[4 + sum(size for bit, size in enumerate((4, 4, 100, 4)) if flags >> bit & 1) :]
    if len(lame) < 24 or not lame[0]:
        return _InfoTag(frames)
    delay, padding = divmod(int.from_bytes(lame[21:24]), 1 << 12)
    return _InfoTag(frames, delay + _DECODER_DELAY, max(padding - _DECODER_DELAY, 0))
