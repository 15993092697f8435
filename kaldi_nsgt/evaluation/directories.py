"""The test directories of a comparison, and the columns that each gives in its table."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.conditions import Condition
from kaldi_nsgt.evaluation.results import Column
from kaldi_nsgt.io.data_dir import read_sources


class NamedDirectory(NamedTuple):
    name: str
    path: Path
    keys: list[str]  # of its utterances
    conditions: Sequence[Condition]  # the first leaves the audio as it is
    prefix: str  # starts the conditions' names, to tell them from those of other directories

    @property
    def pooled_columns(self) -> dict[str, Column]:
        """The columns for the unchanged audio, for all noises together, and for all rooms."""
        groups = {
            self.conditions[0].name: self.conditions[:1],
            f"{self.prefix}noisy": [one for one in self.conditions if one.is_noisy],
            f"{self.prefix}reverberant": [one for one in self.conditions if one.room],
        }
        return {
            title: Column([one.name for one in group], self.keys)
            for title, group in groups.items()
            if group
        }

    @property
    def single_columns(self) -> dict[str, Column]:
        return {one.name: Column([one.name], self.keys) for one in self.conditions[1:]}


def named_directories(
    paths: Sequence[Path], conditions: Sequence[Condition]
) -> list[NamedDirectory]:
    """Name each test directory, and put that name in front of its conditions' names.

    With only one directory the conditions keep their own names, which readers of the JSON expect.
    """
    directories = []
    for name, path in zip(_distinct_names(paths), paths, strict=True):
        own, prefix = conditions, ""
        if len(paths) > 1:
            prefix, (unchanged, *others) = f"{name}/", conditions
            own = [unchanged._replace(label=name)]
            own += [one._replace(label=prefix + one.name) for one in others]
        keys = [source.key for source in read_sources(path)]
        directories.append(NamedDirectory(name, path, keys, own, prefix))
    return directories


def _distinct_names(paths: Sequence[Path]) -> list[str]:
    """Name each path by its last parts, as few as make the names distinct and fit to begin ids."""
    parts = [Path(os.path.abspath(path)).parts for path in paths]
    for count in range(1, max(map(len, parts)) + 1):
        names = [re.sub(r"[^\w.]", "_", "_".join(one[-count:])) for one in parts]
        if len(set(names)) == len(names):
            return names
    raise InputError("two test directories would have the same name; give each once")
