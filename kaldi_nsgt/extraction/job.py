"""One job of a plan: its share of the utterances into a staged archive."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.extraction.extractor import Extractor, InputOptions
from kaldi_nsgt.extraction.plan import Plan
from kaldi_nsgt.features.options import Options, option
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.io.matrices import matrix_bytes
from kaldi_nsgt.io.table_reader import MATRICES, Lookup
from kaldi_nsgt.io.table_writer import ArchiveWriter


@dataclass(frozen=True)
class StorageOptions(Options):
    compress: bool = option(True, "Store compressed matrices, as copy-feats does")
    write_utt2num_frames: bool = option(True, "Write utt2num_frames")
    write_utt2dur: bool = option(True, "Write utt2dur")
    cmvn: bool = option(False, "Also write each speaker's statistics, as cmvn.scp")


class Stored(NamedTuple):
    key: str
    job: int
    offset: int
    frames: int
    seconds: float


class Outcome(NamedTuple):
    stored: list[Stored]
    skipped: dict[str, str]


def run_job(plan: Plan, job: int, advance: Callable[[], None] = lambda: None) -> None:
    """`advance` is called after each utterance."""
    sources, warps = plan.share(job)
    inputs, compress = InputOptions.among(plan.values), StorageOptions.among(plan.values).compress
    stored = []
    with contextlib.ExitStack() as stack:
        tracks = stack.enter_context(Lookup(inputs.f0, MATRICES)) if inputs.f0 else None
        extractor = Extractor(front_end(plan.feature_type), plan.options, inputs, warps, tracks)
        archive = ArchiveWriter(stack.enter_context(open(plan.staged(plan.archive(job)), "wb")))
        for source in sources:
            if result := extractor.from_source(source):
                features, seconds = result
                offset = archive.write(source.key, matrix_bytes(features, compress=compress))
                stored.append(Stored(source.key, job, offset, len(features), seconds))
            advance()
    extractor.log_total()
    plan.save_note(f"outcome.{job}", Outcome(stored, extractor.skipped))


def collect(plan: Plan) -> Outcome:
    """The outcomes of all jobs, in order."""
    outcome = Outcome([], {})
    for job in range(1, plan.jobs + 1):
        try:
            stored, skipped = plan.note(f"outcome.{job}")
        except InputError:
            raise InputError(
                f"job {job} did not finish; see {plan.log_file(f'{job}.log')}"
            ) from None
        outcome.stored.extend(Stored(*row) for row in stored)
        outcome.skipped.update(skipped)
    return outcome
