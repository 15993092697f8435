"""Runs a wav.scp command, and keeps its exit status and the end of its stderr."""

import errno
import os
import selectors
import subprocess
from collections.abc import Generator

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import PIECE, failure

_KEPT_STDERR = 4096
_SHOWN_STDERR = 500


class AudioCommand:
    def __init__(self, command: str) -> None:
        self.command = command
        self.status: int | None = None  # None until all its output has been read
        self._stderr = b""

    @property
    def stderr_tail(self) -> str:
        return " ".join(self._stderr.decode(errors="replace").split())[-_SHOWN_STDERR:]

    @property
    def report(self) -> str:
        ending = "the command was stopped"
        if self.status is not None:
            ending = failure(self.command, self.status)
        return f"{ending} and said: {self.stderr_tail}" if self.stderr_tail else ending

    def output(self) -> Generator[bytes, None, None]:
        """Run the command and yield its output. Closing the generator early kills it."""
        with self._start() as process, selectors.DefaultSelector() as selector:
            assert process.stdout and process.stderr
            selector.register(process.stdout, selectors.EVENT_READ)
            selector.register(process.stderr, selectors.EVENT_READ)
            try:
                while selector.get_map():
                    for ready, _ in selector.select():
                        if not (piece := os.read(ready.fd, PIECE)):
                            selector.unregister(ready.fileobj)
                        elif ready.fileobj is process.stdout:
                            yield piece
                        else:
                            self._stderr = (self._stderr + piece)[-_KEPT_STDERR:]
                self.status = process.wait()
            finally:
                process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        pipe = subprocess.PIPE
        try:  # No standard input, or ffmpeg would consume ours.
            return subprocess.Popen(
                self.command, shell=True, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe
            )
        except OSError as error:
            if error.errno != errno.E2BIG:
                raise
            raise InputError("the command is longer than the system allows") from None
