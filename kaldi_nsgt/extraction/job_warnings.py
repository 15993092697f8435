"""What jobs warn of. It is stored with the features, and summed up for the user at the end."""

import contextlib
import logging
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.extraction.extractor import SKIPPING
from kaldi_nsgt.io.atomic import write_file
from kaldi_nsgt.io.data_dir import AudioEntry
from kaldi_nsgt.io.text import encode

log = logging.getLogger(__name__)

# What these loggers say is about a job's machine, and does not hold for a later run.
_ABOUT_THE_MACHINE = {"kaldi_nsgt.kernel_cache", "kaldi_nsgt.locking", "kaldi_nsgt.extraction.job"}
_LONGEST_MESSAGE = 2000  # characters; a command can say any amount


class Caution(NamedTuple):
    """One warning. Staging notes and indexes hold these fields, in this order."""

    kind: int  # a checksum of its format string
    message: str


class Sighting(NamedTuple):
    caution: Caution
    key: str  # of the utterance; empty for a warning about a machine
    log_file: Path | None  # None if it comes with features from an earlier run


class JobWarnings(logging.Handler):
    """Collects the package's warnings. Skipped utterances have a list of their own."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.of_machine: list[Caution] = []
        self._recent: list[tuple[Caution, object]] = []  # with the values in the message
        self._of_recordings: dict[str | None, list[Caution]] = {}

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        package_log = logging.getLogger("kaldi_nsgt")
        package_log.addHandler(self)
        try:
            yield
        finally:
            package_log.removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if record.msg == SKIPPING:
            return
        message = " ".join(record.getMessage().splitlines())[:_LONGEST_MESSAGE]
        caution = Caution(zlib.crc32(encode(str(record.msg))), message)
        if record.name in _ABOUT_THE_MACHINE:
            self.of_machine.append(caution)
        else:
            self._recent.append((caution, record.args))

    def take(self, source: AudioEntry) -> tuple[Caution, ...]:
        """Those since the last call, and the earlier ones about the source's recording.

        A recording is opened once for all its segments, of which a rerun may keep any.
        """
        recent, self._recent = self._recent, []
        shared = self._of_recordings.get(source.audio, [])
        cautions = dict.fromkeys([*shared, *(caution for caution, _ in recent)])
        new = [one for one, values in recent if not _names(values, source.key)]
        if source.segment and new:
            # One of a kind, or each segment would carry the troubles of all before it.
            first = {one.kind: one for one in reversed([*shared, *new])}
            self._of_recordings[source.audio] = list(first.values())
        return tuple(cautions)


def _names(values: object, key: str) -> bool:
    return isinstance(values, tuple) and key in values


def report_warnings(sightings: Iterable[Sighting], listing: Path) -> None:
    """Log a count and an example of each kind, and write all to the file `listing`."""
    kinds: dict[int, dict[str, Sighting]] = {}
    lines = []
    for sighting in sightings:
        kinds.setdefault(sighting.caution.kind, {}).setdefault(sighting.caution.message, sighting)
        lines.append(f"{sighting.key or '-'} {sighting.caution.message}\n")
    for by_message in kinds.values():
        example = next(iter(by_message.values()))
        place = f"in {example.log_file}" if example.log_file else "of features that were kept"
        count = f"{len(by_message)} warning(s) like this one"
        log.warning("%s %s: %s", count, place, example.caution.message)
    try:
        if lines:
            write_file(listing, encode("".join(lines)))
            log.warning("%s lists all warnings, by utterance", listing)
        else:
            listing.unlink(missing_ok=True)
    except OSError as error:  # the features are in place by now
        log.warning("Cannot write %s: %s", listing, error.strerror)
