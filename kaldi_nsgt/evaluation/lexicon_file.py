"""Pronouncing dictionaries as CMU, Kaldi, the Montreal Forced Aligner and HTK write them.

A line is `word [output] numbers phones # comment`, where only the word and the phones are needed.
A digit may be a probability or a phone of X-SAMPA, so the whole file decides how a line is read.
"""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.spelling import plain
from kaldi_nsgt.io.text import Line, fields, read_lines

RESERVED = ("<eps>", "<s>", "</s>")
VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")

_FRACTION = re.compile(r"-?([0-9]+[.,][0-9]+|\.[0-9]+|[0-9]+(?=[eE][-+]))([eE][-+]?[0-9]+)?")
_NUMBER = re.compile(rf"[0-9]+|{_FRACTION.pattern}")
_BRACKETED = re.compile(r"\[.*\]")
# The pronunciation's probability, alone or with three numbers about the silence around it.
_COLUMN_COUNTS = (1, 4)
_NEARLY_ALL = 0.8


class Entry(NamedTuple):
    word: str
    phones: tuple[str, ...]
    probability: float
    is_output: bool  # false for HTK's `[]`


class _Row(NamedTuple):
    line: Line
    word: str
    output: str | None
    symbols: list[str]  # numbers, then phones
    comment: list[str]

    @property
    def numbers(self) -> list[str]:
        return list(itertools.takewhile(_NUMBER.fullmatch, self.symbols))


def read_entries(path: Path) -> list[Entry]:
    lines = [line for line in read_lines(path) if not line.text.startswith(";;;")]
    rows = list(_rows(lines))
    if not rows:
        raise InputError(f"{path} has no words")
    columns = _Columns(rows)
    # Phones that differ only invisibly all take the spelling that comes first in the file.
    spellings = {plain(one): one for row in reversed(rows) for one in row.symbols}
    entries = []
    for row in rows:
        count = columns.count(row)
        phones = tuple(spellings[form] for one in row.symbols[count:] if (form := plain(one)))
        if not phones:
            raise row.line.error(f"{row.word} has no phones")
        if row.comment[1:] and all(one in spellings for one in row.comment[1:]):
            raise row.line.error("# starts a comment, but phones follow it; remove or rename it")
        probability = _probability(row) if count else 1.0
        entries.append(Entry(row.word, phones, probability, row.output != "[]"))
    for phone in filter(_FRACTION.fullmatch, {one for entry in entries for one in entry.phones}):
        line = next(row.line for row in rows if phone in row.symbols[columns.count(row) :])
        raise line.error(f"{phone} is no phone; numbers belong between the word and its phones")
    return entries


def _rows(lines: list[Line]) -> Iterator[_Row]:
    is_tabbed = 2 * sum(bool(re.match(r"[^ ]+\t", line.text)) for line in lines) > len(lines)
    heads = [_head(line.text, is_tabbed) for line in lines]
    phones = {
        symbol
        for line, head in zip(lines, heads, strict=True)
        if head[:1] != "#"
        for symbol in line.text[len(head) :].partition("#")[0].split() or head.split()[1:]
    }
    # A head with spaces may be a name such as NEW YORK, unless most heads in the file have spaces.
    may_be_names = 2 * sum(len(head.split()) > 1 for head in heads) < len(lines)
    for line, head in zip(lines, heads, strict=True):
        word, *symbols = line.text.split() or [""]  # at any kind of space
        if may_be_names and len(head.split()) > 1 and not _may_follow_word(symbols[0], phones):
            word, symbols = head, line.text[len(head) :].split()
        word = VARIANT.sub("", word)
        if not word or word in RESERVED or _is_comment(word, symbols, phones):
            continue
        if re.fullmatch("#[0-9]+", word):
            raise line.error(f"{word} cannot be a word: Kaldi's graphs use it")
        end = next((i for i, one in enumerate(symbols) if one[0] == "#"), len(symbols))
        symbols, comment, output = symbols[:end], symbols[end:], None
        # Kaldi's recipes have phones such as [noise].
        if symbols and _BRACKETED.fullmatch(symbols[0]) and not _BRACKETED.fullmatch(symbols[-1]):
            output = symbols.pop(0)
        if " " not in word:  # a transcript cannot hold a word with a space
            yield _Row(line, word, output, symbols, comment)


def _head(text: str, is_tabbed: bool) -> str:
    """Return the text before the first tab or ASCII space: the word, on a well-formed line."""
    head, tab, _ = text.partition("\t")
    return (head if tab and is_tabbed else fields(text, 1)[0]).rstrip()


def _may_follow_word(symbol: str, phones: set[str]) -> bool:
    return symbol in phones or _is_column(symbol) or bool(_BRACKETED.fullmatch(symbol))


def _is_column(symbol: str) -> bool:
    """Whether the symbol can be a probability."""
    return symbol == "1" or bool(_FRACTION.fullmatch(symbol))


def _is_comment(word: str, symbols: list[str], phones: set[str]) -> bool:
    """Whether the line is a comment. CMUdict has both `## text` and the word #SHARP-SIGN."""
    if word[0] != "#":
        return False
    known = [one in phones for one in symbols]
    return not known or not (all(known) or (word.strip("#") and 2 * sum(known) >= len(known)))


class _Columns:
    """Decides how many of a row's first symbols are numeric columns, and not phones."""

    def __init__(self, rows: list[_Row]) -> None:
        numbers = [row.numbers for row in rows]
        likely = [own for own in numbers if own and _is_column(own[0])]
        self._on_all_rows = len(likely) > _NEARLY_ALL * len(rows)
        self._usual = 4 if sum(len(own) >= 4 for own in likely) > _NEARLY_ALL * len(rows) else 1
        self._on_some_rows = any(_FRACTION.fullmatch(one) for own in numbers for one in own)
        self._inner = {
            one for row, own in zip(rows, numbers, strict=True) for one in row.symbols[len(own) :]
        }
        self._tabs_end_columns = any(" " in row.line.text.rpartition("\t")[2] for row in rows)

    def count(self, row: _Row) -> int:
        if not (numbers := row.numbers):
            return 0
        columns = row.line.text.split("\t")[1:-1]
        is_tabbed = self._tabs_end_columns and len(columns) in _COLUMN_COUNTS  # as MFA writes
        if is_tabbed and columns == numbers[: len(columns)]:
            return len(columns)
        count = max((i for i, one in enumerate(numbers, 1) if _FRACTION.fullmatch(one)), default=0)
        if not count and numbers[0] not in ("0", "1"):
            return 0
        if self._on_all_rows:
            count = max(count, self._usual if len(numbers) >= self._usual else 1)
        if count > 1:
            return max(count, 4) if len(numbers) >= 4 else count
        are_phones = not self._inner.isdisjoint(numbers[count:]) or numbers == row.symbols
        if self._on_some_rows and len(numbers) in _COLUMN_COUNTS and not are_phones:
            return len(numbers)
        return count


def _probability(row: _Row) -> float:
    text = row.symbols[0]
    if "," in text or not 0 <= float(text) <= 1:
        raise row.line.error(f"{text} is no probability from 0 to 1, with a decimal point")
    return float(text)
