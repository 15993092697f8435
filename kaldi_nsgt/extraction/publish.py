"""Moves a finished run into place, so that feats.scp is valid at every moment."""

import contextlib
import itertools
import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.errors import UserError
from kaldi_nsgt.extraction.cmvn import speaker_statistics
from kaldi_nsgt.extraction.feature_run import FeaturePlan
from kaldi_nsgt.extraction.job import Skipped, collect_outcomes
from kaldi_nsgt.extraction.job_warnings import report_warnings
from kaldi_nsgt.extraction.kaldi_files import frame_shift_text, saved_config
from kaldi_nsgt.extraction.ownership import ArchiveNames, ArchiveReferences
from kaldi_nsgt.extraction.plan import RunPlan, lock_file, stop_run
from kaldi_nsgt.extraction.shares import even_spans
from kaldi_nsgt.extraction.storage import StorageDisks, remove_staged, remove_staging
from kaldi_nsgt.extraction.store import Entry, EntryReader, IndexedWriter, index_of
from kaldi_nsgt.io.atomic import Changes, link_or_copy, reporting_errors_as, write_file
from kaldi_nsgt.io.data_dir import read_speakers
from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.io.tables.writer import ArchiveWriter
from kaldi_nsgt.io.text import encode, table_text
from kaldi_nsgt.locking import exclusive_lock

log = logging.getLogger(__name__)

_REASONS_SHOWN = 5
_STALE_WITH_OTHER_FEATURES = ("cmvn.scp", "utt2num_frames", "frame_shift")


class Archive(NamedTuple):
    """A feature archive, with its utterances in order."""

    path: Path
    entries: list[Entry]


class CmvnArchive(NamedTuple):
    """The speakers' statistics, in the staging folder."""

    path: Path
    offsets: dict[str, int]  # by speaker


class TooFewUtterances(UserError):
    """Kaldi's rule: at most one utterance in twenty may fail."""


def publish(plan: FeaturePlan) -> None:
    """Write all that steps/make_mfcc.sh writes, or change nothing. Either way the run ends."""
    data = Path(plan.data_dir)
    with finished_entries(plan) as groups:
        statistics = _stage_statistics(plan, groups) if plan.storage.cmvn else None
        archives = _assemble(plan, groups, ArchiveReferences(data))
        with exclusive_lock(Path(plan.feat_dir, ".kaldi_nsgt.lock")):
            _install(plan, archives, statistics)
        done, script = sum(map(len, groups)), data / "feats.scp"
        log.info("Wrote %s features for %d utterances to %s", plan.feature_type, done, script)


@contextlib.contextmanager
def finished_entries(plan: RunPlan) -> Iterator[list[list[Entry]]]:
    """Yield the run's entries, grouped by archive, to publish. The run ends with the block."""
    lock = exclusive_lock(lock_file(Path(plan.data_dir), "lock"))
    with lock, contextlib.ExitStack() as at_the_end:
        plan.check_running()
        try:
            results, warnings = collect_outcomes(plan)
            at_the_end.callback(report_warnings, warnings, plan.log_file("warnings"))
            groups = _entries_by_archive(plan, results)
            del results  # copying replaces the entries, which would then be held twice
            yield groups
        finally:
            stop_run(plan.staging)
        _remove_staging(plan)


def _entries_by_archive(plan: RunPlan, results: list[Entry | Skipped]) -> list[list[Entry]]:
    _check_skipped(
        plan, [result for result in results if isinstance(result, Skipped)], len(results)
    )
    spans = even_spans(len(results), plan.archives)
    return [[entry for entry in results[span] if isinstance(entry, Entry)] for span in spans]


def _check_skipped(plan: RunPlan, skipped: list[Skipped], total: int) -> None:
    listing = plan.log_file("skipped")
    if not skipped:
        listing.unlink(missing_ok=True)
        return
    write_file(listing, table_text((key, " ".join(why.splitlines())) for key, why, _ in skipped))
    for key, reason, _ in skipped[:_REASONS_SHOWN]:
        log.warning("Skipped %s %s: %s", plan.NOUN, key, reason)
    lost = f"{len(skipped)} of {total} {plan.NOUN}s were skipped (see {listing})"
    if len(skipped) > total // 20:
        raise TooFewUtterances(f"{lost}; with less than 95% done, nothing was replaced")
    log.warning("%s; Kaldi's utils/fix_data_dir.sh drops them from %s", lost, plan.data_dir)


def _stage_statistics(plan: FeaturePlan, groups: list[list[Entry]]) -> CmvnArchive:
    entries = [entry for group in groups for entry in group]
    speakers = read_speakers(Path(plan.data_dir), [entry.key for entry in entries])
    sums, path = speaker_statistics(entries, speakers), plan.staging / "cmvn"
    with reporting_errors_as(path), open(path, "xb") as stream:
        archive = ArchiveWriter(stream)
        order = sorted(sums, key=encode)
        offsets = {
            speaker: archive.write(speaker, matrix_bytes(sums[speaker])) for speaker in order
        }
        os.fsync(stream.fileno())
    return CmvnArchive(path, offsets)


def _assemble(
    plan: RunPlan, groups: list[list[Entry]], references: ArchiveReferences
) -> list[Archive]:
    """Stage one archive per group, with the same bytes however often the run was interrupted.

    The jobs' staged archives are removed as soon as they have been copied, to save space.
    """
    last_use = {entry.archive: number for number, group in enumerate(groups) for entry in group}
    archives: list[Archive] = []
    disks = StorageDisks(Path(plan.feat_dir))
    for number, group in enumerate(groups):
        pieces = {Path(name) for name in {entry.archive for entry in group}}
        staged = {piece for piece in pieces if piece.is_relative_to(plan.staging.parent)}
        path = plan.staging / f"final.{number + 1}.ark"
        if len(pieces) > 1 or not _is_all_of_its_archive(group):
            disks.stage(path, number + 1)
            archives.append(copied_archive(group, path))
            for piece in staged:
                in_use = piece.parent != plan.staging and references.point_into(piece.parent)
                if last_use[str(piece)] == number and not in_use:
                    remove_staged(piece)
        elif staged:
            archives.append(Archive(staged.pop(), group))
        else:
            disks.stage(path, number + 1)
            link_or_copy(published := pieces.pop(), path.resolve())
            link_or_copy(index_of(published), index_of(path))
            archives.append(Archive(path, group))
    return archives


def _is_all_of_its_archive(group: list[Entry]) -> bool:
    if not group:
        return False
    ends = itertools.chain([0], (entry.offset + entry.size for entry in group))
    starts = itertools.chain((entry.start for entry in group), [os.path.getsize(group[0].archive)])
    return all(end == start for end, start in zip(ends, starts, strict=True))


def copied_archive(group: list[Entry], path: Path) -> Archive:
    """Copy the group into a new archive, and update its entries in place to point there."""
    try:
        with EntryReader() as reader, IndexedWriter(path) as writer:
            for place, old in enumerate(group):
                matrix = reader.matrix(old)
                group[place] = writer.write(
                    old.key, old.fingerprint, matrix, old.frames, old.seconds, old.warnings
                )
            writer.sync()
    except BaseException:
        remove_staged(path)
        raise
    return Archive(path, group)


def _install(plan: FeaturePlan, archives: list[Archive], statistics: CmvnArchive | None) -> None:
    """Put the staged archives and the data directory's lists in place, as one set of changes."""
    data, feats = Path(plan.data_dir), Path(plan.feat_dir)
    references, files = ArchiveReferences(data), _companion_files(plan, archives)
    had_statistics = (data / "cmvn.scp").exists()
    (data / "conf").mkdir(exist_ok=True)
    with Changes() as changes:
        for name in dict.fromkeys(("feats.scp", *_STALE_WITH_OTHER_FEATURES, *files)):
            if (data / name).exists():
                with open(data / name, "rb") as old:
                    changes.write(data / ".backup" / Path(name).name, old)
        for name in _STALE_WITH_OTHER_FEATURES:
            changes.remove(data / name)
        # New archives take the names of the old, so feats.scp points to the staged ones meanwhile.
        changes.write(data / "feats.scp", _script(archives))

        names = plan.archive_names(references)
        endings = {f".{number}.ark": archive for number, archive in enumerate(archives, start=1)}
        stem = names.claim({ending: archive.path for ending, archive in endings.items()}, changes)
        final = [Archive(feats / (stem + ending), own) for ending, (_, own) in endings.items()]
        disks = StorageDisks(feats)
        for number, (staged, archive) in enumerate(zip(archives, final, strict=True), start=1):
            disks.install(staged.path, archive.path, number, changes)
            changes.link(index_of(staged.path), index_of(archive.path))
            changes.write(archive.path.with_suffix(".scp"), _script([archive]))
        for name, lines in files.items():
            changes.write(data / name, lines)
        changes.write(data / "feats.scp", _script(final))
        names.remove_others(stem, changes)
        if statistics:
            _install_statistics(plan, statistics, references, changes)
    if had_statistics and not statistics:
        log.info("Moved cmvn.scp to %s: it describes the earlier features", data / ".backup")


def _install_statistics(
    plan: RunPlan, statistics: CmvnArchive, references: ArchiveReferences, changes: Changes
) -> None:
    names = ArchiveNames(Path(plan.feat_dir), f"cmvn_{plan.data_name}", references, numbered=False)
    stem = names.claim({".ark": statistics.path}, changes)
    path = Path(plan.feat_dir, f"{stem}.ark")
    changes.link(statistics.path, path)
    script = table_text((speaker, f"{path}:{at}") for speaker, at in statistics.offsets.items())
    changes.write(path.with_suffix(".scp"), [script])
    changes.write(Path(plan.data_dir, "cmvn.scp"), [script])
    names.remove_others(stem, changes)


def _companion_files(plan: FeaturePlan, archives: list[Archive]) -> dict[str, Iterable[bytes]]:
    """The lines of each file that goes beside feats.scp, by its name."""
    options, entries = plan.options, [entry for archive in archives for entry in archive.entries]
    files: dict[str, Iterable[bytes]] = {
        "frame_shift": [encode(frame_shift_text(options, plan.values))],
        f"conf/{plan.feature_type}.conf": [
            encode(saved_config(plan.feature_type, options, plan.values))
        ],
    }
    if plan.storage.write_utt2num_frames:
        files["utt2num_frames"] = (encode(f"{entry.key} {entry.frames}\n") for entry in entries)
    if plan.storage.write_utt2dur:
        files["utt2dur"] = (encode(f"{entry.key} {entry.seconds:.7g}\n") for entry in entries)
    return files


def _script(archives: Iterable[Archive]) -> Iterator[bytes]:
    for path, entries in archives:
        yield from (encode(f"{entry.key} {path}:{entry.offset}\n") for entry in entries)


def _remove_staging(plan: RunPlan) -> None:
    references = ArchiveReferences(Path(plan.data_dir))
    for staging in list(plan.staging.parent.glob("*")):
        # A directory may have been copied while a killed run left feats.scp pointing there.
        if staging == plan.staging or not references.point_into(staging):
            remove_staging(staging)
    with contextlib.suppress(OSError):
        plan.staging.parent.rmdir()
