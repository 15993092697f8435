"""Reading Kaldi tables, in order or by key."""

import contextlib
import logging
import os
import re
from collections import OrderedDict
from collections.abc import Callable, Generator, Iterator
from typing import Generic, TypeVar

from kaldi_nsgt import limits
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io import text
from kaldi_nsgt.io.streams import (
    Reader,
    from_bytes,
    is_command,
    is_standard,
    native,
    open_input,
    split_offset,
)
from kaldi_nsgt.io.tables import matrices
from kaldi_nsgt.io.tables.matrices import Matrix
from kaldi_nsgt.io.tables.specifiers import ReadSpecifier

T = TypeVar("T")
log = logging.getLogger(__name__)

_BETWEEN_ENTRIES = re.compile(rb"[ \t\r\n\0]+")
_ROW_OVERSHOOT = 3  # what Kaldi allows, for ranges worked out from segment times


class Holder(Generic[T]):
    """Reads one type of object: from within an archive, or from where a script file points.

    `parse` is for values that take one line. With it, a text archive is read like any text list, in
    any encoding and with any line endings.
    """

    def __init__(
        self,
        read: Callable[[Reader], T],
        load: Callable[[str], T] | None = None,
        parse: Callable[[str], T] | None = None,
    ) -> None:
        self.read = read
        self.load = load or self.read_from
        self.parse = parse

    def read_from(self, name: str) -> T:
        with open_input(name) as stream:
            return self.read(stream)


def _load_matrix(name: str) -> Matrix:
    """Load a matrix whose name may end in an inclusive range, as in feats.ark:13[0:99,1:1]."""
    span = r"(?:([0-9]{1,18}):([0-9]{1,18})|:)"
    match = re.fullmatch(rf"(.+)\[{span}(?:,{span})?\]", name)
    matrix = MATRICES.read_from(match[1] if match else name)
    for axis, overshoot in enumerate((_ROW_OVERSHOOT, 0)):
        if match and match[2 + 2 * axis]:
            first, last, size = (
                int(match[2 + 2 * axis]),
                int(match[3 + 2 * axis]),
                matrix.shape[axis],
            )
            if first > last or first >= size or last >= size + overshoot:
                raise InputError(f"the range in {name} does not fit the shape {matrix.shape}")
            matrix = matrix.take(range(first, min(last + 1, size)), axis)
    return matrix


MATRICES = Holder(matrices.read_matrix, _load_matrix)
FLOATS = Holder(matrices.read_float, parse=text.parse_number)
WORDS = Holder(matrices.read_word, parse=text.only_word)


def read_script(name: str) -> dict[str, text.Line]:
    with open_input(name) as stream:
        return text.keyed(text.lines_in(stream, _shown(name)))


def read_table(
    rspecifier: str, holder: Holder[T], script: dict[str, text.Line] | None = None
) -> Generator[tuple[str, T], None, None]:
    """Yield all entries in order. With the p flag, a read error only gives a warning.

    `script` is the rspecifier's script file, if the caller has read it already.
    """
    specifier = ReadSpecifier.parse(rspecifier)
    if not specifier.is_script:
        with _tolerating(specifier.permissive, "Ignoring the rest of the archive"):
            yield from _read_archive(specifier.name, holder)
        return
    for key, line in (read_script(specifier.name) if script is None else script).items():
        with _tolerating(specifier.permissive, "Skipping an entry"):
            yield key, _load(key, line, holder)


class StreamByKey(Generic[T]):
    """Looks up a stream's entries by key, each once. Entries read on the way are buffered.

    Nothing is buffered while keys are asked for in the stream's own order. `is_sorted` and
    `called_sorted` are Kaldi's flags s and cs. With s, the search for a key stops at a later key.
    With cs, entries before the key are dropped.
    """

    def __init__(
        self,
        entries: Iterator[tuple[str, T]],
        name: str = "the archive",
        is_sorted: bool = False,
        called_sorted: bool = False,
    ) -> None:
        self._entries, self._name = entries, name
        self._is_sorted, self._called_sorted = is_sorted, called_sorted
        self._buffered: OrderedDict[bytes, T] = OrderedDict()
        self._latest = self._highest_dropped = b""  # keys are compared as bytes, as in Kaldi
        self._relied_on_order = False

    def take(self, key: str) -> T | None:
        wanted = text.encode(key)
        self._drop_before(wanted)
        while wanted not in self._buffered:
            # Stop only if the later entry is still buffered, so that asking in the stream's own
            # order works even if it is not really sorted.
            if self._is_sorted and self._latest > wanted and self._latest in self._buffered:
                self._relied_on_order = True
                break
            if (entry := self._next()) is None:
                break
            self._buffered[self._latest] = entry[1]
            if self._latest < wanted:
                self._buffered.move_to_end(self._latest, last=False)
                self._drop_before(wanted)
        return self._buffered.pop(wanted, None)

    def may_have_dropped(self, key: str) -> bool:
        return (
            wanted := text.encode(key)
        ) <= self._highest_dropped and wanted not in self._buffered

    def check_order(self) -> None:
        """If a search stopped early because of the flag s, read on to verify the sort order."""
        while self._relied_on_order and self._next():
            pass

    def _next(self) -> tuple[str, T] | None:
        if entry := next(self._entries, None):
            key = text.encode(entry[0])
            if key < self._latest and self._relied_on_order:
                raise InputError(
                    f"{self._name} has the flag s, but is not sorted: {entry[0]} follows "
                    f"{text.decode(self._latest)}; leave the flag out"
                )
            self._is_sorted, self._latest = self._is_sorted and key > self._latest, key
        return entry

    def _drop_before(self, wanted: bytes) -> None:
        while self._called_sorted and self._buffered and next(iter(self._buffered)) < wanted:
            self._highest_dropped = max(
                self._highest_dropped, self._buffered.popitem(last=False)[0]
            )


class Lookup(Generic[T]):
    """Looks up a table's entries by key, each once. An archive is read only as far as needed.

    With `called_sorted`, the caller promises to ask in sorted order, as with the flag cs.
    """

    def __init__(self, rspecifier: str, holder: Holder[T], called_sorted: bool = False) -> None:
        self.rspecifier = rspecifier
        self._holder = holder
        self._specifier = specifier = ReadSpecifier.parse(rspecifier)
        self._script = read_script(specifier.name) if specifier.is_script else None
        self._open(called_sorted or specifier.called_sorted)

    def take(self, key: str) -> T | None:
        if self._script is not None:
            with _tolerating(self._specifier.permissive, "Skipping an entry"):
                return _load(key, self._script[key], self._holder) if key in self._script else None
            return None
        if self._by_key.may_have_dropped(key):
            self._read_again(key)
        return self._by_key.take(key)

    def __enter__(self) -> "Lookup[T]":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with contextlib.closing(self._archive):
            if failure is None:
                self._by_key.check_order()

    def _open(self, called_sorted: bool) -> None:
        self._archive = read_table(self.rspecifier, self._holder)
        is_sorted = self._specifier.is_sorted
        self._by_key = StreamByKey(self._archive, self.rspecifier, is_sorted, called_sorted)

    def _read_again(self, key: str) -> None:
        name = self._specifier.name
        if not (is_command(name) or os.path.isfile(split_offset(name)[0])):
            raise InputError(
                f"{self.rspecifier} has the flag cs, but {key} is needed out of sorted order; "
                "leave the flag out"
            )
        message = "Reading %s again: it has the flag cs, but %s is needed out of sorted order"
        log.warning(message, self.rspecifier, key)
        self._archive.close()
        self._open(called_sorted=False)


@contextlib.contextmanager
def _tolerating(permissive: bool, action: str) -> Generator[None, None, None]:
    try:
        yield
    except InputError as error:
        if not permissive:
            raise
        log.warning("%s: %s", action, error)


def _load(key: str, line: text.Line, holder: Holder[T]) -> T:
    try:
        return holder.load(native(line.text))
    except InputError as error:
        raise line.error(f"utterance {key}: {error}") from None


def _read_archive(name: str, holder: Holder[T]) -> Generator[tuple[str, T], None, None]:
    seen = set()
    with open_input(name) as stream:
        head = stream.peek(8)
        marked = text.declared_encoding(head)
        if holder.parse and (marked or re.fullmatch(rb"\s*\S+\s[^\0]+", head)):
            for key, line in text.entries(text.lines_in(stream, _shown(name))):
                yield key, line.parsed(holder.parse)
            return
        if marked:
            lines = text.lines_in(stream, _shown(name))
            stream = from_bytes(b"".join(text.encode(f"{line.text} \n") for line in lines))
        while key := _read_key(stream, name):
            try:
                if key in seen:
                    raise InputError("the id occurs twice")
                seen.add(key)
                value = holder.read(stream)
            except InputError as error:
                raise InputError(f"{_shown(name)}, entry {key}: {error}") from None
            yield key, value


def _read_key(stream: Reader, name: str) -> str:
    """Read the next key; it is empty at the end of the archive."""
    # Zeros may be a WAV's padding, or the surplus that Kaldi writes after an empty matrix.
    skipped = 0
    while (ahead := stream.peek(1)) and (blank := _BETWEEN_ENTRIES.match(ahead)):
        skipped += len(stream.read(blank.end()))
        limits.LINE_LENGTH.check(skipped, f"the gap between entries in {_shown(name)}")
    key = bytearray()
    while (byte := stream.read(1)) > b" " and len(key) <= limits.ID_BYTES.most:
        key += byte
    limits.ID_BYTES.check(len(key), f"{_shown(name)} is no Kaldi archive, or has an id that")
    if key and byte not in (b" ", b"\t"):
        shown = text.decode(bytes(key[:40]))
        raise InputError(f"{_shown(name)} is no Kaldi archive, or is damaged at the id {shown!r}")
    return text.decode(bytes(key))


def _shown(name: str) -> str:
    return "standard input" if is_standard(name) else name
