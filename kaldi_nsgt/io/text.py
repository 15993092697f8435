"""Kaldi's text files, however an editor saved them."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import open_file

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BLANKS = " \t\f\v"  # Kaldi's; Python's would also split ids at non-ASCII spaces
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class Line(NamedTuple):
    text: str
    source: str
    number: int

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.number}: {problem}")


def decode(content: bytes) -> str:
    """Bytes that are not UTF-8 survive a round trip, as they do in Kaldi."""
    return content.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    """Also the key for Kaldi's sort order, that of LC_ALL=C."""
    return text.encode("utf-8", "surrogateescape")


def decode_file(content: bytes, source: str) -> str:
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = next(marked, "utf-8")
    try:
        text = content.decode(encoding, "surrogateescape" if "8" in encoding else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{source} starts as {encoding.upper()} but is damaged") from None
    if "\0" in text:
        raise InputError(f"{source} is binary, or UTF-16 without a byte-order mark; use UTF-8 text")
    return text


def lines_of(content: bytes, source: str) -> Iterator[Line]:
    """The lines that are not blank, stripped."""
    for number, raw in enumerate(re.split(r"\r*\n|\r", decode_file(content, source)), start=1):
        # Concatenated files have byte-order marks in the middle, and DOS ones end in Ctrl-Z.
        if text := raw.strip(_BLANKS + "\ufeff\x1a"):
            yield Line(text, source, number)


def read_lines(path: str | Path) -> Iterator[Line]:
    with open_file(path) as stream:
        return lines_of(stream.read(), str(path))


def fields(text: str, splits: int = 0) -> list[str]:
    return re.split(f"[{_BLANKS}]+", text, maxsplit=splits)


def keyed(lines: Iterable[Line]) -> dict[str, Line]:
    """Each line's first word, mapped to the rest of the line."""
    table: dict[str, Line] = {}
    for line in lines:
        key, *rest = fields(line.text, 1)
        if not rest:
            raise line.error(f"nothing follows the id {key!r}")
        if key in table:
            raise line.error(f"the id {key} is already on line {table[key].number}")
        table[key] = line._replace(text=rest[0])
    return table


def parse_number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        hint = "; write a decimal point" if _NUMBER.fullmatch(text.replace(",", ".")) else ""
        raise InputError(f"{text[:40]!r} is not a number{hint}")
    return float(text)


def table_text(rows: Iterable[tuple[str, object]]) -> bytes:
    """Lines of 'key value', in Kaldi's order."""
    ordered = sorted(rows, key=lambda row: encode(row[0]))
    return encode("".join(f"{key} {value}\n" for key, value in ordered))
