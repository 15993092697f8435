"""Moves a finished run into place, so that feats.scp is valid at every moment."""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path

from kaldi_nsgt.errors import UserError
from kaldi_nsgt.extraction.cmvn import speaker_statistics
from kaldi_nsgt.extraction.job import Outcome, StorageOptions, Stored, collect
from kaldi_nsgt.extraction.plan import Plan
from kaldi_nsgt.features.options import config_text
from kaldi_nsgt.io.atomic import link_file, write_file
from kaldi_nsgt.io.data_dir import read_speakers
from kaldi_nsgt.io.matrices import matrix_bytes
from kaldi_nsgt.io.table_reader import MATRICES
from kaldi_nsgt.io.table_writer import ArchiveWriter
from kaldi_nsgt.io.text import encode, table_text
from kaldi_nsgt.locking import exclusive_lock

log = logging.getLogger(__name__)

_REASONS_SHOWN = 5


class TooFewUtterances(UserError):
    """Kaldi's rule: at most one utterance in twenty may fail."""


def publish(plan: Plan) -> None:
    """Write all that steps/make_mfcc.sh writes, or change nothing. The staging folder goes."""
    data = Path(plan.data_dir)
    (data / ".backup").mkdir(exist_ok=True)
    with exclusive_lock(data / ".backup" / ".lock"):
        try:
            outcome = collect(plan)
            _check_losses(plan, outcome)
            files = _companion_files(plan, outcome.stored)
            for name in ("feats.scp", *files):
                if (data / name).exists():
                    shutil.copyfile(data / name, data / ".backup" / Path(name).name)
            # New archives take the names of the old, so feats.scp first moves to the staged ones.
            staged = _script(outcome.stored, lambda job: plan.staged(plan.archive(job)))
            write_file(data / "feats.scp", staged)
        except Exception:
            plan.discard()
            raise
        _install(plan, outcome.stored, files)
        shutil.rmtree(plan.staging.parent, ignore_errors=True)  # with what killed runs left
    done = len(outcome.stored)
    log.info(
        "Wrote %s features for %d utterances to %s", plan.feature_type, done, data / "feats.scp"
    )


def _install(plan: Plan, stored: list[Stored], files: dict[str, bytes | None]) -> None:
    data = Path(plan.data_dir)
    if (data / "cmvn.scp").exists():
        (data / "cmvn.scp").unlink()
        log.info("Moved cmvn.scp to %s: it describes the earlier features", data / ".backup")
    for staged in (*plan.staging.glob("*.ark"), *plan.staging.glob("*.scp")):
        link_file(staged, Path(plan.feat_dir, staged.name))
    for name, content in files.items():
        if content is None:
            (data / name).unlink(missing_ok=True)
        else:
            (data / name).parent.mkdir(exist_ok=True)
            write_file(data / name, content)
    write_file(data / "feats.scp", _script(stored, plan.archive))


def _check_losses(plan: Plan, outcome: Outcome) -> None:
    listing = plan.log_file("skipped")
    if not outcome.skipped:
        listing.unlink(missing_ok=True)
        return
    write_file(listing, table_text(outcome.skipped.items()))
    for key, reason in list(outcome.skipped.items())[:_REASONS_SHOWN]:
        log.warning("Skipped utterance %s: %s", key, reason)
    lost = f"{len(outcome.skipped)} of {plan.utterances} utterances were skipped (see {listing})"
    if len(outcome.skipped) > plan.utterances // 20:
        raise TooFewUtterances(f"{lost}; with less than 95% done, no features were replaced")
    log.warning("%s; Kaldi's utils/fix_data_dir.sh drops them from %s", lost, plan.data_dir)


def _companion_files(plan: Plan, stored: list[Stored]) -> dict[str, bytes | None]:
    """What goes beside feats.scp; None for what would be stale. Also stages the jobs' scripts."""
    for job in range(1, plan.jobs + 1):
        own = [entry for entry in stored if entry.job == job]
        plan.staged(plan.archive(job).with_suffix(".scp")).write_bytes(_script(own, plan.archive))
    options, storage = plan.options, StorageOptions.among(plan.values)
    frames = table_text((entry.key, entry.frames) for entry in stored)
    files = {
        "utt2num_frames": frames if storage.write_utt2num_frames else None,
        "frame_shift": encode(f"{options.shift_seconds:.9g}\n"),
        "cmvn.scp": _stage_cmvn(plan, stored) if storage.cmvn else None,
        f"conf/{plan.feature_type}.conf": encode(config_text(options)),
    }
    if storage.write_utt2dur:
        files["utt2dur"] = table_text((entry.key, f"{entry.seconds:.7g}") for entry in stored)
    return files


def _stage_cmvn(plan: Plan, stored: list[Stored]) -> bytes:
    """From the matrices as stored, since those are what Kaldi will normalise."""
    speakers = read_speakers(Path(plan.data_dir), [entry.key for entry in stored])
    features = (
        (entry.key, MATRICES.read_from(f"{plan.staged(plan.archive(entry.job))}:{entry.offset}"))
        for entry in stored
    )
    statistics = speaker_statistics(features, speakers)
    path = Path(plan.feat_dir, f"cmvn_{plan.data_name}.ark")
    with open(plan.staged(path), "wb") as stream:
        archive = ArchiveWriter(stream)
        script = table_text(
            (speaker, f"{path}:{archive.write(speaker, matrix_bytes(statistics[speaker]))}")
            for speaker in sorted(statistics, key=encode)
        )
    plan.staged(path.with_suffix(".scp")).write_bytes(script)
    return script


def _script(stored: list[Stored], archive: Callable[[int], Path]) -> bytes:
    paths = {job: archive(job) for job in {entry.job for entry in stored}}
    return table_text((entry.key, f"{paths[entry.job]}:{entry.offset}") for entry in stored)
