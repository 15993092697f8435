"""A run's copy of the F0 table, so that a pipe runs once and each job reads only its own tracks."""

import contextlib
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.extraction.shares import Task
from kaldi_nsgt.io.atomic import reporting_errors_as, write_file
from kaldi_nsgt.io.tables.matrices import BINARY_MARK, Matrix
from kaldi_nsgt.io.tables.reader import MATRICES, Lookup
from kaldi_nsgt.io.text import table_text


class StagedTracks(NamedTuple):
    """The copy in a staging folder: one file of matrices, and a script into it for each job."""

    rspecifier: str  # of the user's table; empty without --f0
    staging: Path

    @property
    def path(self) -> Path:
        return self.staging / "f0.tracks"

    def list_for(self, job: int, share: Iterable[Task]) -> None:
        """Write the job's script."""
        if self.rspecifier:
            path, own = self.path, [task for task in share if task.track_at is not None]
            rows = ((task.source.key, f"{path}:{task.track_at}") for task in own)
            write_file(self._script(job), table_text(rows))

    def open_for(self, job: int) -> contextlib.AbstractContextManager[Lookup[Matrix] | None]:
        """Open the job's tracks for lookup by utterance. The context gives None without --f0."""
        if not self.rspecifier:
            return contextlib.nullcontext()
        tracks = Lookup(f"scp:{self._script(job)}", MATRICES)
        tracks.rspecifier = self.rspecifier  # for messages
        return tracks

    def _script(self, job: int) -> Path:
        return self.staging / f"f0.{job}.scp"


class TrackCopy(contextlib.ExitStack):
    """Reads the user's F0 table, and copies the tracks that jobs need. Idle without --f0."""

    def __init__(self, staged: StagedTracks) -> None:
        super().__init__()
        self._table = None
        if staged.rspecifier:
            # A data directory is planned in sorted order.
            table = Lookup(staged.rspecifier, MATRICES, called_sorted=True)
            self._table = self.enter_context(table)
            self.enter_context(reporting_errors_as(staged.path))
            self._copy = self.enter_context(staged.path.open("xb"))

    def read(self, key: str) -> bytes:
        """Return the utterance's track as a binary Kaldi matrix, or b"" if there is none.

        An empty or non-finite track is passed on too, so that the job reports what is wrong.
        """
        if self._table is None or (track := self._table.take(key)) is None:
            return b""
        kind, dtype = (b"FM ", "<f4") if track.itemsize == 4 else (b"DM ", "<f8")
        shape = struct.pack("<bibi", 4, track.shape[0], 4, track.shape[1])
        return BINARY_MARK + kind + shape + track.astype(dtype).tobytes()

    def keep(self, track: bytes) -> int | None:
        """Add a track from `read` to the copy, and return its offset there."""
        if not track:
            return None
        self._copy.write(track)
        return self._copy.tell() - len(track)
