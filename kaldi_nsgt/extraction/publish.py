"""Moves a finished run into place, so that feats.scp is valid at every moment."""

import contextlib
import logging
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.errors import UserError
from kaldi_nsgt.extraction.assembly import Archive, assemble
from kaldi_nsgt.extraction.cmvn import speaker_statistics
from kaldi_nsgt.extraction.indexed import Entry, index_of
from kaldi_nsgt.extraction.job import Skipped, collect
from kaldi_nsgt.extraction.ownership import Family, Users
from kaldi_nsgt.extraction.run import Plan, lock_file, stop
from kaldi_nsgt.extraction.shares import even_spans
from kaldi_nsgt.io.atomic import Changes, blaming, write_file
from kaldi_nsgt.io.data_dir import read_speakers
from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.io.tables.writer import ArchiveWriter
from kaldi_nsgt.io.text import encode, table_text
from kaldi_nsgt.locking import exclusive_lock
from kaldi_nsgt.options import config_text

log = logging.getLogger(__name__)

_REASONS_SHOWN = 5
_STALE_WITH_OTHER_FEATURES = ("cmvn.scp", "utt2num_frames", "frame_shift")


class Statistics(NamedTuple):
    path: Path
    offsets: dict[str, int]  # by speaker


class TooFewUtterances(UserError):
    """Kaldi's rule: at most one utterance in twenty may fail."""


def publish(plan: Plan) -> None:
    """Write all that steps/make_mfcc.sh writes, or change nothing. Either way the run ends."""
    data = Path(plan.data_dir)
    with exclusive_lock(lock_file(data, "lock")):
        plan.check_running()
        try:
            groups, users = _groups(plan), Users(data)
            statistics = _stage_statistics(plan, groups) if plan.storage.cmvn else None
            archives = assemble(plan, groups, users)
            with exclusive_lock(Path(plan.feat_dir, ".kaldi_nsgt.lock")):
                _install(plan, archives, statistics)
        finally:
            stop(plan.staging)
        _remove_staging(plan)
    done = sum(map(len, groups))
    log.info(
        "Wrote %s features for %d utterances to %s", plan.feature_type, done, data / "feats.scp"
    )


def _groups(plan: Plan) -> list[list[Entry]]:
    """The content of each archive."""
    results = collect(plan)
    _check_losses(plan, [result for result in results if isinstance(result, Skipped)], len(results))
    spans = even_spans(len(results), plan.archives)
    return [[entry for entry in results[span] if isinstance(entry, Entry)] for span in spans]


def _check_losses(plan: Plan, skipped: list[Skipped], total: int) -> None:
    listing = plan.log_file("skipped")
    if not skipped:
        listing.unlink(missing_ok=True)
        return
    write_file(listing, table_text((key, " ".join(why.splitlines())) for key, why in skipped))
    for key, reason in skipped[:_REASONS_SHOWN]:
        log.warning("Skipped utterance %s: %s", key, reason)
    lost = f"{len(skipped)} of {total} utterances were skipped (see {listing})"
    if len(skipped) > total // 20:
        raise TooFewUtterances(f"{lost}; with less than 95% done, no features were replaced")
    log.warning("%s; Kaldi's utils/fix_data_dir.sh drops them from %s", lost, plan.data_dir)


def _stage_statistics(plan: Plan, groups: list[list[Entry]]) -> Statistics:
    entries = [entry for group in groups for entry in group]
    speakers = read_speakers(Path(plan.data_dir), [entry.key for entry in entries])
    sums, path = speaker_statistics(entries, speakers), plan.staging / "cmvn"
    with blaming(path), open(path, "xb") as stream:
        archive = ArchiveWriter(stream)
        order = sorted(sums, key=encode)
        offsets = {
            speaker: archive.write(speaker, matrix_bytes(sums[speaker])) for speaker in order
        }
        os.fsync(stream.fileno())
    return Statistics(path, offsets)


def _install(plan: Plan, archives: list[Archive], statistics: Statistics | None) -> None:
    data, feats = Path(plan.data_dir), Path(plan.feat_dir)
    users, files = Users(data), _companions(plan, archives)
    had_statistics = (data / "cmvn.scp").exists()
    (data / "conf").mkdir(exist_ok=True)
    with Changes() as changes:
        for name in dict.fromkeys(("feats.scp", *_STALE_WITH_OTHER_FEATURES, *files)):
            if (data / name).exists():
                with open(data / name, "rb") as old:
                    changes.write(data / ".backup" / Path(name).name, old)
        for name in _STALE_WITH_OTHER_FEATURES:
            changes.remove(data / name)
        # New archives take the names of the old, so feats.scp first moves to the staged ones.
        changes.write(data / "feats.scp", _script(archives))

        family = plan.archive_family(users)
        endings = {f".{number}.ark": archive for number, archive in enumerate(archives, start=1)}
        stem = family.claim({ending: archive.path for ending, archive in endings.items()}, changes)
        final = [Archive(feats / (stem + ending), own) for ending, (_, own) in endings.items()]
        for staged, archive in zip(archives, final, strict=True):
            changes.link(staged.path, archive.path)
            changes.link(index_of(staged.path), index_of(archive.path))
            changes.write(archive.path.with_suffix(".scp"), _script([archive]))
        for name, lines in files.items():
            changes.write(data / name, lines)
        changes.write(data / "feats.scp", _script(final))
        family.remove_others(stem, changes)
        if statistics:
            _install_statistics(plan, statistics, users, changes)
    if had_statistics and not statistics:
        log.info("Moved cmvn.scp to %s: it describes the earlier features", data / ".backup")


def _install_statistics(plan: Plan, statistics: Statistics, users: Users, changes: Changes) -> None:
    family = Family(Path(plan.feat_dir), f"cmvn_{plan.data_name}", False, users)
    stem = family.claim({".ark": statistics.path}, changes)
    path = Path(plan.feat_dir, f"{stem}.ark")
    changes.link(statistics.path, path)
    script = table_text((speaker, f"{path}:{at}") for speaker, at in statistics.offsets.items())
    changes.write(path.with_suffix(".scp"), [script])
    changes.write(Path(plan.data_dir, "cmvn.scp"), [script])
    family.remove_others(stem, changes)


def _companions(plan: Plan, archives: list[Archive]) -> dict[str, Iterable[bytes]]:
    """The lines of what goes beside feats.scp."""
    options, entries = plan.options, [entry for archive in archives for entry in archive.entries]
    files: dict[str, Iterable[bytes]] = {
        "frame_shift": [encode(f"{options.shift_seconds:.9g}\n")],
        f"conf/{plan.feature_type}.conf": [encode(config_text(options))],
    }
    if plan.storage.write_utt2num_frames:
        files["utt2num_frames"] = (encode(f"{entry.key} {entry.frames}\n") for entry in entries)
    if plan.storage.write_utt2dur:
        files["utt2dur"] = (encode(f"{entry.key} {entry.seconds:.7g}\n") for entry in entries)
    return files


def _script(archives: Iterable[Archive]) -> Iterator[bytes]:
    for path, entries in archives:
        yield from (encode(f"{entry.key} {path}:{entry.offset}\n") for entry in entries)


def _remove_staging(plan: Plan) -> None:
    users = Users(Path(plan.data_dir))
    for staging in list(plan.staging.parent.glob("*")):
        # A directory may have been copied while a killed run left feats.scp pointing there.
        if staging == plan.staging or not users.point_into(staging):
            shutil.rmtree(staging, ignore_errors=True)
    with contextlib.suppress(OSError):
        plan.staging.parent.rmdir()
