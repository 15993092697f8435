"""One job of a plan: its share of the utterances into a staged archive."""

import contextlib
import secrets
import sys
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.extraction.cmvn import sums_file, write_sums
from kaldi_nsgt.extraction.extractor import Extractor, InputOptions
from kaldi_nsgt.extraction.fingerprints import NEVER_KEPT
from kaldi_nsgt.extraction.plan import RunPlan
from kaldi_nsgt.extraction.shares import Task
from kaldi_nsgt.extraction.store import Catalogue, Entry, IndexedWriter
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.io.text import encode

_PROBE_FRAMES, _PROBE_HZ = 20, 120  # voiced, so that it takes the paths that speech takes


class Skipped(NamedTuple):
    """An utterance that gave no features."""

    key: str
    reason: str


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
    with contextlib.closing(_results(plan, job, advance)) as results:
        plan.save_note(f"outcome.{job}", results)


def _results(
    plan: RunPlan, job: int, advance: Callable[[], None]
) -> Generator[Entry | Skipped, None, None]:
    warps: dict[str, float] = {}  # of the utterance in hand
    inputs, storage = InputOptions.picked_from(plan.values), plan.storage
    # Each attempt has its own archive: one that a scheduler gave up on may still be alive.
    path = plan.staging / f"job.{job}.{secrets.token_hex(4)}.ark"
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
            if result:
                features, seconds, doubtful = result
                matrix = matrix_bytes(features, compress=storage.compress)
                fingerprint = NEVER_KEPT if doubtful else task.fingerprint
                entry = archive.write(key, fingerprint, matrix, len(features), seconds)
                entry = entry._replace(sums_at=write_sums(sums, matrix) if storage.cmvn else None)
            yield entry or Skipped(key, extractor.skipped[key])
            advance()
        archive.sync()
    extractor.log_total()


def _share(plan: RunPlan, job: int) -> Iterator[Task]:
    return map(Task.from_row, plan.note(f"share.{job}"))


def collect_outcomes(plan: RunPlan) -> list[Entry | Skipped]:
    """What became of each utterance of the data directory, in Kaldi's order."""
    names = [f"outcome.{job}" for job in range(1, plan.jobs + 1)]
    for job, name in enumerate(names, start=1):
        if not plan.has_note(name):
            raise InputError(f"job {job} did not finish; see {plan.log_file(f'{job}.log')}")
    results: list[Entry | Skipped] = []
    for name in ("kept", *names):
        for key, text, *rest in plan.note(name):
            results.append(Entry(key, sys.intern(text), *rest) if rest else Skipped(key, text))
    return sorted(results, key=lambda result: encode(result.key))
