"""Vorbis and Opus in Ogg. A file is a chain of links, each of which is decoded on its own.

Pages carry the position of their last sample, which a stream copy leaves shifted or uneven.
libsndfile then drops samples or refuses the file, so it gets pages with repaired positions.
"""

import itertools
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio import faults, sndfile
from kaldi_nsgt.io.audio.content import Content, FileContent
from kaldi_nsgt.io.audio.converters import NeedsConverter
from kaldi_nsgt.io.audio.sndfile import Block, Encoded

MAGIC = b"OggS\0"

_HEADER = struct.Struct("<5sBqIIIB")
_CONTINUED, _FIRST, _LAST = 1, 2, 4  # a page's flags
_NO_POSITION = -1  # of a page on which no packet ends
_VORBIS, _OPUS = b"\x01vorbis", b"OpusHea"
_HEADER_PACKETS = {_VORBIS: 3, _OPUS: 2}
_VORBIS_START = 1 << 30  # a position offset that exceeds any pre-roll
# The samples in an Opus frame at 48 kHz, by its configuration (RFC 6716, table 2).
_OPUS_FRAMES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4
# Vorbis I, section 4.3.9, puts the centre channel second and the low-frequency channel last.
_SURROUND = {
    3: (0, 2, 1),
    5: (0, 2, 1, 3, 4),
    6: (0, 2, 1, 5, 3, 4),
    7: (0, 2, 1, 6, 5, 3, 4),
    8: (0, 2, 1, 7, 5, 6, 3, 4),
}
_BIT_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Page(NamedTuple):
    offset: int
    flags: int
    position: int
    serial: int
    number: int
    lacing: bytes  # the sizes of its segments; one below 255 ends a packet
    body: bytes

    @property
    def end(self) -> int:
        return self.offset + _HEADER.size + len(self.lacing) + len(self.body)

    @property
    def packets(self) -> int:
        """The number of packets that end on this page."""
        return len(self.lacing) - self.lacing.count(255)

    def encoded(self) -> bytes:
        fields = self.flags, self.position, self.serial, self.number
        data = _HEADER.pack(MAGIC, *fields, 0, len(self.lacing)) + self.lacing + self.body
        # Ogg's checksum is zlib's with the bits in the other order, and no inversions.
        mirrored = zlib.crc32(data.translate(_BIT_REVERSED), 0xFFFFFFFF) ^ 0xFFFFFFFF
        return data[:22] + mirrored.to_bytes(4).translate(_BIT_REVERSED) + data[26:]


@dataclass
class _Link:
    codec: bytes
    serial: int
    start: int
    has_vorbis_order: bool  # of channels
    end: int = 0
    packets: int = 0
    next_number: int = 0
    is_closed: bool = False

    @property
    def has_audio(self) -> bool:
        return self.packets > _HEADER_PACKETS[self.codec]


@dataclass(frozen=True)
class OggAudio(Encoded):
    links: list[_Link]

    def blocks(self, content: FileContent, name: str) -> Iterator[Block]:
        for link in self.links:
            for block in sndfile.streamed(_repaired_pages(content, link)):
                yield sndfile.in_wav_order(block, _SURROUND) if link.has_vorbis_order else block


def examine(content: Content, start: int, name: str) -> OggAudio:
    links = _links(content, start, name)
    if not links:
        raise NeedsConverter("it is Ogg, but not with the headers of Vorbis or Opus")
    if not all(link.is_closed for link in links):
        faults.truncated(name)
    links = [link for link in links if link.has_audio] or links[:1]
    rate, channels = sndfile.streamed_format(_repaired_pages(content, links[0]))
    for index, link in enumerate(links[1:], 1):
        if sndfile.streamed_format(_repaired_pages(content, link)) != (rate, channels):
            faults.changed_format(name, content.size - link.start)
            del links[index:]
            break
    if len(links) > 1:
        faults.several_files_joined(name)
    return OggAudio(rate, channels, None, False, links)


def _links(content: Content, start: int, name: str) -> list[_Link]:
    """Find the first audio stream of each link, and warn of damage and of data that is ignored."""
    links: list[_Link] = []
    link, end, is_opening = None, start, False
    for page in _pages(content, start, content.size):
        if page.flags & _FIRST:
            if not is_opening:  # the first pages of all streams in a link come together
                if end > start and link is None and links:
                    break
                link = None
            if (codec := page.body[:7]) in _HEADER_PACKETS and link:
                faults.further_streams(name)
            elif codec in _HEADER_PACKETS:
                if links and content.surplus(end, page.offset):
                    faults.damaged(name, end)
                # Opus has that order in its first mapping family (RFC 7845, section 5.1.1).
                has_vorbis_order = codec == _VORBIS or page.body[18:19] == b"\1"
                links.append(link := _Link(codec, page.serial, page.offset, has_vorbis_order))
        elif link is None:
            break
        is_opening = bool(page.flags & _FIRST)
        if link and page.serial == link.serial:
            # A recorded broadcast has a copy of the headers and then starts at any page number.
            is_gap = page.number != link.next_number and (link.has_audio or page.offset > end)
            if link.packets and is_gap:
                faults.damaged(name, end)
            link.end, link.next_number = page.end, page.number + 1
            link.packets += page.packets
            link.is_closed = bool(page.flags & _LAST)
        end = page.end
    if links and link is None:
        faults.changed_format(name, content.size - links[-1].end)
    elif link and (surplus := content.surplus(end, content.size)):
        is_cut_page = not link.is_closed and surplus < 1 << 16
        if not is_cut_page:
            faults.trailing_bytes(name, surplus)
    return links


def _pages(content: Content, offset: int, end: int) -> Iterator[_Page]:
    """Yield the pages whose checksum is right, and skip all other bytes."""
    while offset + _HEADER.size <= end:
        if page := _page_at(content, offset):
            yield page
            offset = page.end
        else:
            offset = next(content.matches(MAGIC, offset + 1, end), end)


def _page_at(content: Content, offset: int) -> _Page | None:
    head = content.at(offset, _HEADER.size + 255)
    if len(head) < _HEADER.size:
        raise InputError("it became shorter while it was read")
    magic, flags, position, serial, number, _, segments = _HEADER.unpack_from(head)
    if magic != MAGIC:
        return None
    head = head[: _HEADER.size + segments]
    lacing = head[_HEADER.size :]
    body = content.at(offset + len(head), sum(lacing))
    page = _Page(offset, flags, position, serial, number, lacing, body)
    return page if len(body) == sum(lacing) and page.encoded().startswith(head) else None


def _repaired_pages(content: Content, link: _Link) -> Iterator[bytes]:
    pages = (page for page in _pages(content, link.start, link.end) if page.serial == link.serial)
    packets = 0
    for page in pages:
        yield page.encoded()
        if (packets := packets + page.packets) >= _HEADER_PACKETS[link.codec]:
            break
    # Decoders stop at a page that is marked as the last.
    audio = (p._replace(flags=p.flags & ~_LAST) if p.end < link.end else p for p in pages)
    for page in _recounted_opus(audio) if link.codec == _OPUS else _shifted_vorbis(audio):
        yield page.encoded()


def _shifted_vorbis(pages: Iterable[_Page]) -> Iterator[_Page]:
    """Add an offset to the pages' positions.

    If the first position is less than the number of samples before it, libsndfile drops the wrong
    samples.
    """
    shift = 0
    for page in pages:
        if page.packets and page.position != _NO_POSITION:
            if not page.flags & _LAST:  # on a sole page, the position tells where the audio ends
                shift = shift or _VORBIS_START
            page = page._replace(position=min(page.position + shift, (1 << 63) - 1))
        yield page


def _recounted_opus(pages: Iterable[_Page]) -> Iterator[_Page]:
    """Recompute the positions from the packets' durations, keeping the last page's end trim."""
    total, claimed, pending, number = 0, 0, 0, None
    for page in pages:
        if not page.flags & _CONTINUED or page.number != number:
            pending = 0  # a packet that lost its start is not decoded
        samples, is_start = 0, not page.flags & _CONTINUED
        offsets = itertools.accumulate(page.lacing, initial=0)
        for size, offset in zip(page.lacing, offsets, strict=False):
            if is_start:
                pending = _opus_samples(page.body[offset : offset + min(size, 2)])
            if is_start := size < 255:
                samples += pending
        number = page.number + 1
        if page.packets:
            step = page.position - claimed
            total += step if page.flags & _LAST and 0 <= step < samples else samples
            claimed, page = page.position, page._replace(position=total)
        yield page


def _opus_samples(packet: bytes) -> int:
    if not packet:
        return 0
    frames = (1, 2, 2, packet[-1] & 0x3F)[packet[0] & 3]
    return frames * _OPUS_FRAMES[packet[0] >> 3]
