"""The division of utterances among jobs."""

import bisect
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from kaldi_nsgt.io.data_dir import AudioEntry, Side
from kaldi_nsgt.io.segments import Segment

_TOLERATED_EXCESS = 1.03


class Task(NamedTuple):
    """An utterance to compute."""

    source: AudioEntry
    fingerprint: str
    warp: float | None
    track_at: int | None  # the offset of its track in the run's copy of the F0 table
    weight: float  # in proportion to its length; 0 if that is unknown

    @classmethod
    def from_row(cls, row: Sequence) -> "Task":  # type: ignore[type-arg]
        source, *rest = row
        key, audio, segment, side = AudioEntry(*source)
        return cls(
            AudioEntry(key, audio, segment and Segment(*segment), side and Side(*side)), *rest
        )


def even_spans(count: int, parts: int) -> list[slice]:
    """Cuts `count` items into `parts` runs whose sizes differ by at most one."""
    return [slice(part * count // parts, (part + 1) * count // parts) for part in range(parts)]


def divide(tasks: list[Task], jobs: int) -> list[list[Task]]:
    """Split the tasks into shares of about equal duration, with a recording's segments adjacent."""
    if tasks and tasks[0].source.segment:
        first: dict[str | None, int] = {}
        tasks = sorted(tasks, key=lambda task: first.setdefault(task.source.audio, len(first)))
    known = [task.weight for task in tasks if task.weight]
    usual = sum(known) / len(known) if known else 1.0
    ends = [0.0, *itertools.accumulate(task.weight or usual for task in tasks)]

    def longest(spans: list[slice]) -> float:
        return max(ends[span.stop] - ends[span.start] for span in spans)

    # Published archives hold equal numbers of utterances, so prefer shares that do too: those are
    # published without a copy.
    even, balanced = even_spans(len(tasks), jobs), _balanced_spans(ends, jobs)
    chosen = even if longest(even) <= _TOLERATED_EXCESS * longest(balanced) else balanced
    return [tasks[span] for span in chosen]


def _balanced_spans(ends: list[float], parts: int) -> list[slice]:
    cuts, count = [0], len(ends) - 1
    for left in range(parts - 1, 0, -1):
        start = cuts[-1]
        goal = ends[start] + (ends[-1] - ends[start]) / (left + 1)
        cut = bisect.bisect_left(ends, goal, start + 1, count - left)
        nearer = cut > start + 1 and goal - ends[cut - 1] < ends[cut] - goal
        cuts.append(cut - nearer)
    return [slice(*pair) for pair in itertools.pairwise([*cuts, count])]
