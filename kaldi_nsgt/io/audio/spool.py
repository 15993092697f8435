"""Bytes that come only once, kept so that any part can be read again."""

import contextlib
import tempfile
import weakref
from collections.abc import Iterable
from typing import BinaryIO, cast

from kaldi_nsgt.io import limits

_IN_MEMORY = 1 << 18


class Spool:
    """Larger ones go to a temporary file without a name, of which even SIGKILL leaves nothing."""

    def __init__(self, pieces: Iterable[bytes], name: str) -> None:
        folder = temporary_folder()
        file = tempfile.SpooledTemporaryFile(_IN_MEMORY if folder else 0)  # noqa: SIM115
        weakref.finalize(self, _discard, file)
        self.file, self.size = cast(BinaryIO, file), 0
        for piece in pieces:
            self.size += len(piece)
            limits.SPOOLED_BYTES.check(self.size, name)
            try:
                file.write(piece)
                file.flush()
            except OSError as error:
                problem = f"{error.strerror} for a copy of {name}; set TMPDIR to another folder"
                raise OSError(error.errno, problem, folder) from None


def temporary_folder() -> str | None:
    try:
        return tempfile.gettempdir()
    except FileNotFoundError:  # nothing is writable
        return None


def _discard(file: tempfile.SpooledTemporaryFile[bytes]) -> None:
    with contextlib.suppress(OSError):  # closing tries again what a full disk refused
        file.close()
