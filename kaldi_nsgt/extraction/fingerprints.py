"""Digests of all that an utterance's features depend on. A rerun skips those that are unchanged."""

import contextlib
import hashlib
import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.io.streams import is_command, split_offset
from kaldi_nsgt.options import Options

DIGEST_BYTES = 16
NEVER_KEPT = "00" * DIGEST_BYTES  # the fingerprint of features that a rerun should try again

# A shell word, and any redirection of output before it.
_WORD = re.compile(r"""(>\s*)?((?:'[^']*'|"[^"]*"|\\.|[^\s'"\\|;&<>()`])+)""")
_QUOTING = re.compile(r"""'([^']*)'|"([^"]*)"|\\(.)""")


class FileState(NamedTuple):
    size: int
    modified: int
    changed: int  # `cp -p` and `rsync -t` can restore the time of modification, but not this


def digest(*parts: object, content: bytes = b"") -> str:
    return hashlib.blake2b(ascii(parts).encode() + content, digest_size=DIGEST_BYTES).hexdigest()


def option_state(options: Options) -> dict[str, object]:
    """Return the options' values, with each file name replaced by a digest of the file."""
    state: dict[str, object] = dict(options.values())
    for name, option in options.declared().items():
        value = state.get(name)
        if isinstance(value, str) and not option.choices and os.path.isfile(value):
            state[name] = _content_digest(Path(value))
    return state


def audio_state(name: str) -> list[FileState]:
    return [state for path in audio_paths(name) if (state := _file_state(path))]


def audio_paths(name: str) -> list[str]:
    """The file in a wav.scp value, or the words of its command that may name one."""
    return [split_offset(path)[0] for path in (_words(name) if is_command(name) else [name])]


def _words(command: str) -> Iterator[str]:
    for redirection, quoted in _WORD.findall(command):
        word = _QUOTING.sub(lambda match: match[match.lastindex or 0], quoted)
        if redirection or word.endswith(".log"):
            continue
        yield os.path.expanduser(os.path.expandvars(word))
        if "=" in word:
            yield word.partition("=")[2]
        if word != quoted:  # it may be a command too, as in sh -c '...' or wav-reverberate
            yield from _words(word.replace("=", " "))


def _file_state(path: str) -> FileState | None:
    with contextlib.suppress(OSError, ValueError):
        status = os.stat(path)
        if stat.S_ISREG(status.st_mode) and status.st_size:
            return FileState(status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return None


def _content_digest(path: Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
