"""The plan of a run: what a data directory lacks, and which job computes it.

The plan is written down as notes, JSON lines in the run's staging folder, so that jobs on any
machine can read it. Jobs write only into that folder, and only while the note "plan" is there. The
folder outlasts a failure, so that the next run can take over the finished utterances.
"""

import abc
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
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.extraction.code_state import library_versions, package_digest
from kaldi_nsgt.extraction.f0_tracks import StagedTracks, TrackCopy
from kaldi_nsgt.extraction.fingerprints import audio_state, digest
from kaldi_nsgt.extraction.ownership import ArchiveReferences
from kaldi_nsgt.extraction.shares import Task, divide
from kaldi_nsgt.extraction.storage import StorageDisks, remove_staging, staged_archives
from kaldi_nsgt.extraction.store import Entry, EntryFinder, index_of
from kaldi_nsgt.io.atomic import replacing, reporting_errors_as
from kaldi_nsgt.io.data_dir import AudioEntry
from kaldi_nsgt.io.streams import open_file
from kaldi_nsgt.locking import exclusive_lock
from kaldi_nsgt.options import Value

log = logging.getLogger(__name__)

_HEADER = {"version": 3}
_READABLE_HEADERS = ({"version": 2}, _HEADER)  # version 3 only appends fields and adds a note
_PLAN = "plan"

Plan = TypeVar("Plan", bound="RunPlan")


class TaskResult(NamedTuple):
    """What a job stores for one task."""

    content: bytes
    frames: int
    seconds: float
    maybe_truncated: bool  # as in `Recording`


class Worker(Protocol):
    """Does the tasks of one job."""

    skipped: dict[str, str]  # the reasons, by id

    def make(self, task: Task) -> TaskResult | None:
        """Compute one task. Returns None if it is skipped."""

    def log_total(self) -> None: ...


class RunStopped(UserError):
    def __init__(self) -> None:
        super().__init__("this run has been stopped, or a later one has taken it over")


@dataclass(frozen=True)
class RunPlan(abc.ABC):
    """One run over a data directory. These fields are the stored note "plan", so keep their names.

    The other notes are "kept", the entries from earlier runs; "share.N", the tasks of job N;
    "outcome.N", what became of those; and "warnings.N", if any, those about the job's machine.
    """

    NOUN: ClassVar[str] = "utterance"  # what messages call one task

    feature_type: str
    values: dict[str, Value]  # the options of the front end, the input and the storage
    data_dir: str
    log_dir: str
    feat_dir: str
    archives: int  # how many to publish
    jobs: int = 0
    utterances: int = 0  # how many the jobs have to compute
    settings: str = ""  # `current_settings` when the plan was made
    warped: bool = False  # whether the data directory gives the warp factors
    run: str = dataclasses.field(default_factory=lambda: secrets.token_hex(4))  # its id
    libraries: str = ""  # the library versions on the machine that made the plan

    @abc.abstractmethod
    def settings_state(self) -> object:
        """The options that all results depend on."""

    @abc.abstractmethod
    def published_archives(self) -> list[Path]:
        """Return the archives that earlier runs published, whose entries this run may keep."""

    def is_intact(self, entry: Entry, content: bytes) -> bool:
        """Whether an entry may be kept. Its content has already passed the checksum."""
        return True

    @abc.abstractmethod
    def compile_kernels(self) -> None:
        """Compile the kernels before the jobs start, so that they don't queue for the compiler."""

    @abc.abstractmethod
    def worker(self, job: int) -> contextlib.AbstractContextManager[Worker]: ...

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

    def log_file(self, suffix: str) -> Path:
        return Path(self.log_dir, f"make_{self.feature_type}_{self.data_name}.{suffix}")

    def current_settings(self) -> str:
        """A digest of what all results depend on."""
        return digest(package_digest(), self.feature_type, self.settings_state())

    def share(self, job: int) -> Iterator[Task]:
        return map(Task.from_row, self.note(f"share.{job}"))

    def save_note(self, name: str, rows: Iterable[object]) -> None:
        path = _note_path(self.staging, name)
        with reporting_errors_as(path), replacing(path) as stream:
            for row in itertools.chain([_HEADER], rows):
                stream.write(json.dumps(row).encode() + b"\n")

    def note(self, name: str) -> Iterator[Any]:
        """Read the rows that `save_note` wrote. Tuples come back as lists."""
        return _load_note(self.staging, name)

    def has_note(self, name: str) -> bool:
        return _note_path(self.staging, name).exists()

    def start(self) -> None:
        """Save the note "plan". Jobs work only while it exists."""
        self.save_note(_PLAN, [dataclasses.asdict(self)])

    def check_running(self) -> None:
        if not self.path.exists():
            raise RunStopped


def stored_fields(staging: Path) -> dict[str, Any]:
    """Read the fields of the plan that is saved in a staging folder."""
    if not _note_path(staging, _PLAN).exists():
        raise RunStopped
    (fields,) = _load_note(staging, _PLAN)
    return fields


def start_run(
    plan: Plan,
    sources: list[AudioEntry],
    jobs: int,
    warps: Mapping[str, float] | None = None,
    notes: Mapping[str, Iterable[object]] | None = None,
) -> Plan:
    """Stop earlier runs, divide what is missing among at most `jobs` jobs, and save the plan."""
    plan = dataclasses.replace(plan, settings=plan.current_settings(), libraries=library_versions())
    StorageDisks(Path(plan.feat_dir))  # fail now if a disk is missing
    Path(plan.log_dir).mkdir(parents=True, exist_ok=True)
    with exclusive_lock(lock_file(Path(plan.data_dir), "lock")):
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
            for name, rows in (notes or {}).items():
                plan.save_note(name, rows)
            plan.start()
        except BaseException:
            stop_run(plan.staging)
            raise
    for job in itertools.count(jobs + 1):
        if not plan.log_file(f"{job}.log").exists():
            break
        plan.log_file(f"{job}.log").unlink()
    if kept := len(sources) - len(tasks):
        log.info("Keeping %d %ss from earlier runs; %d to compute", kept, plan.NOUN, len(tasks))
    return plan


def _missing_tasks(
    plan: RunPlan, sources: list[AudioEntry], warps: Mapping[str, float], earlier: list[Path]
) -> list[Task]:
    """Return the utterances to compute, and save the others in the note "kept"."""
    references = ArchiveReferences(Path(plan.data_dir))
    archives, recompute = plan.published_archives(), plan.values.get("recompute")
    archives += [archive for staging in earlier for archive in staged_archives(staging)]
    if recompute:  # delete the indexes, so that a rerun without the flag resumes this run
        for archive in archives:
            index_of(archive).unlink(missing_ok=True)
    tasks, needed = [], set()

    def kept() -> Iterator[Entry]:
        state_of = functools.lru_cache(maxsize=256)(audio_state)
        with (
            EntryFinder(archives, plan.is_intact) as catalogue,
            TrackCopy(plan.f0_tracks) as tracks,
        ):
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
    # Keep the latest unused run, in case this run is the one with a wrong option or an unmounted
    # disk.
    for staging in useless if recompute else useless[:-1]:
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
