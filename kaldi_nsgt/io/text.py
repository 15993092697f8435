"""Kaldi's text files, in whatever Unicode encoding and line endings an editor saved them."""

import codecs
import contextlib
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

from kaldi_nsgt import limits
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import Reader, from_bytes, open_file

T = TypeVar("T")

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Without a byte-order mark, UTF-16 is recognised by the zero bytes in its first characters.
_UNMARKED = {rb"([^\0]\0){2}": "utf-16-le", rb"(\0[^\0]){3}": "utf-16-be"}
_BLANKS = " \t\f\v"  # Kaldi's; Python's would also split ids at non-ASCII spaces
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


class Line(NamedTuple):
    text: str
    source: str
    number: int

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.number}: {problem}")

    def parsed(self, parse: Callable[[str], T]) -> T:
        try:
            return parse(self.text)
        except InputError as error:
            raise self.error(str(error)) from None


def decode(content: bytes) -> str:
    """Bytes that are not UTF-8 survive a round trip, as they do in Kaldi."""
    return content.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    """Undo `decode`. The result is also the key for Kaldi's sort order, that of LC_ALL=C."""
    return text.encode("utf-8", "surrogateescape")


def declared_encoding(head: bytes) -> str | None:
    """Return the encoding that the first bytes indicate, or None for plain UTF-8."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark))
    unmarked = (name for pattern, name in _UNMARKED.items() if re.match(pattern, head))
    return next(marked, None) or next(unmarked, None)


def decode_file(content: bytes, source: str) -> str:
    with _decoded(from_bytes(content), source) as text:
        return _require_text(text.read(), source)


def lines_in(stream: Reader, source: str) -> Iterator[Line]:
    """Yield the lines that are not blank, stripped."""
    number, raw = 0, ""
    with _decoded(stream, source) as text:
        while following := text.readline(limits.LINE_LENGTH.most + 1):
            number += not (raw.endswith("\r") and following == "\r\n")  # converted to CRLF twice
            raw = _require_text(following, source)
            limits.LINE_LENGTH.check(len(raw), f"{source}, line {number}: the line")
            # Concatenated files have byte-order marks in the middle, and DOS ones end in Ctrl-Z.
            if stripped := raw.strip(_BLANKS + "\r\n\ufeff\x1a"):
                yield Line(stripped, source, number)


def read_lines(path: str | Path) -> Iterator[Line]:
    with open_file(path) as stream:
        yield from lines_in(stream, str(path))


@contextlib.contextmanager
def _decoded(stream: Reader, source: str) -> Iterator[io.TextIOWrapper]:
    head = stream.peek(8)
    encoding = declared_encoding(head) or "utf-8"
    if "8" in encoding:
        _require_text(decode(head), source)  # fail before reading a binary file as one long line
    errors = "surrogateescape" if "8" in encoding else "strict"
    text = io.TextIOWrapper(stream, encoding, errors, newline="")
    try:
        yield text
    except UnicodeError:
        raise InputError(f"{source} starts as {encoding.upper()} but is damaged") from None
    finally:
        if not stream.closed:
            text.detach()  # or it would close the stream


def _require_text(text: str, source: str) -> str:
    if "\0" in text:
        raise InputError(f"{source} is binary, or mixes encodings; use UTF-8 text")
    return text


def fields(text: str, splits: int = 0) -> list[str]:
    return re.split(f"[{_BLANKS}]+", text, maxsplit=splits)


def keyed(lines: Iterable[Line]) -> dict[str, Line]:
    """Each line's first word, mapped to the rest of the line."""
    return dict(entries(lines))


def entries(lines: Iterable[Line]) -> Iterator[tuple[str, Line]]:
    numbers: dict[str, int] = {}
    for line in lines:
        key, *rest = fields(line.text, 1)
        if len(key) > limits.ID_BYTES.most // 4:  # a character has up to four bytes
            limits.ID_BYTES.check(len(encode(key)), str(line.error("the id")))
        if not rest:
            advice = f"{odd_characters(key)}; a space or a tab must end it"
            raise line.error(f"nothing follows the id {key!r}{advice}")
        if min(key) < " ":
            raise line.error(f"the id {key!r} has a control character, which no archive can hold")
        if numbers.setdefault(key, line.number) != line.number:
            raise line.error(f"the id {key} is already on line {numbers[key]}")
        yield key, Line(rest[0], line.source, line.number)


def spelling_advice(name: str) -> str:
    """Return a hint to append to the error for a non-ASCII name that was not found."""
    if name.isascii():
        return ""
    return odd_characters(name) or "; are all lists in UTF-8, with accents composed alike?"


def odd_characters(text: str) -> str:
    """Return a hint to append to an error, if `text` has an invisible or space-like character."""
    for character in text:
        if not character.isascii() and unicodedata.category(character) in ("Zs", "Zl", "Zp", "Cf"):
            return f"; it has U+{ord(character):04X}, {unicodedata.name(character).lower()}"
    return ""


def only_word(text: str) -> str:
    if len(words := fields(text)) > 1 or not text:
        raise InputError(f"expected one value on the line, not {len(words) if text else 0}")
    return text


def parse_number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        hint = "; write a decimal point" if _NUMBER.fullmatch(text.replace(",", ".")) else ""
        raise InputError(f"{text[:40]!r} is not a number{hint or odd_characters(text)}")
    return float(text)


def table_text(rows: Iterable[tuple[str, object]]) -> bytes:
    """Format the rows as 'key value' lines, in Kaldi's sort order."""
    ordered = sorted(rows, key=lambda row: encode(row[0]))
    return encode("".join(f"{key} {value}\n" for key, value in ordered))
