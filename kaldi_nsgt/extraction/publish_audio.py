"""Makes a finished run of the enhancer into a data directory."""

import filecmp
import logging
from pathlib import Path

from kaldi_nsgt.extraction.audio_run import AudioPlan, file_name, file_of
from kaldi_nsgt.extraction.publish import copied_archive, finished_entries
from kaldi_nsgt.extraction.store import Entry, index_of
from kaldi_nsgt.io.atomic import Changes
from kaldi_nsgt.io.audio.folder import AUDIO_SUFFIXES
from kaldi_nsgt.io.streams import pieces
from kaldi_nsgt.io.text import table_text

log = logging.getLogger(__name__)

# These hold the old audio, point to it, or describe its features. All other files are copied.
_OLD_SUFFIXES = (".scp", ".ark", ".npy", *AUDIO_SUFFIXES)
_OLD_NAMES = ("utt2num_frames", "utt2max_frames", "frame_shift")


def publish_audio(plan: AudioPlan) -> None:
    """Put the files and the lists in place, or change nothing. Either way the run ends."""
    with finished_entries(plan) as (entries,), Changes() as changes:
        source, target = Path(str(plan.values["source"])), Path(plan.data_dir)
        folder = Path(plan.feat_dir)
        paths = {entry.key: folder / file_name(entry.key) for entry in entries}
        rows = [(key, paths[owner]) for key, owner in plan.note("recordings") if owner in paths]
        new = [entry for entry in entries if Path(entry.archive) != plan.receipts]
        _replace_lists(source, target, table_text(rows), new, changes)
        for entry in new:
            changes.link(file_of(entry), paths[entry.key])
        for path in set(folder.glob("*.wav")) - set(paths.values()):
            changes.remove(path)
        receipts = copied_archive(entries, plan.staging / "final.ark").path
        changes.link(receipts, plan.receipts)
        changes.link(index_of(receipts), index_of(plan.receipts))
        changes.write(target / "wav.scp", [table_text(rows)])  # last, as it completes the directory
    log.info("Wrote enhanced audio for %d recordings to %s", len(rows), target / "wav.scp")


def _replace_lists(
    source: Path, target: Path, script: bytes, new: list[Entry], changes: Changes
) -> None:
    """Move the target's old files to .backup and copy in the source's lists, if anything changed.

    The old files include any feats.scp.
    """
    lists = [
        path
        for path in _files_in(source)
        if path.suffix.lower() not in _OLD_SUFFIXES and path.name not in _OLD_NAMES
    ]
    earlier = _files_in(target)
    if (
        not new
        and {target / one.name for one in lists} | {target / "wav.scp"} <= set(earlier)
        and (target / "wav.scp").read_bytes() == script
        and all(filecmp.cmp(one, target / one.name, shallow=False) for one in lists)
    ):
        return
    for path in earlier:
        changes.link(path, target / ".backup" / path.name)
        changes.remove(path)
    for path in lists:
        with open(path, "rb") as stream:
            changes.write(target / path.name, pieces(stream))
    if any(path.name == "feats.scp" for path in earlier):
        log.info("Moving feats.scp to %s: it is of the earlier audio", target / ".backup")


def _files_in(directory: Path) -> list[Path]:
    return [path for path in sorted(directory.glob("[!.]*")) if path.is_file()]
