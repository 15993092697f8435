"""A lock between processes."""

import contextlib
import fcntl
import functools
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

log = logging.getLogger(__name__)


def _warn_of_no_lock(path: Path, error: OSError) -> None:
    _warn_once(path.absolute().parent, error.strerror)


@functools.cache
def _warn_once(folder: Path, reason: str | None) -> None:
    message = "Cannot lock a file in %s (%s); going on, so start no other run that writes there"
    log.warning(message, folder, reason)


@contextlib.contextmanager
def exclusive_lock(
    path: Path,
    on_wait: Callable[[], None] = lambda: None,
    on_failure: Callable[[Path, OSError], None] = _warn_of_no_lock,
) -> Iterator[None]:
    """Wait for the lock. Some network file systems have none; there, warn and go on without it."""
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(_opened(path))
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                on_wait()
                fcntl.flock(file, fcntl.LOCK_EX)
        except OSError as error:
            on_failure(path, error)
        yield


def _opened(path: Path) -> BinaryIO:
    try:
        return path.open("ab")  # NFS locks only what is open for writing
    except PermissionError:
        if not path.exists():
            raise
        return path.open("rb")  # another user's lock file, in a shared folder
