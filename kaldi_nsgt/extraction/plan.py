"""Finds what a data directory lacks, and divides that among jobs."""

import dataclasses
import functools
import itertools
import logging
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from kaldi_nsgt.extraction.fingerprints import audio_state, digest
from kaldi_nsgt.extraction.indexed import Catalogue, Entry, index_of
from kaldi_nsgt.extraction.ownership import Users
from kaldi_nsgt.extraction.run import Plan, lock_file, stop
from kaldi_nsgt.extraction.shares import Task, divide
from kaldi_nsgt.extraction.tracks import TrackCopy, list_tracks
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.io import data_dir
from kaldi_nsgt.io.data_dir import Source
from kaldi_nsgt.locking import exclusive_lock
from kaldi_nsgt.options import Value

log = logging.getLogger(__name__)


def make_plan(
    feature_type: str, values: Mapping[str, Value], jobs: int, data: Path, logs: Path, feats: Path
) -> Plan:
    """Check the data directory, and start a run of at most `jobs` jobs. Earlier runs stop."""
    sources = data_dir.read_sources(data)
    keys = [source.key for source in sources]
    warps = data_dir.read_warps(data, keys)
    if warps is not None and not front_end(feature_type).uses_warp:
        log.info("Ignoring the warp factors in %s: %s has no bands to warp", data, feature_type)
        warps = None
    if values.get("cmvn"):
        data_dir.read_speakers(data, keys)  # fail now, not after all the work

    data_path, log_path, feat_path = map(os.path.abspath, (data, logs, feats))
    plan = Plan(feature_type, dict(values), data_path, log_path, feat_path, min(jobs, len(keys)))
    plan = dataclasses.replace(plan, settings=plan.current_settings(), warped=warps is not None)
    logs.mkdir(parents=True, exist_ok=True)
    with exclusive_lock(lock_file(data, "lock")):
        for staging in list(plan.staging.parent.glob("*")):
            stop(staging)
        earlier = sorted(plan.staging.parent.glob("*"), key=_last_written)
        plan.staging.mkdir(parents=True)
        try:
            tasks = _missing(plan, sources, warps or {}, earlier)
            # Launchers need at least one job.
            jobs = max(1, min(jobs, len(tasks)))
            plan = dataclasses.replace(plan, jobs=jobs, utterances=len(tasks))
            for job, share in enumerate(divide(tasks, jobs), start=1):
                plan.save_note(f"share.{job}", share)
                list_tracks(plan, job, share)
            plan.start()
        except BaseException:
            stop(plan.staging)
            raise
    for job in itertools.count(jobs + 1):
        if not plan.log_file(f"{job}.log").exists():
            break
        plan.log_file(f"{job}.log").unlink()
    if kept := len(keys) - len(tasks):
        log.info("Keeping %d utterances from earlier runs; %d to compute", kept, len(tasks))
    return plan


def _missing(
    plan: Plan, sources: list[Source], warps: Mapping[str, float], earlier: list[Path]
) -> list[Task]:
    """The utterances to compute. The others are noted as kept."""
    users = Users(Path(plan.data_dir))
    archives = plan.archive_family(users).own_archives()
    archives += [archive for staging in earlier for archive in sorted(staging.glob("*.ark"))]
    if plan.storage.recompute:  # for good, so that a rerun without the flag finishes this run
        for archive in archives:
            index_of(archive).unlink(missing_ok=True)
    tasks, needed = [], set()

    def kept() -> Iterator[Entry]:
        state_of = functools.lru_cache(maxsize=256)(audio_state)
        with Catalogue(archives) as catalogue, TrackCopy(plan) as tracks:
            for source in sources:
                key, files, segment = source.key, state_of(source.audio or ""), source.segment
                warp, track = warps.get(key), tracks.read(key)
                fingerprint = digest(plan.settings, source, files, warp, content=track)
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
        if not users.point_into(staging):
            shutil.rmtree(staging, ignore_errors=True)
    return tasks


def _last_written(staging: Path) -> int:
    return max((archive.stat().st_mtime_ns for archive in staging.glob("*.ark")), default=0)
