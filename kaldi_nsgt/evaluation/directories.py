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
    prefix: str  # of the conditions' names, which sets them apart from other directories'

    @property
    def pooled_columns(self) -> dict[str, Column]:
        """The audio as it is, and the means over noises and over rooms."""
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
    """A lone directory keeps the conditions' own names, which readers of the JSON expect."""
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
    """The last part of each path, with as many before it as it takes. Ids begin with them."""
    parts = [Path(os.path.abspath(path)).parts for path in paths]
    for count in range(1, max(map(len, parts)) + 1):
        names = [re.sub(r"[^\w.]", "_", "_".join(one[-count:])) for one in parts]
        if len(set(names)) == len(names):
            return names
    raise InputError("two test directories would have the same name; give each once")
