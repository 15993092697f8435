"""Kaldi's rspecifiers and wspecifiers."""

import os
import re
from typing import NamedTuple

from kaldi_nsgt.errors import OptionError

_READ_FLAGS = {"p", "np", "s", "ns", "cs", "ncs", "o", "no", "bg", "t", "b"}
_WRITE_FLAGS = {"b", "t", "f", "nf", "p"}


class ReadSpecifier(NamedTuple):
    is_script: bool
    name: str
    permissive: bool = False
    is_sorted: bool = False
    called_sorted: bool = False  # whether keys will be asked for in sorted order

    @classmethod
    def parse(cls, text: str) -> "ReadSpecifier":
        kinds, flags, name = _split(text, "rspecifier", _READ_FLAGS, "scp:wav.scp or ark:-")
        if len(kinds) != 1:
            raise OptionError(f"the rspecifier {text!r} must have only one of ark and scp")
        switches = (_switch(flags, flag, f"n{flag}") for flag in ("p", "s", "cs"))
        return cls(kinds == ["scp"], name, *switches)


class WriteSpecifier(NamedTuple):
    archive: str | None
    script: str | None = None  # without an archive, it is read: it lists the destinations
    text: bool = False
    flush: bool = False
    permissive: bool = False

    @classmethod
    def parse(cls, text: str) -> "WriteSpecifier":
        example = "ark:feats.ark or ark,scp:feats.ark,feats.scp"
        kinds, flags, name = _split(text, "wspecifier", _WRITE_FLAGS, example)
        switches = _switch(flags, "t", "b"), _switch(flags, "f", "nf"), "p" in flags
        if kinds == ["ark"]:
            return cls(name, None, *switches)
        if kinds == ["scp"]:
            return cls(None, name, *switches)
        archive, comma, script = name.partition(",")
        if kinds != ["ark", "scp"] or not comma:
            raise OptionError(f"the wspecifier {text!r} must look like ark,scp:feats.ark,feats.scp")
        if archive in ("", "-", script) or archive.startswith("|"):
            raise OptionError(f"in {text!r} the archive must be a file of its own, for the scp")
        return cls(archive, script, *switches)


def is_rspecifier(text: str) -> bool:
    """Tell an rspecifier from a path. An existing file wins; `parse` checks the flags later."""
    return bool(re.match(r"([a-z ]+,)* *(ark|scp) *[,:]", text)) and not os.path.exists(text)


def _split(text: str, noun: str, known: set[str], example: str) -> tuple[list[str], list[str], str]:
    prefix, colon, name = text.partition(":")
    words = [word.strip() for word in prefix.split(",")]
    kinds = [word for word in words if word in ("ark", "scp")]
    if not colon or not kinds:
        raise OptionError(f"{text!r} is no {noun}; those look like {example}")
    for word in words:
        if word not in known and word not in kinds:
            raise OptionError(f"the {noun} {text!r} has the invalid flag {word!r}")
    return kinds, words, name.strip()


def _switch(flags: list[str], on: str, off: str) -> bool:
    return [flag for flag in flags if flag in (on, off)][-1:] == [on]
