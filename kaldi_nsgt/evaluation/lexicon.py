"""Pronunciations and transcripts."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.lexicon_file import RESERVED, VARIANT, Entry, read_entries
from kaldi_nsgt.evaluation.spelling import plain
from kaldi_nsgt.io.text import encode, fields, read_lines

Pronunciation = tuple[str, ...]
Transcripts = dict[str, list[str]]

_UNKNOWN_WORDS = ("<unk>", "[unk]", "<oov>", "<spoken_noise>")  # case is ignored; the first wins
_SHORT_PAUSE = "sp"
_LEAST_PROBABILITY = 1e-10


@dataclass(frozen=True)
class Lexicon:
    entries: Mapping[str, Sequence[Pronunciation]]
    silence: str
    # Minus the log of each probability that is not 1.
    costs: Mapping[tuple[str, Pronunciation], float] = field(default_factory=dict)
    unscored: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)  # other spellings of its words

    @classmethod
    def read(cls, path: Path) -> "Lexicon":
        """Read a lexicon in any of the formats that `lexicon_file` supports."""
        listed = read_entries(path)
        silence = "sil" if any("sil" in entry.phones for entry in listed) else "SIL"
        entries: dict[str, list[Pronunciation]] = {}
        costs = {}
        for word, phones, probability, _ in _without_pauses(listed, silence):
            if phones not in entries.setdefault(word, []):
                entries[word].append(phones)
                if probability < 1:
                    costs[word, phones] = -math.log(max(probability, _LEAST_PROBABILITY))
        unscored = sorted({entry.word for entry in listed if not entry.is_output})
        return cls(entries, silence, costs, tuple(unscored))

    @cached_property
    def phones(self) -> list[str]:
        """The phones, with silence first. A phone's number is its index plus one."""
        used = {phone for variants in self.entries.values() for one in variants for phone in one}
        return [self.silence, *sorted(used - {self.silence})]

    @cached_property
    def words(self) -> list[str]:
        """The sorted words. A word's number is its index plus one."""
        return sorted(self.entries)

    @cached_property
    def unknown(self) -> str | None:
        """The lexicon's out-of-vocabulary word, such as <unk>, if it has one."""
        found = (word for name in _UNKNOWN_WORDS for word in self.words if word.lower() == name)
        return next(found, None)

    @cached_property
    def _by_plain_form(self) -> dict[str, str]:
        return {plain(word): word for word in self.words}

    def respelt(self, words: Iterable[str]) -> list[str]:
        """Return the words in the lexicon's spelling, where that is an alias or differs invisibly.

        A word that the lexicon lacks is first split at any Unicode space.
        """
        respelt = []
        for written in words:
            for word in [written] if written in self.entries else written.split():
                if word in self.entries:
                    respelt.append(word)
                elif (form := plain(word)) and form not in RESERVED:
                    # Sphinx's transcripts name the variant, as in READ(2).
                    found = self.aliases.get(form) or self._by_plain_form.get(VARIANT.sub("", form))
                    respelt.append(found or form)
        return respelt

    def mapped(self, words: Iterable[str]) -> list[str]:
        """Respell the words, and map those that the lexicon lacks to `unknown`, like sym2int.pl."""
        mapped = []
        for word in self.respelt(words):
            if word not in self.entries:
                if not self.unknown:
                    raise InputError(f"the lexicon lacks the word {word}, and has no <UNK>")
                word = self.unknown
            mapped.append(word)
        return mapped

    def of_phones(self) -> "Lexicon":
        """Return a lexicon whose words are the phones, for phone recognition."""
        return Lexicon({phone: [(phone,)] for phone in self.phones[1:]}, self.silence)

    def is_filler(self, word: str) -> bool:
        """Whether scoring ignores the word: it is in `unscored`, or is pronounced as silence."""
        return word in self.unscored or set(self.entries.get(word, ())) == {(self.silence,)}

    def write_directory(self, directory: Path, noise_phones: Sequence[str] = ()) -> None:
        """Write a dictionary directory for Kaldi's utils/prepare_lang.sh."""
        entries = [f"{word} {' '.join(one)}" for word in self.words for one in self.entries[word]]
        files = {
            "lexicon.txt": entries,
            "nonsilence_phones.txt": [one for one in self.phones[1:] if one not in noise_phones],
            "silence_phones.txt": [self.silence, *noise_phones],
            "optional_silence.txt": [self.silence],
        }
        directory.mkdir(parents=True, exist_ok=True)
        for name, lines in files.items():
            (directory / name).write_bytes(encode("\n".join(lines) + "\n"))


def _without_pauses(entries: list[Entry], silence: str) -> list[Entry]:
    """Drop the short pause or silence that HTK puts after each word; our graphs add their own."""
    if 3 * sum(entry.phones[-1] == _SHORT_PAUSE for entry in entries) < len(entries):
        return entries
    pauses = _SHORT_PAUSE, silence
    return [
        one._replace(phones=one.phones[:-1] or (silence,)) if one.phones[-1] in pauses else one
        for one in entries
    ]


def read_transcripts(path: Path) -> Transcripts:
    """Read a Kaldi `text` file. An utterance may have no words."""
    transcripts: Transcripts = {}
    for line in read_lines(path):
        key, *words = fields(line.text)
        if key == "<s>" and re.search(r"\(\S+\)$", line.text):
            raise line.error("this is Sphinx's form, with the id last; Kaldi's has the id first")
        if key in transcripts:
            raise line.error(f"the id {key} occurs twice")
        transcripts[key] = [word for word in words if word not in RESERVED]
    return transcripts
