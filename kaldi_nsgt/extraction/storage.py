"""Spreads archives over the disks that utils/create_split_dir.pl links in <feat-dir>/storage/.

Archives, staged ones too, are written straight to those disks. Their usual paths are symbolic
links.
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


class StorageDisks:
    """The storage disks of a feature directory, usually none. Archives go to them in rotation."""

    def __init__(self, feat_dir: Path) -> None:
        self._feat_dir, storage = feat_dir, feat_dir / _STORAGE
        names = os.listdir(storage) if storage.is_dir() else []
        self._folders = [storage / name for name in sorted(filter(str.isdecimal, names), key=int)]
        for folder in self._folders:
            if not folder.is_dir():
                raise InputError(f"{folder} leads to no directory; is its disk mounted?")

    def stage(self, path: Path, number: int) -> None:
        """If there are disks, make the staged `path` a link to a new file on `number`'s disk."""
        if self._folders:
            target = self._folder(number) / path.relative_to(self._feat_dir)
            # The link comes first: it fails if the run has ended, and then nothing is left over.
            path.symlink_to(os.path.relpath(target, path.parent))
            target.parent.mkdir(parents=True, exist_ok=True)

    def install(self, staged: Path, path: Path, number: int, changes: Changes) -> None:
        """Publish an archive as `path`. If that is already a link, it goes to the link's target."""
        if self._folders and not path.is_symlink():
            # Feature directories may share a disk's folder, so never overwrite a file there.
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
    """Remove a run's staging folder, and its counterparts on the storage disks."""
    own = glob.escape(os.path.join(*staging.parts[-2:]))
    for twin in list(staging.parents[1].glob(f"{_STORAGE}/*/{own}")):
        shutil.rmtree(twin, ignore_errors=True)
        with contextlib.suppress(OSError):
            twin.parent.rmdir()
    shutil.rmtree(staging, ignore_errors=True)
