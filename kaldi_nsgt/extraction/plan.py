"""A run over a data directory, written down so that jobs on any machine can share it.

Jobs write only into the run's staging folder. `publish` then moves the results into place.
"""

import dataclasses
import json
import logging
import os
import secrets
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.features.frames import FrameOptions
from kaldi_nsgt.features.options import Value
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.io import data_dir
from kaldi_nsgt.io.data_dir import Source
from kaldi_nsgt.io.segments import Segment
from kaldi_nsgt.io.specifiers import ReadSpecifier
from kaldi_nsgt.io.streams import is_standard, open_file

log = logging.getLogger(__name__)

_FORMAT_VERSION = 1


class Share(NamedTuple):
    """One job's part of the work."""

    sources: list[Source]
    warps: dict[str, float] | None


@dataclass(frozen=True)
class Plan:
    feature_type: str
    values: dict[str, Value]  # the options of the front end, the input and the storage
    data_dir: str
    log_dir: str
    feat_dir: str
    jobs: int
    utterances: int
    run: str = dataclasses.field(default_factory=lambda: secrets.token_hex(4))

    @property
    def options(self) -> FrameOptions:
        return front_end(self.feature_type).options.among(self.values)

    @property
    def data_name(self) -> str:
        return os.path.basename(self.data_dir)

    @property
    def staging(self) -> Path:
        return Path(self.feat_dir, f".staging_{self.feature_type}_{self.data_name}", self.run)

    def archive(self, job: int) -> Path:
        return Path(self.feat_dir, f"raw_{self.feature_type}_{self.data_name}.{job}.ark")

    def staged(self, path: Path) -> Path:
        return self.staging / path.name

    def log_file(self, suffix: str) -> Path:
        return Path(self.log_dir, f"make_{self.feature_type}_{self.data_name}.{suffix}")

    def save_note(self, name: str, content: Any) -> None:
        note = {"version": _FORMAT_VERSION, "content": content}
        (self.staging / f"{name}.json").write_text(json.dumps(note))

    def note(self, name: str) -> Any:
        return _load_note(self.staging, name)

    def share(self, job: int) -> Share:
        rows, warps = self.note(f"share.{job}")
        return Share(
            [Source(key, audio, part and Segment(*part)) for key, audio, part in rows], warps
        )

    @classmethod
    def load(cls, staging: Path) -> "Plan":
        return cls(**_load_note(staging, "plan"))

    def discard(self) -> None:
        shutil.rmtree(self.staging, ignore_errors=True)
        if self.staging.parent.exists() and not any(self.staging.parent.iterdir()):
            self.staging.parent.rmdir()


def make_plan(
    feature_type: str, values: Mapping[str, Value], jobs: int, data: Path, logs: Path, feats: Path
) -> Plan:
    """Check the data directory, and split it into at most `jobs` consecutive shares."""
    sources = data_dir.read_sources(data)
    keys = [source.key for source in sources]
    warps = data_dir.read_warps(data, keys)
    if warps is not None and not front_end(feature_type).uses_warp:
        log.info("Ignoring the warp factors in %s: %s has no bands to warp", data, feature_type)
        warps = None
    if values.get("cmvn"):
        data_dir.read_speakers(data, keys)  # fail now, not after all the work
    if values.get("f0") and is_standard(ReadSpecifier.parse(str(values["f0"])).name):
        raise OptionError("--f0 cannot be standard input here, since each job reads it")

    jobs = min(jobs, len(sources))
    data_path, log_path, feat_path = map(os.path.abspath, (data, logs, feats))
    plan = Plan(feature_type, dict(values), data_path, log_path, feat_path, jobs, len(sources))
    logs.mkdir(parents=True, exist_ok=True)
    plan.staging.mkdir(parents=True)
    plan.save_note("plan", dataclasses.asdict(plan))
    for job in range(jobs):
        part = sources[job * len(sources) // jobs : (job + 1) * len(sources) // jobs]
        own = None if warps is None else {s.key: warps[s.key] for s in part if s.key in warps}
        plan.save_note(f"share.{job + 1}", Share(part, own))
    return plan


def _load_note(staging: Path, name: str) -> Any:
    path = staging / f"{name}.json"
    with open_file(path) as stream:
        try:
            note = json.load(stream)
        except ValueError:
            raise InputError(f"{path} is damaged") from None
    if note["version"] != _FORMAT_VERSION:
        raise InputError(f"{path} is from another version of kaldi_nsgt; start the run again")
    return note["content"]
