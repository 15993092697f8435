"""Kaldi archives with an index beside them, from which a later run can take finished utterances.

The index grows by a record after each utterance. A record counts only if its checksum fits what
the archive holds, so neither file needs to be complete, or to have been left alone.
"""

import contextlib
import os
import struct
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.extraction.fingerprints import DIGEST_BYTES
from kaldi_nsgt.io.atomic import reporting_errors_as
from kaldi_nsgt.io.tables.writer import ArchiveWriter
from kaldi_nsgt.io.text import encode

_HEADER = b"kaldi_nsgt index 1\n"
_RECORD = struct.Struct(f"<{DIGEST_BYTES}sQQQdI")


class Entry(NamedTuple):
    """Where an utterance's matrix is stored. Staging notes hold these fields, in this order."""

    key: str
    archive: str
    fingerprint: str  # of all that the features depend on, in hexadecimal
    offset: int  # of the matrix in the archive, as in feats.scp
    size: int  # of the matrix, in bytes
    frames: int
    seconds: float
    checksum: int
    sums_at: int | None = None  # where the job that computed it left its sums for CMVN

    @property
    def start(self) -> int:
        """The offset of the utterance id, which precedes the matrix."""
        return self.offset - len(encode(self.key)) - 1


def index_of(archive: Path) -> Path:
    return archive.with_name(f".{archive.stem}.index")


class IndexedWriter(contextlib.ExitStack):
    """Writes a new archive and its index."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.enter_context(reporting_errors_as(path))
        self._files = [self.enter_context(new.open("xb")) for new in (path, index_of(path))]
        self._archive, self._index = ArchiveWriter(self._files[0]), self._files[1]
        self._index.write(_HEADER)

    def write(
        self, key: str, fingerprint: str, matrix: bytes, frames: int, seconds: float
    ) -> Entry:
        offset = self._archive.write(key, matrix)
        entry = Entry(key, str(self._path), fingerprint, offset, len(matrix), frames, seconds, 0)
        checksum = _checksum(entry, encode(key) + b" " + matrix)
        fields = bytes.fromhex(fingerprint), offset, len(matrix), frames, seconds, checksum
        self._index.write(_RECORD.pack(*fields))
        self._index.flush()
        return entry._replace(checksum=checksum)

    def sync(self) -> None:
        for file in self._files:
            file.flush()
            os.fsync(file.fileno())


class EntryReader(contextlib.ExitStack):
    """Reads stored bytes from many files, and keeps the latest file open."""

    _file: BinaryIO | None = None

    def read(self, path: str, start: int, size: int) -> bytes:
        """Less than `size` if the file ends."""
        if self._file is None or self._file.closed or self._file.name != path:
            self.close()
            self._file = self.enter_context(open(path, "rb"))  # noqa: SIM115
            self._size = os.fstat(self._file.fileno()).st_size
        if not 0 <= start < self._size:
            return b""
        self._file.seek(start)
        return self._file.read(min(size, self._size - start))

    def matrix(self, entry: Entry) -> bytes:
        """The entry's matrix in Kaldi's binary form, checked against its checksum."""
        label = entry.offset - entry.start
        content = self.read(entry.archive, entry.start, label + entry.size)
        if _checksum(entry, content) != entry.checksum:
            raise InputError(f"{entry.archive} has changed at {entry.key}; start the run again")
        return content[label:]


class Catalogue(EntryReader):
    """The utterances in the indexes of some archives. Of two equal ones, the later counts."""

    def __init__(self, archives: Iterable[Path]) -> None:
        super().__init__()
        self._records: dict[bytes, tuple[str, bytes]] = {}
        for archive in archives:
            with contextlib.suppress(OSError), open(index_of(archive), "rb") as index:
                name, known = str(archive), index.readline(len(_HEADER)) == _HEADER
                while known and len(record := index.read(_RECORD.size)) == _RECORD.size:
                    self._records[record[:DIGEST_BYTES]] = name, record

    def find(self, key: str, fingerprint: str) -> Entry | None:
        """The intact entry with this fingerprint, if any. Each is given only once."""
        if found := self._records.pop(bytes.fromhex(fingerprint), None):
            entry = Entry(key, found[0], fingerprint, *_RECORD.unpack(found[1])[1:])
            with contextlib.suppress(InputError, OSError):
                self.matrix(entry)
                return entry
        return None


def _checksum(entry: Entry, content: bytes) -> int:
    described = f"{entry.fingerprint} {entry.frames} {entry.seconds!r}"
    return zlib.crc32(content, zlib.crc32(described.encode()))
