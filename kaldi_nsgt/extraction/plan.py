"""The plan of a run: what a data directory lacks, and which job computes it.

The plan is written down as notes, JSON lines in the run's staging folder, so that jobs on any
machine can read it. Jobs write only into that folder, and only while the note "plan" is there. The
folder outlasts a failure, so that the next run can take over the finished utterances.
"""

import contextlib
import dataclasses
import functools
import itertools
import json
import logging
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.extraction.code_state import feature_code
from kaldi_nsgt.extraction.extractor import InputOptions
from kaldi_nsgt.extraction.f0_tracks import StagedTracks, TrackCopy
from kaldi_nsgt.extraction.fingerprints import audio_state, digest, option_state
from kaldi_nsgt.extraction.ownership import ArchiveNames, ArchiveReferences
from kaldi_nsgt.extraction.shares import Task, divide
from kaldi_nsgt.extraction.storage import Disks, remove_staging, staged_archives
from kaldi_nsgt.extraction.store import Catalogue, Entry, index_of
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.features.shared.frontend import FrontEndOptions
from kaldi_nsgt.io import data_dir
from kaldi_nsgt.io.atomic import replacing, reporting_errors_as
from kaldi_nsgt.io.data_dir import Source
from kaldi_nsgt.io.streams import open_file
from kaldi_nsgt.locking import exclusive_lock
from kaldi_nsgt.options import Options, Value, option

log = logging.getLogger(__name__)

_HEADER = {"version": 3}
_READABLE_HEADERS = ({"version": 2}, _HEADER)  # 3 only adds fields at the ends, and a note
_PLAN = "plan"


@dataclass(frozen=True)
class StorageOptions(Options):
    compress: bool = option(True, "Store compressed matrices, as copy-feats does")
    write_utt2num_frames: bool = option(
        True, "Write each utterance's frame count to utt2num_frames"
    )
    write_utt2dur: bool = option(True, "Write each utterance's duration in seconds to utt2dur")
    cmvn: bool = option(False, "Also write cmvn.scp, as steps/compute_cmvn_stats.sh does")
    recompute: bool = option(False, "Compute every utterance, keeping none from earlier runs")


class RunStopped(UserError):
    def __init__(self) -> None:
        super().__init__("this run has been stopped, or a later one has taken it over")


@dataclass(frozen=True)
class RunPlan:
    """One run of make-feats. These fields are the stored note "plan", so their names must stay.

    The other notes are "kept", the entries from earlier runs; "share.N", the tasks of job N;
    "outcome.N", what became of those; and "warnings.N", if any, those about the job's machine.
    """

    feature_type: str
    values: dict[str, Value]  # the options of the front end, the input and the storage
    data_dir: str
    log_dir: str
    feat_dir: str
    archives: int  # how many to publish
    jobs: int = 0
    utterances: int = 0  # that the jobs have to compute
    settings: str = ""  # `current_settings` when the plan was made
    warped: bool = False  # whether the data directory gives the warp factors
    run: str = dataclasses.field(default_factory=lambda: secrets.token_hex(4))  # its id
    libraries: str = ""  # their versions where the plan was made

    @property
    def options(self) -> FrontEndOptions:
        return front_end(self.feature_type).options.picked_from(self.values)

    @property
    def storage(self) -> StorageOptions:
        return StorageOptions.picked_from(self.values)

    @property
    def data_name(self) -> str:
        return os.path.basename(self.data_dir)

    @functools.cached_property
    def staging(self) -> Path:
        """The run's own folder, beside those of earlier runs of this type and data directory."""
        route = os.path.relpath(*map(os.path.realpath, (self.data_dir, self.feat_dir)))
        name = f".staging_{self.feature_type}_{self.data_name}.{digest(route)[:8]}"
        return Path(self.feat_dir, name, self.run)

    @functools.cached_property
    def path(self) -> Path:
        """The file of the note "plan". Removing it stops the run."""
        return _note_path(self.staging, _PLAN)

    @property
    def f0_tracks(self) -> StagedTracks:
        return StagedTracks(str(self.values.get("f0", "")), self.staging)

    def archive_names(self, references: ArchiveReferences) -> ArchiveNames:
        base = f"raw_{self.feature_type}_{self.data_name}"
        return ArchiveNames(Path(self.feat_dir), base, references, numbered=True)

    def log_file(self, suffix: str) -> Path:
        return Path(self.log_dir, f"make_{self.feature_type}_{self.data_name}.{suffix}")

    def current_settings(self) -> str:
        """A digest of what all utterances depend on. The F0 table counts by utterance."""
        inputs = {
            **InputOptions.picked_from(self.values).values(),
            "f0": bool(self.values.get("f0")),
        }
        options = option_state(self.options)
        code = feature_code(self.feature_type).own
        return digest(code, self.feature_type, options, inputs, self.storage.compress)

    def save_note(self, name: str, rows: Iterable[object]) -> None:
        path = _note_path(self.staging, name)
        with reporting_errors_as(path), replacing(path) as stream:
            for row in itertools.chain([_HEADER], rows):
                stream.write(json.dumps(row).encode() + b"\n")

    def note(self, name: str) -> Iterator[Any]:
        """The rows that `save_note` wrote, with lists for tuples."""
        return _load_note(self.staging, name)

    def has_note(self, name: str) -> bool:
        return _note_path(self.staging, name).exists()

    def start(self) -> None:
        """Write the plan down, which lets jobs work."""
        self.save_note(_PLAN, [dataclasses.asdict(self)])

    @classmethod
    def load(cls, staging: Path) -> "RunPlan":
        if not _note_path(staging, _PLAN).exists():
            raise RunStopped
        (fields,) = _load_note(staging, _PLAN)
        return cls(**fields)

    def check_running(self) -> None:
        if not self.path.exists():
            raise RunStopped


def make_plan(
    feature_type: str, values: Mapping[str, Value], jobs: int, data: Path, logs: Path, feats: Path
) -> RunPlan:
    """Check the data directory, and start a run of at most `jobs` jobs. Earlier runs stop."""
    sources = data_dir.read_sources(data)
    keys = [source.key for source in sources]
    warps = data_dir.read_warps(data, keys)
    if warps is not None and not front_end(feature_type).uses_warp:
        log.info("Ignoring the warp factors in %s: %s has no bands to warp", data, feature_type)
        warps = None
    if warps is not None and values.get("vtln_warp", 1) != 1:
        log.warning("--vtln-warp has no effect, since %s has warp factors of its own", data)
    if values.get("cmvn"):
        data_dir.read_speakers(data, keys)  # fail now, not after all the work

    data_path, log_path, feat_path = map(os.path.abspath, (data, logs, feats))
    plan = RunPlan(feature_type, dict(values), data_path, log_path, feat_path, min(jobs, len(keys)))
    settings, libraries = plan.current_settings(), feature_code(feature_type).libraries
    plan = dataclasses.replace(
        plan, settings=settings, libraries=libraries, warped=warps is not None
    )
    Disks(feats)  # fail now if one is missing
    logs.mkdir(parents=True, exist_ok=True)
    with exclusive_lock(lock_file(data, "lock")):
        for staging in list(plan.staging.parent.glob("*")):
            stop_run(staging)
        earlier = sorted(plan.staging.parent.glob("*"), key=_last_written)
        plan.staging.mkdir(parents=True)
        try:
            tasks = _missing_tasks(plan, sources, warps or {}, earlier)
            # Launchers need at least one job.
            jobs = max(1, min(jobs, len(tasks)))
            plan = dataclasses.replace(plan, jobs=jobs, utterances=len(tasks))
            for job, share in enumerate(divide(tasks, jobs), start=1):
                plan.save_note(f"share.{job}", share)
                plan.f0_tracks.list_for(job, share)
            plan.start()
        except BaseException:
            stop_run(plan.staging)
            raise
    for job in itertools.count(jobs + 1):
        if not plan.log_file(f"{job}.log").exists():
            break
        plan.log_file(f"{job}.log").unlink()
    if kept := len(keys) - len(tasks):
        log.info("Keeping %d utterances from earlier runs; %d to compute", kept, len(tasks))
    return plan


def _missing_tasks(
    plan: RunPlan, sources: list[Source], warps: Mapping[str, float], earlier: list[Path]
) -> list[Task]:
    """The utterances to compute. The others are noted as kept."""
    references = ArchiveReferences(Path(plan.data_dir))
    archives = plan.archive_names(references).own_archives()
    archives += [archive for staging in earlier for archive in staged_archives(staging)]
    if plan.storage.recompute:  # for good, so that a rerun without the flag finishes this run
        for archive in archives:
            index_of(archive).unlink(missing_ok=True)
    tasks, needed = [], set()

    def kept() -> Iterator[Entry]:
        state_of = functools.lru_cache(maxsize=256)(audio_state)
        with Catalogue(archives) as catalogue, TrackCopy(plan.f0_tracks) as tracks:
            for source in sources:
                key, files, segment = source.key, state_of(source.audio or ""), source.segment
                warp, track = warps.get(key), tracks.read(key)
                fingerprint = digest(
                    plan.settings, plan.libraries, source, files, warp, content=track
                )
                if entry := catalogue.find(key, fingerprint):
                    needed.add(entry.archive)
                    yield entry
                    continue
                length = segment.end - segment.start if segment else sum(f.size for f in files)
                tasks.append(Task(source, fingerprint, warp, tracks.keep(track), max(length, 0)))

    plan.save_note("kept", kept())
    used = {Path(archive).parent for archive in needed}
    useless = [staging for staging in earlier if staging not in used and staging.exists()]
    # The latest stays, in case it is this run that has a wrong option or an unmounted disk.
    for staging in useless if plan.storage.recompute else useless[:-1]:
        if not references.point_into(staging):
            remove_staging(staging)
    return tasks


def _last_written(staging: Path) -> int:
    return max((archive.stat().st_mtime_ns for archive in staged_archives(staging)), default=0)


def stop_run(staging: Path) -> None:
    """End a run, and keep what its jobs have computed."""
    _note_path(staging, _PLAN).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        if not any(archive.stat().st_size for archive in staged_archives(staging)):
            remove_staging(staging)
            staging.parent.rmdir()


def lock_file(data: Path, purpose: str) -> Path:
    """A data directory's lock: "lock" for planning or publishing, "running" for a whole run."""
    (data / ".backup").mkdir(exist_ok=True)
    return data / ".backup" / f".{purpose}"


def _note_path(staging: Path, name: str) -> Path:
    return staging / f"{name}.json"


def _load_note(staging: Path, name: str) -> Iterator[Any]:
    path = _note_path(staging, name)
    with open_file(path) as stream:
        try:
            if json.loads(stream.readline()) in _READABLE_HEADERS:
                yield from map(json.loads, stream)
                return
        except ValueError:
            raise InputError(f"{path} is damaged; start the run again") from None
    raise InputError(f"{path} is from another version of kaldi_nsgt; start the run again")
