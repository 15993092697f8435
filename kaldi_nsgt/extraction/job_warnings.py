"""The warnings of jobs. They are stored with the features, and summarised at the end of a run."""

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

# These loggers warn about a job's machine, so their warnings do not apply to a later run.
_ABOUT_THE_MACHINE = {"kaldi_nsgt.kernel_cache", "kaldi_nsgt.locking", "kaldi_nsgt.extraction.job"}
_LONGEST_MESSAGE = 2000  # characters; a message may quote any amount of text


class LoggedWarning(NamedTuple):
    """One warning. Staging notes and indexes hold these fields, in this order."""

    kind: int  # a checksum of its format string
    message: str


class WarningOccurrence(NamedTuple):
    warning: LoggedWarning
    key: str  # of the utterance; empty for a warning about a machine
    log_file: Path | None  # None if it comes with features from an earlier run


class JobWarnings(logging.Handler):
    """Collects the package's warnings. Skipped utterances have a list of their own."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.about_machine: list[LoggedWarning] = []
        # Each with the arguments of its message.
        self._recent: list[tuple[LoggedWarning, object]] = []
        self._by_recording: dict[str | None, list[LoggedWarning]] = {}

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
        warning = LoggedWarning(zlib.crc32(encode(str(record.msg))), message)
        if record.name in _ABOUT_THE_MACHINE:
            self.about_machine.append(warning)
        else:
            self._recent.append((warning, record.args))

    def take(self, source: AudioEntry) -> tuple[LoggedWarning, ...]:
        """Return the warnings since the last call, and earlier ones about the same recording.

        A recording is opened, and so warned about, only once. Each of its segments has to carry
        those warnings, because a rerun may keep any one of them.
        """
        recent, self._recent = self._recent, []
        shared = self._by_recording.get(source.audio, [])
        warnings = dict.fromkeys([*shared, *(warning for warning, _ in recent)])
        new = [one for one, values in recent if not _mentions(values, source.key)]
        if source.segment and new:
            # Keep one warning of each kind, or each segment would carry those of all before it.
            first = {one.kind: one for one in reversed([*shared, *new])}
            self._by_recording[source.audio] = list(first.values())
        return tuple(warnings)


def _mentions(values: object, key: str) -> bool:
    return isinstance(values, tuple) and key in values


def report_warnings(occurrences: Iterable[WarningOccurrence], listing: Path) -> None:
    """Log a count and an example of each kind, and write all to the file `listing`."""
    kinds: dict[int, dict[str, WarningOccurrence]] = {}
    lines = []
    for occurrence in occurrences:
        kinds.setdefault(occurrence.warning.kind, {}).setdefault(
            occurrence.warning.message, occurrence
        )
        lines.append(f"{occurrence.key or '-'} {occurrence.warning.message}\n")
    for by_message in kinds.values():
        example = next(iter(by_message.values()))
        place = f"in {example.log_file}" if example.log_file else "of features that were kept"
        count = f"{len(by_message)} warning(s) like this one"
        log.warning("%s %s: %s", count, place, example.warning.message)
    try:
        if lines:
            write_file(listing, encode("".join(lines)))
            log.warning("%s lists all warnings, by utterance", listing)
        else:
            listing.unlink(missing_ok=True)
    except OSError as error:  # the features are in place by now
        log.warning("Cannot write %s: %s", listing, error.strerror)
