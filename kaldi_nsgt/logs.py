"""Log lines in Kaldi's form, which its scripts search for warnings."""

import logging
import sys
from typing import TextIO

from kaldi_nsgt import __version__

_LABELS = {logging.INFO: "LOG", logging.WARNING: "WARNING", logging.ERROR: "ERROR"}
_package_log = logging.getLogger("kaldi_nsgt")


class _KaldiFormatter(logging.Formatter):
    def __init__(self, program: str) -> None:
        super().__init__()
        self._program = program

    def format(self, record: logging.LogRecord) -> str:
        label = _LABELS.get(record.levelno) or f"VLOG[{logging.DEBUG + 1 - record.levelno}]"
        place = f"{record.funcName}():{record.filename}:{record.lineno}"
        return f"{label} ({self._program}[{__version__}]:{place}) {record.getMessage()}"


class _Handler(logging.StreamHandler):  # type: ignore[type-arg]
    def handleError(self, record: logging.LogRecord) -> None:
        """Ignore a failure to write the log, or a full disk would print a traceback per line."""
        if not isinstance(sys.exception(), OSError):
            super().handleError(record)


def log_to(stream: TextIO, program: str) -> None:
    handler = _Handler(stream)
    handler.setFormatter(_KaldiFormatter(program))
    _package_log.handlers = [handler]
    _package_log.propagate = False
    set_verbosity(0)


def set_verbosity(verbose: int) -> None:
    """Kaldi's VLOG[n] is logging's level DEBUG + 1 - n."""
    _package_log.setLevel(max(1, logging.DEBUG + 1 - verbose))
