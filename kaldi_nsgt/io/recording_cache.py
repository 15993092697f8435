"""Recordings kept open for their later segments, so that each command runs once."""

import math
import resource
import shutil
from collections import defaultdict, deque
from collections.abc import Iterable

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio import Recording, open_recording
from kaldi_nsgt.io.data_dir import Source
from kaldi_nsgt.io.spool import temporary_folder

_MOST_RECORDINGS = 1000
_SPECULATIVE_BYTES = 1 << 30  # for recordings of which no further segment may come


class RecordingCache:
    """Sorted by id, and so by speaker, the segments of several recordings interleave."""

    def __init__(self) -> None:
        # The least recently used comes first. Text is the reason why one cannot be read.
        self._kept: dict[str, Recording | str] = {}
        self._turns: dict[str, deque[int]] = defaultdict(deque)

    def expect(self, sources: Iterable[Source]) -> None:
        """Told what will be opened, the cache keeps each recording just as long as needed."""
        self._turns.clear()
        for turn, source in enumerate(sources):
            if source.segment and source.audio is not None:
                self._turns[source.audio].append(turn)

    def open(self, source: Source) -> Recording:
        name = source.audio_name
        if source.segment is None:
            return open_recording(name)
        if (found := self._kept.pop(name, None)) is None:
            self._make_room()
            try:
                found = open_recording(name)
            except InputError as error:
                found = str(error)
        if turns := self._turns.get(name):
            turns.popleft()
        if turns is None or turns:
            self._kept[name] = found
        if isinstance(found, str):
            raise InputError(found)
        return found

    def _make_room(self) -> None:
        sizes = {
            name: kept.spooled_bytes if isinstance(kept, Recording) else 0
            for name, kept in self._kept.items()
        }
        held, folder = sum(sizes.values()), temporary_folder()
        # Never more than is left for others: every job on the machine has such a cache.
        room = shutil.disk_usage(folder).free if folder and held else 0
        room = room if self._turns else min(room, _SPECULATIVE_BYTES)
        descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        most = min(_MOST_RECORDINGS, descriptors // 2)
        while self._kept and (held > room or len(self._kept) >= most):
            name = max(self._kept, key=self._next_turn)
            held -= sizes[name]
            del self._kept[name]

    def _next_turn(self, name: str) -> float:
        return turns[0] if (turns := self._turns.get(name)) else math.inf
