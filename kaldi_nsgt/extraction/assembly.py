"""The archives of a run in their final form, however often it was interrupted on the way."""

import itertools
import os
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.extraction.indexed import Entry, IndexedWriter, Reader, index_of
from kaldi_nsgt.extraction.ownership import Users
from kaldi_nsgt.extraction.run import Plan
from kaldi_nsgt.io.atomic import link_or_copy


class Archive(NamedTuple):
    path: Path  # in a staging folder
    entries: list[Entry]


def assemble(plan: Plan, groups: list[list[Entry]], users: Users) -> list[Archive]:
    """An archive for each group. Staged pieces go as soon as they are copied, to save space."""
    last_use = {entry.archive: number for number, group in enumerate(groups) for entry in group}
    archives: list[Archive] = []
    for number, group in enumerate(groups):
        pieces = {Path(name) for name in {entry.archive for entry in group}}
        staged = {piece for piece in pieces if piece.is_relative_to(plan.staging.parent)}
        path = plan.staging / f"final.{number + 1}.ark"
        if len(pieces) > 1 or not _is_all_of_its_archive(group):
            archives.append(_copied(group, path))
            for piece in staged:
                in_use = piece.parent != plan.staging and users.point_into(piece.parent)
                if last_use[str(piece)] == number and not in_use:
                    piece.unlink()
        elif staged:
            archives.append(Archive(staged.pop(), group))
        else:
            link_or_copy(published := pieces.pop(), path)
            link_or_copy(index_of(published), index_of(path))
            archives.append(Archive(path, group))
    return archives


def _is_all_of_its_archive(group: list[Entry]) -> bool:
    if not group:
        return False
    ends = itertools.chain([0], (entry.offset + entry.size for entry in group))
    starts = itertools.chain((entry.start for entry in group), [os.path.getsize(group[0].archive)])
    return all(end == start for end, start in zip(ends, starts, strict=True))


def _copied(group: list[Entry], path: Path) -> Archive:
    """The group's entries are moved to the copy."""
    try:
        with Reader() as reader, IndexedWriter(path) as writer:
            for place, old in enumerate(group):
                matrix = reader.matrix(old)
                group[place] = writer.write(
                    old.key, old.fingerprint, matrix, old.frames, old.seconds
                )
            writer.sync()
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    return Archive(path, group)
