"""Kaldi archives with an index beside them, from which a later run can take finished utterances.

After each utterance, a record and the utterance's warnings are appended to the index. A record is
used only if its checksum matches the archive's content, so either file may safely be incomplete or
modified.
"""

import contextlib
import json
import os
import struct
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.extraction.fingerprints import DIGEST_BYTES
from kaldi_nsgt.extraction.job_warnings import LoggedWarning
from kaldi_nsgt.io.atomic import reporting_errors_as
from kaldi_nsgt.io.tables.writer import ArchiveWriter
from kaldi_nsgt.io.text import encode

_HEADER = b"kaldi_nsgt index 2\n"  # each record is followed by a line: its warnings in JSON, if any
_BARE_HEADER = b"kaldi_nsgt index 1\n"  # the older form, with no warning lines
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
    sums_at: int | None = None  # the offset of its CMVN sums in the job's sums file
    warnings: tuple[LoggedWarning, ...] = ()

    @classmethod
    def from_row(cls, row: Sequence[Any]) -> "Entry":
        entry = cls(row[0], sys.intern(row[1]), *row[2:])
        return entry._replace(warnings=tuple(LoggedWarning(*one) for one in entry.warnings))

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
        files = path.resolve(), index_of(path)  # the archive may be a link to another disk
        self._files = [self.enter_context(new.open("xb")) for new in files]
        self._archive, self._index = ArchiveWriter(self._files[0]), self._files[1]
        self._index.write(_HEADER)

    def write(
        self,
        key: str,
        fingerprint: str,
        matrix: bytes,
        frames: int,
        seconds: float,
        warnings: tuple[LoggedWarning, ...],
    ) -> Entry:
        offset = self._archive.write(key, matrix)
        entry = Entry(key, str(self._path), fingerprint, offset, len(matrix), frames, seconds, 0)
        entry = entry._replace(warnings=warnings)
        checksum = _checksum(entry, encode(key) + b" " + matrix)
        fields = bytes.fromhex(fingerprint), offset, len(matrix), frames, seconds, checksum
        self._index.write(_RECORD.pack(*fields) + _warnings_text(entry).encode() + b"\n")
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
        """Read `size` bytes from `start`, or fewer if the file ends."""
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


class EntryFinder(EntryReader):
    """Finds stored utterances in some archives' indexes. For equal fingerprints, the later wins."""

    def __init__(
        self, archives: Iterable[Path], is_intact: Callable[[Entry, bytes], bool] = lambda *_: True
    ) -> None:
        """`is_intact` is a further test of an entry, given its content."""
        super().__init__()
        self._is_intact = is_intact
        self._records: dict[bytes, tuple[str, bytes]] = {}
        for archive in archives:
            with contextlib.suppress(OSError), open(index_of(archive), "rb") as index:
                name = str(archive)
                for record in _records(index):
                    self._records[record[:DIGEST_BYTES]] = name, record

    def find(self, key: str, fingerprint: str) -> Entry | None:
        """Return the intact entry with this fingerprint, if any. Each is returned only once."""
        if found := self._records.pop(bytes.fromhex(fingerprint), None):
            archive, record = found
            with contextlib.suppress(InputError, OSError, TypeError, ValueError):
                warnings = json.loads(record[_RECORD.size :] or "[]")
                place = _RECORD.unpack_from(record)[1:]
                entry = Entry.from_row((key, archive, fingerprint, *place, None, warnings))
                return entry if self._is_intact(entry, self.matrix(entry)) else None
        return None


def _records(index: BinaryIO) -> Iterator[bytes]:
    """Yield each complete record of an index, with the JSON of its warnings appended."""
    header = index.readline(len(_HEADER))
    while header in (_HEADER, _BARE_HEADER):
        record = index.read(_RECORD.size)
        line = index.readline() if header == _HEADER else b"\n"
        if len(record) < _RECORD.size or not line.endswith(b"\n"):
            return
        yield record + line[:-1]


def _warnings_text(entry: Entry) -> str:
    return json.dumps(entry.warnings) if entry.warnings else ""


def _checksum(entry: Entry, content: bytes) -> int:
    described = f"{entry.fingerprint} {entry.frames} {entry.seconds!r}{_warnings_text(entry)}"
    return zlib.crc32(content, zlib.crc32(described.encode()))
