"""One job of a plan: its share of the utterances into a staged archive."""

import contextlib
import logging
import secrets
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.extraction.cmvn import sums_file, write_sums
from kaldi_nsgt.extraction.code_state import feature_code
from kaldi_nsgt.extraction.extractor import Extractor, InputOptions
from kaldi_nsgt.extraction.fingerprints import NEVER_KEPT
from kaldi_nsgt.extraction.job_warnings import Caution, JobWarnings, Sighting
from kaldi_nsgt.extraction.plan import RunPlan
from kaldi_nsgt.extraction.shares import Task
from kaldi_nsgt.extraction.storage import Disks
from kaldi_nsgt.extraction.store import Catalogue, Entry, IndexedWriter
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.io.text import encode

log = logging.getLogger(__name__)

_PROBE_FRAMES, _PROBE_HZ = 100, 120  # long and voiced, so that it takes the paths of speech


class Skipped(NamedTuple):
    """An utterance that gave no features."""

    key: str
    reason: str
    warnings: tuple[Caution, ...] = ()


def compile_kernels(plan: RunPlan) -> None:
    """Before the jobs start, so that they don't queue for the compiler."""
    if not plan.utterances:
        return
    options = plan.options
    times = np.arange(options.frames.length_samples + _PROBE_FRAMES * options.frames.shift_samples)
    buzz = (times * _PROBE_HZ / options.frames.sample_frequency % 1 * 1000).astype(np.float32)
    front_end(plan.feature_type)(buzz, options.frames.sample_frequency, options)


def run_job(plan: RunPlan, job: int, advance: Callable[[], None] = lambda: None) -> None:
    """`advance` is called after each utterance. A job that is started again goes on."""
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
        if (libraries := feature_code(plan.feature_type).libraries) != plan.libraries:
            message = "A job runs with %s, but its features are recorded as made with %s"
            log.warning(message, libraries, plan.libraries)
        plan.save_note(f"outcome.{job}", results)


def _results(
    plan: RunPlan, job: int, warnings: JobWarnings, advance: Callable[[], None]
) -> Generator[Entry | Skipped, None, None]:
    warps: dict[str, float] = {}  # of the utterance in hand
    inputs, storage = InputOptions.picked_from(plan.values), plan.storage
    # Each attempt has its own archive: one that a scheduler gave up on may still be alive.
    path = plan.staging / f"job.{job}.{secrets.token_hex(4)}.ark"
    Disks(Path(plan.feat_dir)).stage(path, job)
    with (
        Catalogue(plan.staging.glob(f"job.{job}.*.ark")) as attempts,
        plan.f0_tracks.open_for(job) as tracks,
        IndexedWriter(path) as archive,
        open(sums_file(str(path)), "xb") as sums,
    ):
        chosen = front_end(plan.feature_type)
        extractor = Extractor(chosen, plan.options, inputs, warps if plan.warped else None, tracks)
        extractor.recordings.expect(task.source for task in _share(plan, job))
        for task in _share(plan, job):
            key = task.source.key
            warps.clear()
            warps.update({} if task.warp is None else {key: task.warp})
            entry = attempts.find(key, task.fingerprint)
            result = None if entry else extractor.from_source(task.source)
            plan.check_running()
            cautions = warnings.take(task.source)
            if result:
                features, seconds, doubtful = result
                matrix = matrix_bytes(features, compress=storage.compress)
                fingerprint = NEVER_KEPT if doubtful else task.fingerprint
                entry = archive.write(key, fingerprint, matrix, len(features), seconds, cautions)
                entry = entry._replace(sums_at=write_sums(sums, matrix) if storage.cmvn else None)
            yield entry or Skipped(key, extractor.skipped[key], cautions)
            advance()
        archive.sync()
    if warnings.of_machine:
        plan.save_note(f"warnings.{job}", warnings.of_machine)
    extractor.log_total()


def _share(plan: RunPlan, job: int) -> Iterator[Task]:
    return map(Task.from_row, plan.note(f"share.{job}"))


class Outcomes(NamedTuple):
    results: list[Entry | Skipped]  # for each utterance of the data directory, in Kaldi's order
    warnings: list[Sighting]  # those of this run's jobs come first


def collect_outcomes(plan: RunPlan) -> Outcomes:
    results: list[Entry | Skipped] = []
    warnings: list[Sighting] = []

    def add(note: str, log_file: Path | None) -> None:
        for row in plan.note(note):
            results.append(result := _result_of(row))
            warnings.extend(Sighting(one, result.key, log_file) for one in result.warnings)

    for job in range(1, plan.jobs + 1):
        log_file = plan.log_file(f"{job}.log")
        if not plan.has_note(f"outcome.{job}"):
            raise InputError(f"job {job} did not finish; see {log_file}")
        add(f"outcome.{job}", log_file)
        if plan.has_note(note := f"warnings.{job}"):
            warnings.extend(Sighting(Caution(*row), "", log_file) for row in plan.note(note))
    add("kept", None)
    return Outcomes(sorted(results, key=lambda result: encode(result.key)), warnings)


def _result_of(row: list[Any]) -> Entry | Skipped:
    if len(row) > len(Skipped._fields):
        return Entry.from_row(row)
    key, reason, warnings = Skipped(*row)
    return Skipped(key, reason, tuple(Caution(*one) for one in warnings))
