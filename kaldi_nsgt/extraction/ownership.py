"""Decides who owns the archives in a feature directory that several data directories share.

Archives are replaced or removed only by the data directory that made them, and only if no other one
nearby points to them. Otherwise the new ones get a name such as raw_nsgt_train+2.1.ark.
"""

import contextlib
import filecmp
import functools
import glob
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from kaldi_nsgt.extraction.storage import is_staged_in, is_storage_link
from kaldi_nsgt.io.atomic import PENDING, Changes
from kaldi_nsgt.io.text import decode, encode

_SCRIPTS = ("feats.scp", "cmvn.scp")
_OWNER = "kaldi_nsgt owner 1\n"
_ARCHIVE_IN_LINE = re.compile(rb"\s*\S+\s+(.+\.ark):[0-9]")


class ArchiveReferences:
    """The archives that feats.scp and cmvn.scp point to, in `data` and in directories near it.

    Symbolic links are resolved. The scripts are read on first use.
    """

    def __init__(self, data: Path) -> None:
        self.data = Path(os.path.realpath(data))
        self._spellings = {data, self.data}

    @functools.cached_property
    def own(self) -> set[Path]:
        """The archives that the scripts of `data` itself point to."""
        return _archives_in(self.data / name for name in _SCRIPTS)

    @functools.cached_property
    def neighbours(self) -> set[Path]:
        """The archives used by copies and subsets, such as data/train_2k or data-fbank/train."""
        scripts: set[str] = set()
        for data, name in itertools.product(self._spellings, _SCRIPTS):
            above, own = glob.escape(str(data.parent)), glob.escape(data.name)
            for folders in (f"{above}/*", f"{above}/../*/{own}"):
                scripts.update(map(os.path.realpath, glob.glob(f"{folders}/{name}")))
        return _archives_in(set(map(Path, scripts)) - {self.data / name for name in _SCRIPTS})

    def point_into(self, staging: Path) -> bool:
        return any(is_staged_in(archive, staging) for archive in self.own | self.neighbours)


class ArchiveNames:
    """The names that a data directory may give its archives in `folder`.

    They start with a stem: `base`, else `base`+2 and so on. A file .<stem>.owner names the stem's
    owner. `numbered` archives are <stem>.1.ark and so on; otherwise there is one, <stem>.ark.
    """

    def __init__(
        self, folder: Path, base: str, references: ArchiveReferences, *, numbered: bool
    ) -> None:
        self._folder, self._base, self._references = folder, base, references
        # Relative, so that a recipe can be moved as a whole.
        self._owner = encode(f"{_OWNER}{os.path.relpath(references.data, folder.resolve())}\n")
        number = r"(?:\.[0-9]+)" + ("" if numbered else "{0}")
        kinds = rf"(?:{number}\.(?:ark|scp|index)|\.owner)(?:{re.escape(PENDING)})?"
        pattern = re.compile(rf"\.*({re.escape(base)}(?:\+[0-9]+)?){kinds}")
        self._files: dict[str, list[Path]] = {}
        for name in sorted(os.listdir(folder)):
            if match := pattern.fullmatch(name):
                self._files.setdefault(match[1], []).append(folder / name)

    def own_archives(self) -> list[Path]:
        return [path for stem in self._files if self._owns(stem) for path in self._archives(stem)]

    def claim(self, archives: Mapping[str, Path], changes: Changes) -> str:
        """Claim and return the first stem free for `archives`, which are keyed by name ending."""
        others = (f"{self._base}+{number}" for number in itertools.count(2))
        stems = itertools.chain([self._base], others)
        stem = next(stem for stem in stems if self._can_take(stem, archives))
        changes.write(self._record(stem), [self._owner])
        return stem

    def remove_others(self, stem: str, changes: Changes) -> None:
        """Remove our files that `changes` does not write, and that nobody else points to."""
        for own in self._files:
            if own == stem or (self._owns(own) and self._can_take(own, {})):
                # The record goes last, so that a killed run leaves no archive without an owner.
                for path in sorted(self._files[own], key=lambda path: path.suffix == ".owner"):
                    if not changes.touches(real := path.resolve()):
                        changes.remove(real)
                        if is_storage_link(path):
                            changes.remove(path)

    def _can_take(self, stem: str, archives: Mapping[str, Path]) -> bool:
        present = self._archives(stem)
        if present and not self._owns(stem):
            return False
        lost = [old for old in present if not _same(old, archives.get(old.name[len(stem) :]))]
        return not any(path.resolve() in self._references.neighbours for path in lost)

    def _owns(self, stem: str) -> bool:
        try:
            return self._record(stem).read_bytes() == self._owner
        except FileNotFoundError:  # Kaldi's steps leave no record, nor did our first release
            return any(path.resolve() in self._references.own for path in self._archives(stem))

    def _archives(self, stem: str) -> list[Path]:
        files = self._files.get(stem, [])
        return [path for path in files if path.suffix == ".ark" and path.exists()]

    def _record(self, stem: str) -> Path:
        return self._folder / f".{stem}.owner"


def _same(old: Path, new: Path | None) -> bool:
    return new is not None and (old.samefile(new) or filecmp.cmp(old, new, shallow=False))


def _archives_in(scripts: Iterable[Path]) -> set[Path]:
    names: set[bytes] = set()
    for script in filter(os.path.isfile, scripts):
        with contextlib.suppress(OSError), open(script, "rb") as lines:
            names.update(match[1] for line in lines if (match := _ARCHIVE_IN_LINE.match(line)))
    return {Path(os.path.realpath(decode(name))) for name in names if b"\0" not in name}
