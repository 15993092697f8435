"""What the steps of a front end pass on: blocks of consecutive frames.

A step is a generator from blocks to blocks, and keeps in its variables whatever it must remember.
A file gives blocks of a few seconds, and a stream whatever has arrived. Two rules let the same
steps serve both:

- A step yields one block for each that it takes, and never an empty one. If it needs later frames,
  it stays a fixed number behind until the last block, and declares that as its `Context.lag`.
- A step that needs the whole utterance takes all blocks first. Under --online it does not, and
  uses a running estimate.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.trajectory import TrajectoryBank, TrajectoryFilter

if TYPE_CHECKING:
    from kaldi_nsgt.features.shared.source import Source

Values = TypeVar("Values")
Other = TypeVar("Other")


class Block(NamedTuple, Generic[Values]):
    source: "Source"  # has the audio
    grid: FrameGrid  # where these frames lie in it
    values: Values  # mostly (frames, dimensions)
    is_last: bool
    pitch: Floats | None = None  # these frames' rows from `track_pitch`, if it came before

    def holding(self, values: Other) -> "Block[Other]":
        """The same frames, with a step's result."""
        return Block(self.source, self.grid, values, self.is_last, self.pitch)


Blocks = Iterable[Block[Floats]]


class Context(NamedTuple):
    """What a step needs beyond a frame, on a stream."""

    behind: int = 0  # samples before the frame's start
    ahead: int = 0  # samples after its end
    lag: int = 0  # later frames of the step before

    @classmethod
    def around_centre(cls, behind: int, ahead: int, length: int, lag: int = 0) -> "Context":
        """From samples before and after the centre of a frame of that length."""
        return cls(max(behind - length // 2, 0), max(ahead - (length - length // 2), 0), lag)

    def then(self, step: "Context") -> "Context":
        """Of this step followed by another."""
        return Context(
            max(self.behind, step.behind), max(self.ahead, step.ahead), self.lag + step.lag
        )


def joined(blocks: Blocks) -> Block[Floats]:
    """All frames of a recording as one block."""
    whole, done = None, 0
    for block in blocks:
        if whole is None:
            if block.is_last:
                return block
            grid = block.source.grid
            whole = np.empty((grid.size, *block.values.shape[1:]), np.float32)
        whole[done : done + block.grid.size] = block.values
        done += block.grid.size
    assert whole is not None
    return Block(block.source, grid, whole, is_last=True)


def split(whole: Block[Floats], most: int) -> Iterator[Block[Floats]]:
    """Undoes `joined`. The values are views."""
    for part in whole.grid.blocks(most):
        is_last = part.stop == whole.grid.size
        yield Block(whole.source, whole.grid.part(part), whole.values[part], is_last)


def with_neighbours(
    blocks: Blocks, behind: int, ahead: int
) -> Iterator[tuple[Block[Floats], slice]]:
    """Blocks with up to that many more rows of values on each side, and which are their own."""
    rows, first, start = None, 0, 0  # rows[first] is the next frame to give, at sample `start`
    for block in blocks:
        if rows is None:
            rows, start = block.values, block.grid.start
        else:
            rows = np.concatenate((rows, block.values))
        stop = len(rows) - (0 if block.is_last else ahead)
        if stop > first:
            grid = FrameGrid(start, block.grid.length, block.grid.shift, stop - first)
            yield Block(block.source, grid, rows, block.is_last), slice(first, stop)
            rows, first = rows[max(stop - behind, 0) :], min(stop, behind)
            start += grid.size * grid.shift


def forked(blocks: Blocks) -> tuple[Blocks, Blocks]:
    """The same blocks for two branches of steps. Unlike itertools.tee, it keeps none too long."""
    source = iter(blocks)
    queues: tuple[deque[Block[Floats]], ...] = deque(), deque()

    def branch(own: deque[Block[Floats]], other: deque[Block[Floats]]) -> Blocks:
        while own or (block := next(source, None)):
            if own:
                yield own.popleft()
            elif block:
                other.append(block)
                yield block

    return branch(*queues), branch(*queues[::-1])


def paired(early: Blocks, late: Blocks) -> Iterator[tuple[Block[Floats], Floats]]:
    """Joins two branches: the frames of `early` wait for the values of `late` that go with them."""
    waiting, values, pitch = iter(early), None, None
    for other in late:
        count = other.grid.size
        # At least one block, so that both branches read near the same place in the audio.
        for block in waiting:
            values, pitch = _appended(values, block.values), _appended(pitch, block.pitch)
            if values is not None and len(values) >= count:
                break
        assert values is not None
        own_pitch, pitch = (None, None) if pitch is None else (pitch[:count], pitch[count:])
        own, values = values[:count], values[count:]
        yield Block(other.source, other.grid, own, other.is_last, own_pitch), other.values


def _appended(rows: Floats | None, more: Floats | None) -> Floats | None:
    return more if rows is None or more is None else np.concatenate((rows, more))


class Delay:
    """Makes the blocks of a step whose results come some frames after its input."""

    def __init__(self) -> None:
        self._start: int | None = None

    def blocks(self, taken: Block[Any], values: Floats) -> list[Block[Floats]]:
        """None, or the one that has the next frames' `values`."""
        start = taken.grid.start if self._start is None else self._start
        grid = FrameGrid(start, taken.grid.length, taken.grid.shift, len(values))
        self._start = start + grid.size * grid.shift
        return [Block(taken.source, grid, values, taken.is_last)] if grid.size else []


def filter_trajectories(blocks: Blocks, filters: list[TrajectoryFilter]) -> Blocks:
    """(frames, columns) to (frames, filters · columns): each column filtered along time."""
    bank, delay = None, Delay()
    for block in blocks:
        bank = bank or TrajectoryBank(filters, block.values[0])
        yield from delay.blocks(block, bank.push(block.values, block.is_last))
