"""A run's copy of the F0 table, so that a pipe runs once and each job reads only its own tracks."""

import contextlib
import struct
from collections.abc import Iterable
from pathlib import Path

from kaldi_nsgt.extraction.run import Plan
from kaldi_nsgt.extraction.shares import Task
from kaldi_nsgt.io.atomic import blaming, write_file
from kaldi_nsgt.io.tables.matrices import BINARY_MARK, Matrix
from kaldi_nsgt.io.tables.reader import MATRICES, Lookup
from kaldi_nsgt.io.text import table_text


class TrackCopy(contextlib.ExitStack):
    """Without --f0, it has no tracks."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._table = None
        if rspecifier := _rspecifier(plan):
            self._table = self.enter_context(Lookup(rspecifier, MATRICES))
            self.enter_context(blaming(_copy(plan)))
            self._copy = self.enter_context(_copy(plan).open("xb"))

    def read(self, key: str) -> bytes:
        """As a Kaldi matrix, even if it is empty or not finite: the job will give the reason."""
        if self._table is None or (track := self._table.take(key)) is None:
            return b""
        kind, dtype = (b"FM ", "<f4") if track.itemsize == 4 else (b"DM ", "<f8")
        shape = struct.pack("<bibi", 4, track.shape[0], 4, track.shape[1])
        return BINARY_MARK + kind + shape + track.astype(dtype).tobytes()

    def keep(self, track: bytes) -> int | None:
        """Returns the offset."""
        if not track:
            return None
        self._copy.write(track)
        return self._copy.tell() - len(track)


def list_tracks(plan: Plan, job: int, share: Iterable[Task]) -> None:
    if _rspecifier(plan):
        copy, own = _copy(plan), [task for task in share if task.track_at is not None]
        rows = ((task.source.key, f"{copy}:{task.track_at}") for task in own)
        write_file(_script(plan, job), table_text(rows))


def open_tracks(plan: Plan, job: int) -> contextlib.AbstractContextManager[Lookup[Matrix] | None]:
    if not _rspecifier(plan):
        return contextlib.nullcontext()
    tracks = Lookup(f"scp:{_script(plan, job)}", MATRICES)
    tracks.rspecifier = _rspecifier(plan)  # for messages
    return tracks


def _rspecifier(plan: Plan) -> str:
    return str(plan.values.get("f0", ""))


def _copy(plan: Plan) -> Path:
    return plan.staging / "f0.tracks"


def _script(plan: Plan, job: int) -> Path:
    return plan.staging / f"f0.{job}.scp"
