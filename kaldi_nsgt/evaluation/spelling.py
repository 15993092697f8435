"""Words and phones that look the same, or nearly, but are different text."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cached_property

from kaldi_nsgt.io.text import encode

# Zero-width spaces, the soft hyphen and marks of direction. Joiners stay: Persian needs them.
_INVISIBLE = "\u00ad\u200b\u200e\u200f\u202a\u202b\u202c\u2060\ufeff"
_PLAIN = str.maketrans("\u2019\u2010\u2011", "'--", _INVISIBLE)
_HTK_ESCAPE = re.compile(r"""\\(?=['"])""")
_HTK_BYTES = re.compile(r"(\\[23][0-7]{2})+")
# Cyrillic, Greek and IPA letters that are drawn as these Latin ones.
_AS_LATIN = str.maketrans(
    "\u0410\u0412\u0421\u0415\u041d\u0406\u041a\u041c\u041e\u0420\u0405\u0422\u0425"
    "\u0430\u0441\u0435\u0456\u0458\u043e\u0440\u0455\u0445\u0443"
    "\u0391\u0392\u0395\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a7\u03a5\u0396\u03bf"
    "\u0261\u02d0",
    "ABCEHIKMOPSTXaceijopsxyABEHIKMNOPTXYZog:",
) | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width ASCII


def plain(text: str) -> str:
    """Normalise HTK's escapes, invisible characters, apostrophes, hyphens and accents (to NFC)."""
    if "\\" in text:
        text = _HTK_BYTES.sub(_unescaped, _HTK_ESCAPE.sub("", text))
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_PLAIN))


def _unescaped(escapes: re.Match[str]) -> str:
    return bytes(int(code, 8) for code in escapes[0].split("\\")[1:]).decode(errors="replace")


def as_drawn(text: str) -> str:
    return plain(text).translate(_AS_LATIN)


def _recoded(text: str) -> str:
    try:
        return plain(encode(text).decode())
    except UnicodeError:
        return encode(text).decode("latin-1")


def _caseless(text: str) -> str:
    return _recoded(text).casefold()


def _unpunctuated(text: str) -> str:
    return "".join(c for c in _caseless(text) if unicodedata.category(c)[0] != "P") or text


_DIFFERENCES: dict[str, Callable[[str], str]] = {
    "invisible characters, accents' composition or the form of a quote": plain,
    "encoding": _recoded,
    "case": _caseless,
    "look-alike letters": as_drawn,
    "punctuation": _unpunctuated,
}


class NearMisses:
    """Finds the word of a vocabulary that differs from a missing word only in how it is written."""

    def __init__(self, vocabulary: Iterable[str]) -> None:
        self._vocabulary = vocabulary

    @cached_property
    def _by_form(self) -> dict[str, dict[str, str]]:
        words = sorted(self._vocabulary)
        return {name: {form(word): word for word in words} for name, form in _DIFFERENCES.items()}

    def of(self, word: str) -> tuple[str, str] | None:
        """Return the vocabulary's similar word and the kind of difference, or None."""
        for name, form in _DIFFERENCES.items():
            if found := self._by_form[name].get(form(word)):
                return found, name
        return None
