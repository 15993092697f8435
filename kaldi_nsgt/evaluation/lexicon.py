"""Pronunciations and transcripts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.text import encode, fields, read_lines

Pronunciation = tuple[str, ...]
Transcripts = dict[str, list[str]]

_RESERVED = ("<eps>", "<s>", "</s>")
_WORDS_SHOWN = 20


@dataclass(frozen=True)
class Lexicon:
    entries: Mapping[str, Sequence[Pronunciation]]
    silence: str

    @classmethod
    def read(cls, path: Path) -> "Lexicon":
        """Kaldi's lexicon.txt, or a CMU dictionary with variants written WORD(2)."""
        entries: dict[str, list[Pronunciation]] = {}
        for line in read_lines(path):
            word, *phones = fields(line.text)
            word = re.sub(r"(?<=.)\([0-9]+\)$", "", word)
            if word.startswith(";;;") or word in _RESERVED:
                continue
            if not phones:
                raise line.error(f"{word} has no phones")
            if re.fullmatch(r"[01]\.[0-9]+", phones[0]):
                raise line.error("this has probabilities; give lexicon.txt, not lexiconp.txt")
            if any(symbol.startswith("#") for symbol in (word, *phones)):
                raise line.error("words and phones may not start with #, as in Kaldi")
            if tuple(phones) not in entries.setdefault(word, []):
                entries[word].append(tuple(phones))
        if not entries:
            raise InputError(f"{path} has no words")
        used = {phone for variants in entries.values() for phones in variants for phone in phones}
        return cls(entries, "sil" if "sil" in used else "SIL")

    @cached_property
    def phones(self) -> list[str]:
        """Silence first. A phone's number is its place here plus one."""
        used = {phone for variants in self.entries.values() for one in variants for phone in one}
        return [self.silence, *sorted(used - {self.silence})]

    @cached_property
    def words(self) -> list[str]:
        """A word's number is its place here plus one."""
        return sorted(self.entries)

    def of_phones(self) -> "Lexicon":
        """Each phone as a word, for phone recognition."""
        return Lexicon({phone: [(phone,)] for phone in self.phones[1:]}, self.silence)

    def is_filler(self, word: str) -> bool:
        """Whether it is pronounced as silence, and so is not scored."""
        return word in self.entries and set(self.entries[word]) == {(self.silence,)}

    def write_directory(self, directory: Path, noise_phones: Sequence[str] = ()) -> None:
        """As a dictionary directory for Kaldi's utils/prepare_lang.sh."""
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

    def check_covers(self, transcripts: Mapping[Path, Transcripts]) -> None:
        missing: dict[str, str] = {}
        for path, texts in transcripts.items():
            for key, words in texts.items():
                for word in words:
                    if word not in self.entries:
                        missing.setdefault(word, f"{word} ({key} in {path})")
        if missing:
            shown = ", ".join(missing[word] for word in sorted(missing)[:_WORDS_SHOWN])
            more = ", ..." if len(missing) > _WORDS_SHOWN else ""
            raise InputError(f"the lexicon lacks {len(missing)} word(s): {shown}{more}")


def read_transcripts(path: Path) -> Transcripts:
    """A `text` file. An utterance may have no words."""
    transcripts: Transcripts = {}
    for line in read_lines(path):
        key, *words = fields(line.text)
        if key in transcripts:
            raise line.error(f"the id {key} occurs twice")
        transcripts[key] = [word for word in words if word not in _RESERVED]
    return transcripts
