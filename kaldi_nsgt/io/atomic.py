"""Files that appear whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

PENDING = ".new"  # ends the hidden name of a file that `Changes` has not yet put in place


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file, which replaces `path` only if the block raises no exception."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:60]}.{secrets.token_hex(4)}.tmp")
    try:
        with reporting_errors_as(path, temporary):
            with open(temporary, "xb") as stream:
                yield stream
            _replace(temporary, target)
    finally:
        _discard(temporary)


def write_file(path: Path, content: bytes) -> None:
    with reporting_errors_as(path), replacing(path) as stream:
        stream.write(content)


def link_or_copy(source: Path, path: Path) -> None:
    """Create `path` as a hard link to `source`, or as a copy where linking fails."""
    try:
        os.link(os.path.realpath(source), path)
    except OSError:  # another file system, or one without hard links
        with open(source, "rb") as original:
            _write_to_disk(path, iter(lambda: original.read(1 << 20), b""))


class Changes:
    """A batch of file changes, applied in order if the `with` block raises no exception.

    New content goes to pending files first, and applying only renames and unlinks, so a full disk
    changes nothing. The caller must hold a lock, because pending files have fixed names; that keeps
    those of a killed process from piling up.
    """

    def __init__(self) -> None:
        self._steps: list[tuple[Path | None, Path]] = []
        self._pending: set[Path] = set()
        self._targets: set[str] = set()

    def write(self, path: Path, pieces: Iterable[bytes]) -> None:
        temporary = self._add_pending(path)
        with reporting_errors_as(path, temporary):
            _write_to_disk(temporary, pieces)

    def link(self, source: Path, path: Path) -> None:
        """Link or copy `source` to `path`.

        A symbolic link at `path` is followed, since Kaldi recipes use those to spread archives over
        disks.
        """
        temporary = self._add_pending(Path(os.path.realpath(path)))
        with reporting_errors_as(path, temporary):
            link_or_copy(source, temporary)

    def symlink(self, target: Path, path: Path) -> None:
        temporary = self._add_pending(path)
        with reporting_errors_as(path, temporary):
            temporary.symlink_to(target)

    def remove(self, path: Path) -> None:
        self._steps.append((None, path))

    def touches(self, path: Path) -> bool:
        return os.path.realpath(path) in self._targets

    def __enter__(self) -> "Changes":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            for temporary, path in () if failure else self._steps:
                if temporary is None:
                    path.unlink(missing_ok=True)
                else:
                    _replace(temporary, path)
        finally:
            for temporary in self._pending:
                _discard(temporary)

    def _add_pending(self, path: Path) -> Path:
        temporary = path.with_name(f".{path.name}{PENDING}")
        while temporary in self._pending:  # a file that changes twice
            temporary = temporary.with_name(temporary.name + PENDING)
        _discard(temporary)
        self._pending.add(temporary)
        self._targets.add(os.path.realpath(path))
        self._steps.append((temporary, path))
        return temporary


@contextlib.contextmanager
def reporting_errors_as(path: Path, temporary: Path | None = None) -> Iterator[None]:
    """Make an OSError name `path`, the file that the user knows.

    This applies to errors about `temporary` or, without one, to those that name no file.
    """
    try:
        yield
    except OSError as error:
        if error.filename == (temporary and str(temporary)):
            error.filename = str(path)
        raise


def _write_to_disk(path: Path, pieces: Iterable[bytes]) -> None:
    with reporting_errors_as(path), open(path, "xb") as stream:
        stream.writelines(pieces)
        stream.flush()
        os.fsync(stream.fileno())


def _replace(temporary: Path, path: Path) -> None:
    with contextlib.suppress(OSError):
        shutil.copymode(path, temporary)
    os.replace(temporary, path)


def _discard(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
