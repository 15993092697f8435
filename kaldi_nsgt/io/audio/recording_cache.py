"""Recordings kept open for their later segments, so that each command runs once."""

import bisect
import math
import resource
import shutil
from collections.abc import Iterable

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio.recording import Recording, open_recording
from kaldi_nsgt.io.data_dir import AudioEntry
from kaldi_nsgt.pipeline.spool import temporary_folder

_MOST_RECORDINGS = 1000
_SPECULATIVE_BYTES = 1 << 30  # the cache's limit when `expect` has not said what will be needed


class RecordingCache:
    """Keeps several recordings open, since their segments interleave when sorted by speaker."""

    def __init__(self) -> None:
        # The least recently used comes first. A string is the error of an unreadable recording.
        self._kept: dict[str, Recording | str] = {}
        self._turn_of: dict[str, int] = {}  # each utterance's position in the expected order
        self._turns: dict[str, list[int]] = {}  # the positions of each recording's segments
        self._now = 0

    def expect(self, sources: Iterable[AudioEntry]) -> None:
        """Give the order of the coming `open` calls, so that recordings are kept only as needed."""
        self._turn_of, self._turns = {}, {}
        for turn, source in enumerate(sources):
            if source.segment and source.audio is not None:
                self._turn_of[source.key] = turn
                self._turns.setdefault(source.audio_name, []).append(turn)

    def open(self, source: AudioEntry) -> Recording:
        name = source.audio_name
        if source.segment is None:
            return open_recording(name)
        self._now = self._turn_of.get(source.key, self._now)
        if (found := self._kept.pop(name, None)) is None:
            self._make_room()
            try:
                found = open_recording(name)
            except InputError as error:
                found = str(error)
        if self._is_needed(name):
            self._kept[name] = found
        if isinstance(found, str):
            raise InputError(found)
        return found

    def _make_room(self) -> None:
        self._kept = {name: kept for name, kept in self._kept.items() if self._is_needed(name)}
        sizes = {
            name: kept.spooled_bytes if isinstance(kept, Recording) else 0
            for name, kept in self._kept.items()
        }
        held, folder = sum(sizes.values()), temporary_folder()
        # Hold no more than the disk has free, since every job on the machine has such a cache.
        room = shutil.disk_usage(folder).free if folder and held else 0
        room = room if self._turns else min(room, _SPECULATIVE_BYTES)
        descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        most = min(_MOST_RECORDINGS, descriptors // 2)
        while self._kept and (held > room or len(self._kept) >= most):
            name = max(self._kept, key=self._next_turn)
            held -= sizes[name]
            del self._kept[name]

    def _is_needed(self, name: str) -> bool:
        return name not in self._turns or self._turns[name][-1] > self._now

    def _next_turn(self, name: str) -> float:
        turns = self._turns.get(name)
        return turns[bisect.bisect(turns, self._now)] if turns else math.inf
