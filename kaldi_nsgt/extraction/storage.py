"""<feat-dir>/storage/, whose numbered links from utils/create_split_dir.pl lead to other disks.

Archives lie on those disks from the start, staged ones too. Their usual places hold links.
"""

import contextlib
import glob
import itertools
import os
import shutil
from pathlib import Path

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.atomic import Changes

_STORAGE = "storage"


class Disks:
    """Those of a feature directory; mostly there are none. Archive numbers take them in turn."""

    def __init__(self, feat_dir: Path) -> None:
        self._feat_dir, storage = feat_dir, feat_dir / _STORAGE
        names = os.listdir(storage) if storage.is_dir() else []
        self._folders = [storage / name for name in sorted(filter(str.isdecimal, names), key=int)]
        for folder in self._folders:
            if not folder.is_dir():
                raise InputError(f"{folder} leads to no directory; is its disk mounted?")

    def stage(self, path: Path, number: int) -> None:
        """Make `path` in a staging folder a link to a new file's place on the number's disk."""
        if self._folders:
            target = self._folder(number) / path.relative_to(self._feat_dir)
            # The link comes first: it fails if the run has ended, and then nothing is left over.
            path.symlink_to(os.path.relpath(target, path.parent))
            target.parent.mkdir(parents=True, exist_ok=True)

    def install(self, staged: Path, path: Path, number: int, changes: Changes) -> None:
        """Publish an archive as `path`. A link that is there already decides where it goes."""
        if self._folders and not path.is_symlink():
            # Feature directories may share a disk's folder, so a file there is another's.
            others = (f"{path.stem}+{count}{path.suffix}" for count in itertools.count(2))
            places = (self._folder(number) / one for one in itertools.chain([path.name], others))
            target = next(place for place in places if not os.path.lexists(place))
            changes.symlink(target.relative_to(self._feat_dir), path)
            path = target
        changes.link(staged, path)

    def _folder(self, number: int) -> Path:
        return self._folders[number % len(self._folders)]  # as utils/create_data_link.pl


def is_storage_link(path: Path) -> bool:
    return path.is_symlink() and path.readlink().parts[0] == _STORAGE


def staged_archives(staging: Path) -> list[Path]:
    return sorted(path for path in staging.glob("*.ark") if path.exists())


def is_staged_in(archive: Path, staging: Path) -> bool:
    """Whether the real path of an archive belongs to that run, on whichever disk."""
    return archive.parent.parts[-2:] == staging.parts[-2:]


def remove_staged(archive: Path) -> None:
    archive.resolve().unlink(missing_ok=True)
    archive.unlink(missing_ok=True)


def remove_staging(staging: Path) -> None:
    """A run's folder, with its twins on the disks."""
    own = glob.escape(os.path.join(*staging.parts[-2:]))
    for twin in list(staging.parents[1].glob(f"{_STORAGE}/*/{own}")):
        shutil.rmtree(twin, ignore_errors=True)
        with contextlib.suppress(OSError):
            twin.parent.rmdir()
    shutil.rmtree(staging, ignore_errors=True)
