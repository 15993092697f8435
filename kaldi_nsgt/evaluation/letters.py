"""A grapheme lexicon, for when none is given: each word's letters serve as its phones."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.lexicon import Lexicon, Pronunciation
from kaldi_nsgt.evaluation.spelling import plain

_SILENCE, _NOISE = "SIL", "SPN"
_MARKUP = re.compile(r"<.*>|\[.*\]|\+\+.*\+\+")  # as in <unk>, [laughter] and ++NOISE++
_SILENCE_MARKUP = ("<sil>", "[sil]", "[silence]", "!sil")
_HANGUL_SYLLABLES = re.compile("[\uac00-\ud7a3]+")


def lexicon_of_letters(said: Iterable[str], known: Collection[str] = ()) -> Lexicon:
    """Make a lexicon of the word tokens in `said`, ignoring case and surrounding punctuation.

    A word is spelt as in `known`, the vocabulary of a language model, if it is there.
    """
    counts = Counter(plain(part) for word in said for part in word.split())
    _refuse_ideographs(counts)
    # Of a model's spellings for one word, the shortest wins.
    spellings = {_bare(word): word for word in sorted(sorted(known), key=len, reverse=True)}
    aliases = {word: spellings.get(_bare(word), _bare(word)) for word in sorted(counts) if word}
    entries = {word: [_letters(_bare(word))] for word in aliases.values()}
    markup = tuple(filter(_MARKUP.fullmatch, entries))
    return Lexicon(entries, _SILENCE, unscored=markup, aliases=aliases)


def _is_letter(character: str) -> bool:
    """Digits and combining marks, such as the vowel signs of Indian scripts, count as letters."""
    return unicodedata.category(character)[0] in "LMN"


def _bare(word: str) -> str:
    word = plain(word.lower())
    if _MARKUP.fullmatch(word) or word in _SILENCE_MARKUP:
        return word
    return word.strip("".join(one for one in word if not _is_letter(one))) or "<sil>"


def _letters(word: str) -> Pronunciation:
    if word in _SILENCE_MARKUP:
        return (_SILENCE,)
    if _MARKUP.fullmatch(word):
        return (_NOISE,)
    # Korean writes the letters of a syllable as one character.
    spelt = _HANGUL_SYLLABLES.sub(lambda block: unicodedata.normalize("NFD", block[0]), word)
    return tuple(filter(_is_letter, spelt.casefold()))


def _refuse_ideographs(counts: Counter[str]) -> None:
    ideographic = [
        word for word in counts if any("IDEOGRAPH" in unicodedata.name(one, "") for one in word)
    ]
    if 10 * sum(counts[word] for word in ideographic) > counts.total():
        raise InputError(
            f"words such as {ideographic[0]} have no letters to serve as phones; give --lexicon"
        )
