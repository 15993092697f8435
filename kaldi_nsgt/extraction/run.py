"""A run over a data directory, written down so that jobs on any machine can share it.

Jobs write only into the run's staging folder, and only while its plan is there. The folder
outlasts a failure, so that the next run can take over the finished utterances.
"""

import contextlib
import dataclasses
import functools
import itertools
import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.extraction.extractor import InputOptions
from kaldi_nsgt.extraction.fingerprints import code_state, digest, option_state
from kaldi_nsgt.extraction.ownership import Family, Users
from kaldi_nsgt.features.frames import FrameOptions
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.io.atomic import blaming, replacing
from kaldi_nsgt.io.streams import open_file
from kaldi_nsgt.options import Options, Value, option

_HEADER = {"version": 2}
_PLAN = "plan"


@dataclass(frozen=True)
class StorageOptions(Options):
    compress: bool = option(True, "Store compressed matrices, as copy-feats does")
    write_utt2num_frames: bool = option(True, "Write utt2num_frames")
    write_utt2dur: bool = option(True, "Write utt2dur")
    cmvn: bool = option(False, "Also write each speaker's statistics, as cmvn.scp")
    recompute: bool = option(False, "Compute every utterance, keeping none from earlier runs")


class Stopped(UserError):
    def __init__(self) -> None:
        super().__init__("this run has been stopped, or a later one has taken it over")


@dataclass(frozen=True)
class Plan:
    feature_type: str
    values: dict[str, Value]  # the options of the front end, the input and the storage
    data_dir: str
    log_dir: str
    feat_dir: str
    archives: int
    jobs: int = 0
    utterances: int = 0  # that the jobs have to compute
    settings: str = ""  # `current_settings` when the plan was made
    warped: bool = False  # whether the data directory gives the warp factors
    run: str = dataclasses.field(default_factory=lambda: secrets.token_hex(4))

    @property
    def options(self) -> FrameOptions:
        return front_end(self.feature_type).options.among(self.values)

    @property
    def storage(self) -> StorageOptions:
        return StorageOptions.among(self.values)

    @property
    def data_name(self) -> str:
        return os.path.basename(self.data_dir)

    @functools.cached_property
    def staging(self) -> Path:
        """Beside those of the earlier runs of this type and data directory."""
        route = os.path.relpath(*map(os.path.realpath, (self.data_dir, self.feat_dir)))
        name = f".staging_{self.feature_type}_{self.data_name}.{digest(route)[:8]}"
        return Path(self.feat_dir, name, self.run)

    @functools.cached_property
    def path(self) -> Path:
        """Removing it stops the run."""
        return _note_path(self.staging, _PLAN)

    def archive_family(self, users: Users) -> Family:
        return Family(Path(self.feat_dir), f"raw_{self.feature_type}_{self.data_name}", True, users)

    def log_file(self, suffix: str) -> Path:
        return Path(self.log_dir, f"make_{self.feature_type}_{self.data_name}.{suffix}")

    def current_settings(self) -> str:
        """A digest of what all utterances depend on. The F0 table counts by utterance."""
        inputs = {**InputOptions.among(self.values).values(), "f0": bool(self.values.get("f0"))}
        options = option_state(self.options)
        return digest(code_state(), self.feature_type, options, inputs, self.storage.compress)

    def save_note(self, name: str, rows: Iterable[object]) -> None:
        path = _note_path(self.staging, name)
        with blaming(path), replacing(path) as stream:
            for row in itertools.chain([_HEADER], rows):
                stream.write(json.dumps(row).encode() + b"\n")

    def note(self, name: str) -> Iterator[Any]:
        return _load_note(self.staging, name)

    def has_note(self, name: str) -> bool:
        return _note_path(self.staging, name).exists()

    def start(self) -> None:
        self.save_note(_PLAN, [dataclasses.asdict(self)])

    @classmethod
    def load(cls, staging: Path) -> "Plan":
        if not _note_path(staging, _PLAN).exists():
            raise Stopped
        (fields,) = _load_note(staging, _PLAN)
        return cls(**fields)

    def check_running(self) -> None:
        if not self.path.exists():
            raise Stopped


def stop(staging: Path) -> None:
    """End a run, and keep what its jobs have computed."""
    _note_path(staging, _PLAN).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        if not any(archive.stat().st_size for archive in staging.glob("*.ark")):
            shutil.rmtree(staging, ignore_errors=True)
            staging.parent.rmdir()


def lock_file(data: Path, purpose: str) -> Path:
    (data / ".backup").mkdir(exist_ok=True)
    return data / ".backup" / f".{purpose}"


def _note_path(staging: Path, name: str) -> Path:
    return staging / f"{name}.json"


def _load_note(staging: Path, name: str) -> Iterator[Any]:
    path = _note_path(staging, name)
    with open_file(path) as stream:
        try:
            if json.loads(stream.readline()) == _HEADER:
                yield from map(json.loads, stream)
                return
        except ValueError:
            raise InputError(f"{path} is damaged; start the run again") from None
    raise InputError(f"{path} is from another version of kaldi_nsgt; start the run again")
