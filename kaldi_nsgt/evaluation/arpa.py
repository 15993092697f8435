"""Language models in ARPA format."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import open_file
from kaldi_nsgt.io.text import declared_encoding, decode_file, fields, odd_characters

_COMPRESSIONS: dict[bytes, tuple[str, Callable[[bytes], bytes]]] = {
    b"\x1f\x8b": ("gzip", gzip.decompress),
    b"BZh": ("bzip2", bz2.decompress),
    b"\xfd7zXZ": ("xz", lzma.decompress),
}
# Other spellings of the sentence boundaries: HTK's, and those of an upper-cased model.
_SENTENCE_MARKS = {"<s>": ("<S>", "!ENTER", "SENT-START"), "</s>": ("</S>", "!EXIT", "SENT-END")}
_UNIGRAMS = re.compile(r"\\1-grams:(.*?)\n[ \t]*\\(?:2-grams:|end\\)", re.DOTALL)


def read_arpa(path: Path) -> str:
    """The model's text from `\\data\\` on, with Kaldi's marks for the ends of a sentence."""
    content = _decompressed(path)
    if b"\0" in content and not declared_encoding(content[:8]):
        raise InputError(f"{path} is binary; give the ARPA text that it was made from")
    text = decode_file(content, str(path)).replace("\r\n", "\n")
    _, mark, body = ("\n" + text).rpartition("\n\\data\\")
    if not mark or not _UNIGRAMS.search(body) or "\\end\\" not in body:
        raise InputError(
            f"{path} is no whole ARPA model: it needs \\data\\, \\1-grams: and \\end\\"
        )
    try:
        words = arpa_words(body)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for usual, others in _SENTENCE_MARKS.items():
        if usual not in words:
            if not (other := next((one for one in others if one in words), None)):
                raise InputError(f"{path} has no unigram {usual}, so no sentence is possible")
            body = re.sub(rf"(?<!\S){other}(?!\S)", usual, body)
    return mark + body


def arpa_words(arpa: str) -> set[str]:
    unigrams = _UNIGRAMS.search(arpa)
    assert unigrams, "read_arpa has checked that"
    words = set()
    for line in filter(None, (line.strip(" \t") for line in unigrams[1].split("\n"))):
        columns = fields(line)
        if len(columns) not in (2, 3) or not all(map(_is_number, columns[::2])):
            raise InputError(
                "the ARPA model is malformed: expected <log probability> <word> [<back-off>], "
                f"not '{line[:80]}'{odd_characters(line)}"
            )
        words.add(columns[1])
    return words


def _is_number(text: str) -> bool:
    try:
        return text.isascii() and float(text) < float("inf")
    except ValueError:
        return False


def _decompressed(path: Path) -> bytes:
    with open_file(path) as stream:
        content = stream.read()
    for magic, (name, decompress) in _COMPRESSIONS.items():
        if content.startswith(magic):
            try:
                return decompress(content)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError):
                raise InputError(f"{path} is a damaged {name} file") from None
    return content
