"""One job of a plan, which computes its share of the utterances into a staged archive."""

import contextlib
import logging
import secrets
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any, NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.extraction.audio_run import AUDIO, AudioPlan
from kaldi_nsgt.extraction.cmvn import sums_file, write_sums
from kaldi_nsgt.extraction.code_state import library_versions
from kaldi_nsgt.extraction.feature_run import FeaturePlan
from kaldi_nsgt.extraction.fingerprints import NEVER_KEPT
from kaldi_nsgt.extraction.job_warnings import JobWarnings, LoggedWarning, WarningOccurrence
from kaldi_nsgt.extraction.plan import RunPlan, stored_fields
from kaldi_nsgt.extraction.storage import StorageDisks
from kaldi_nsgt.extraction.store import Entry, EntryFinder, IndexedWriter
from kaldi_nsgt.io.text import encode

log = logging.getLogger(__name__)


class Skipped(NamedTuple):
    """An utterance that a job skipped, and why."""

    key: str
    reason: str
    warnings: tuple[LoggedWarning, ...] = ()


def load_plan(staging: Path) -> RunPlan:
    fields = stored_fields(staging)
    return (AudioPlan if fields["feature_type"] == AUDIO else FeaturePlan)(**fields)


def compile_kernels(plan: RunPlan) -> None:
    if plan.utterances:
        plan.compile_kernels()


def run_job(plan: RunPlan, job: int, advance: Callable[[], None] = lambda: None) -> None:
    """Run one job, calling `advance` after each utterance. A restarted job resumes its work."""
    if plan.current_settings() != plan.settings:
        raise InputError(
            "kaldi_nsgt's code, or a file that an option names, differs from that at the start of "
            "the run; all machines need the same version"
        )
    warnings = JobWarnings()
    with (
        warnings.listening(),
        contextlib.closing(_results(plan, job, warnings, advance)) as results,
    ):
        if (libraries := library_versions()) != plan.libraries:
            message = "A job runs with %s, but its features are recorded as made with %s"
            log.warning(message, libraries, plan.libraries)
        plan.save_note(f"outcome.{job}", results)


def _results(
    plan: RunPlan, job: int, warnings: JobWarnings, advance: Callable[[], None]
) -> Generator[Entry | Skipped, None, None]:
    # Each attempt has its own archive: one that a scheduler gave up on may still be alive.
    path = plan.staging / f"job.{job}.{secrets.token_hex(4)}.ark"
    StorageDisks(Path(plan.feat_dir)).stage(path, job)
    with (
        EntryFinder(plan.staging.glob(f"job.{job}.*.ark"), plan.is_intact) as attempts,
        plan.worker(job) as worker,
        IndexedWriter(path) as archive,
        open(sums_file(str(path)), "xb") as sums,
    ):
        for task in plan.share(job):
            key = task.source.key
            entry = attempts.find(key, task.fingerprint)
            made = None if entry else worker.make(task)
            plan.check_running()
            logged = warnings.take(task.source)
            if made:
                content, frames, seconds, maybe_truncated = made
                fingerprint = NEVER_KEPT if maybe_truncated else task.fingerprint
                entry = archive.write(key, fingerprint, content, frames, seconds, logged)
                if plan.values.get("cmvn"):
                    entry = entry._replace(sums_at=write_sums(sums, content))
            yield entry or Skipped(key, worker.skipped[key], logged)
            advance()
        archive.sync()
    if warnings.about_machine:
        plan.save_note(f"warnings.{job}", warnings.about_machine)
    worker.log_total()


class Outcomes(NamedTuple):
    results: list[Entry | Skipped]  # for each utterance of the data directory, in Kaldi's order
    warnings: list[WarningOccurrence]  # those of this run's jobs come first


def collect_outcomes(plan: RunPlan) -> Outcomes:
    results: list[Entry | Skipped] = []
    warnings: list[WarningOccurrence] = []

    def add(note: str, log_file: Path | None) -> None:
        for row in plan.note(note):
            results.append(result := _result_of(row))
            warnings.extend(WarningOccurrence(one, result.key, log_file) for one in result.warnings)

    for job in range(1, plan.jobs + 1):
        log_file = plan.log_file(f"{job}.log")
        if not plan.has_note(f"outcome.{job}"):
            raise InputError(f"job {job} did not finish; see {log_file}")
        add(f"outcome.{job}", log_file)
        if plan.has_note(note := f"warnings.{job}"):
            warnings.extend(
                WarningOccurrence(LoggedWarning(*row), "", log_file) for row in plan.note(note)
            )
    add("kept", None)
    return Outcomes(sorted(results, key=lambda result: encode(result.key)), warnings)


def _result_of(row: list[Any]) -> Entry | Skipped:
    if len(row) > len(Skipped._fields):
        return Entry.from_row(row)
    key, reason, warnings = Skipped(*row)
    return Skipped(key, reason, tuple(LoggedWarning(*one) for one in warnings))
