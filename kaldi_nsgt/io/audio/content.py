"""Random access to a file's bytes, and skipping of the tags and padding around its audio."""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO

from kaldi_nsgt.io.streams import PIECE

_LONGEST_MATCH = 32
_MOST_TAGS = 100  # in a row
_MOST_CHUNKS = 10000
_NEGLIGIBLE_BYTES = 1024  # fewer than this around the audio may be padding or an unknown tag
_CHUNK_NAME = re.compile(rb"(?!RIF[FX]|RF64|BW64|FORM|riff|caff|fLaC|OggS|NIST)[\w ]{4}")


class Content:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.size = stream.seek(0, os.SEEK_END)

    def at(self, offset: int, count: int) -> bytes:
        self._stream.seek(offset)
        return self._stream.read(count)

    def pieces(self, start: int, end: int) -> Iterator[bytes]:
        for offset in range(start, end, PIECE):
            yield self.at(offset, min(PIECE, end - offset))

    def matches(self, pattern: bytes, start: int, end: int) -> Iterator[int]:
        """Yield the offset of each match. A pattern that starts with a literal is quickest."""
        search, step = re.compile(pattern, re.DOTALL).finditer, 1 << 12
        while start < end:
            step = min(2 * step, PIECE, end - start)  # what is sought is often near
            for match in search(self.at(start, step + _LONGEST_MATCH)):
                if match.start() < step:
                    yield start + match.start()
            start += step

    def after_tags(self, offset: int) -> int:
        """The first position from `offset` on that is neither in a tag nor in a run of zeros."""
        return min(offset + sum(size for size, _ in self._tags_and_zeros(offset)), self.size)

    def many_zeros(self, offset: int) -> int:
        """Count the zeros around the tags at `offset`; 0 if they are few enough to be padding."""
        count = sum(size for size, is_zeros in self._tags_and_zeros(offset) if is_zeros)
        return count if count >= _NEGLIGIBLE_BYTES else 0

    def _tags_and_zeros(self, offset: int) -> Iterator[tuple[int, bool]]:
        """Yield (size, is_zeros) for each successive tag or run of zeros from `offset` on."""
        for _ in range(_MOST_TAGS):
            head = self.at(offset, 32)
            if is_zeros := head.startswith(b"\0"):
                zeros = self.at(offset, PIECE)
                size = len(zeros) - len(zeros.lstrip(b"\0"))
            elif not (size := _tag_size(head)):
                return
            yield size, is_zeros
            offset += size

    def surplus(self, start: int, end: int) -> int:
        """Count the bytes from `start` to `end`; 0 if they are only padding, tags and chunks."""
        offset = start
        for _ in range(_MOST_CHUNKS):
            if (
                end - offset < _NEGLIGIBLE_BYTES
                or end - (offset := self.after_tags(offset)) < _NEGLIGIBLE_BYTES
            ):
                return 0
            head = self.at(offset, 24)
            if not any(head):
                return 0
            if not (size := _chunk_size(head, end - offset)):
                break
            offset += size
        return end - start


class FileContent(Content):
    """Reads with pread, since libsndfile moves the file position and a thread may be reading."""

    def __init__(self, stream: BinaryIO) -> None:
        self.descriptor = stream.fileno()
        self.size = os.fstat(self.descriptor).st_size

    def at(self, offset: int, count: int) -> bytes:
        return os.pread(self.descriptor, count, offset)


def _tag_size(head: bytes) -> int:
    """Return the size of the ID3 or APE tag that begins here, or 0. Any format may have them."""
    if head.startswith(b"ID3") and len(head) >= 10:
        frame = 20 if head[3] >= 4 and head[5] & 0x10 else 10  # with a footer or without
        return frame + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[9:5:-1]))
    if head.startswith(b"APETAGEX") and len(head) == 32:
        is_header = head[23] & 0x20
        return 32 + (int.from_bytes(head[12:16], "little") if is_header else 0)
    return 128 if head.startswith(b"TAG") else 0


def _chunk_size(head: bytes, room: int) -> int:
    """Return a chunk's size with its header; 0 unless it has a valid name and fits in `room`."""
    if not _CHUNK_NAME.match(head):
        return 0
    sizes = (
        8 + int.from_bytes(head[4:8], "little"),  # WAV
        8 + int.from_bytes(head[4:8], "big"),  # AIFF
        12 + int.from_bytes(head[4:12], "big"),  # CAF
        int.from_bytes(head[16:24], "little"),  # W64
    )
    return next((size for size in sizes if 8 < size <= room + 1), 8 * (not any(head[4:8])))
