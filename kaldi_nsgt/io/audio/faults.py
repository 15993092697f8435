"""Warnings about audio that is read in spite of a fault. Each kind has one wording."""

import logging

log = logging.getLogger(__name__)


def truncated(name: str, missing: str = "its end is") -> None:
    log.warning("%s is truncated: %s missing", name, missing)


def shorter_than_header(name: str, samples: int) -> None:
    log.warning("%s was cut: it has %d samples fewer than its header gives", name, samples)


def damaged(name: str, offset: int) -> None:
    message = "%s is damaged at byte %d; what follows comes early by the audio that is lost there"
    log.warning(message, name, offset)


def zeroed(name: str, count: int) -> None:
    message = "%s has %d zero bytes beside its audio, which may be lost there; was it copied whole?"
    log.warning(message, name, count)


def leading_bytes(name: str, count: int) -> None:
    log.warning("Ignoring %d bytes before the audio of %s", count, name)


def trailing_bytes(name: str, count: int) -> None:
    message = "Ignoring %d bytes after the audio of %s; is it several files, or its header wrong?"
    log.warning(message, count, name)


def changed_format(name: str, count: int) -> None:
    message = "Ignoring the last %d bytes of %s, where its format changes; ffmpeg may convert all"
    log.warning(message, count, name)


def further_streams(name: str) -> None:
    log.warning("%s has several audio streams at once; using the first", name)


def several_files_joined(name: str) -> None:
    message = "%s is several files joined; all are read, but programs differ on the gaps between"
    log.warning(message, name)


def header_within(name: str, offset: int) -> None:
    message = "%s has a second WAV header at byte %d, which is read as samples; join files with sox"
    log.warning(message, name, offset)
