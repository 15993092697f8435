"""Writing Kaldi tables."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from kaldi_nsgt.errors import UserError
from kaldi_nsgt.io.streams import open_output
from kaldi_nsgt.io.tables.reader import read_script
from kaldi_nsgt.io.tables.specifiers import WriteSpecifier
from kaldi_nsgt.io.text import Line, encode

Payload = bytes | Iterable[bytes]  # an encoded object, whole or in pieces


class ArchiveWriter:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._position = 0

    def write(self, key: str, payload: Payload) -> int:
        """Write an entry, and return the offset that a script file gives for it."""
        label = encode(key) + b" "
        self._stream.write(label)
        offset = self._position = self._position + len(label)
        for piece in _pieces(payload):  # one by one: joining them would copy hours of features
            self._stream.write(piece)
            self._position += len(piece)
        self._stream.flush()  # the next program in a pipe should not wait for a full buffer
        return offset


class TableWriter:
    """Writes objects that the caller has already encoded: as text if `text` is set."""

    def __init__(
        self,
        specifier: WriteSpecifier,
        stack: contextlib.ExitStack,
        destinations: dict[str, Line] | None,
    ) -> None:
        self.text = specifier.text
        self._specifier = specifier
        self._archive = self._script = None
        if specifier.archive is None:
            self._destinations = (
                read_script(specifier.script or "") if destinations is None else destinations
            )
            return
        # The stack closes the archive first, so a new script never points into an old archive.
        if specifier.script is not None:
            self._script = stack.enter_context(open_output(specifier.script, specifier.flush))
        stream = stack.enter_context(open_output(specifier.archive, specifier.flush))
        self._archive = ArchiveWriter(stream)

    def write(self, key: str, payload: Payload) -> None:
        if self._archive is not None:
            offset = self._archive.write(key, payload)
            if self._script is not None:
                self._script.write(encode(f"{key} {self._specifier.archive}:{offset}\n"))
                self._script.flush()
        elif key in self._destinations:
            with open_output(self._destinations[key].text) as stream:
                stream.writelines(_pieces(payload))
        elif not self._specifier.permissive:
            raise UserError(f"{self._specifier.script} gives no destination for {key}")


@contextlib.contextmanager
def write_table(
    wspecifier: str, destinations: dict[str, Line] | None = None
) -> Iterator[TableWriter]:
    """Open a wspecifier. Files keep their old content if the block raises, except with flag f.

    For a wspecifier with scp: and no archive, `destinations` is that script file, if the caller has
    read it already.
    """
    with contextlib.ExitStack() as stack:
        yield TableWriter(WriteSpecifier.parse(wspecifier), stack, destinations)


def _pieces(payload: Payload) -> Iterable[bytes]:
    return [payload] if isinstance(payload, bytes) else payload
