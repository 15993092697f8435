"""Blocks of consecutive frames, which the steps of a front end pass to each other.

A step is a generator from blocks to blocks, and keeps in its variables whatever it must remember.
A file gives blocks of a few seconds, and a stream whatever has arrived. Three rules let the same
steps serve both:

- A step yields one block for each that it takes, and never an empty one. If it needs later frames,
  it stays a fixed number behind until the last block, and declares that as its `Context.lag`.
- A step that needs the whole utterance takes all blocks first. Under --online it does not, and
  uses a running estimate.
- A step passes each frame's pitch on. `Block.with_values`, and the helpers here, see to that.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.framing import BLOCK_FRAMES, FrameGrid
from kaldi_nsgt.dsp.trajectory import TrajectoryBank, TrajectoryFilter
from kaldi_nsgt.pipeline.source import Source

Values = TypeVar("Values")
Other = TypeVar("Other")

STRENGTH, F0, F0_WARP = 0, 1, 2  # the columns of `Block.pitch`; only --f0-warp adds the last


class Block(NamedTuple, Generic[Values]):
    source: Source  # the audio
    grid: FrameGrid  # where these frames lie in it
    values: Values  # usually (frames, dimensions)
    is_last: bool
    pitch: Floats | None = None  # a row for each frame, if an earlier step tracked the pitch

    def with_values(self, values: Other) -> "Block[Other]":
        """Return a block of the same frames and pitch, with new values."""
        return Block(self.source, self.grid, values, self.is_last, self.pitch)


Blocks = Iterable[Block[Floats]]


def frames_of(source: Source, most: int = BLOCK_FRAMES) -> Iterator[Block[None]]:
    """The source's frames in order, about `most` to a block, for a first step to work on."""
    return (Block(source, grid, None, is_last) for grid, is_last in source.parts(most))


def concatenate_blocks(blocks: Blocks) -> Block[Floats]:
    """Concatenate all blocks of a recording into one."""
    whole, done, pitch = None, 0, []
    for block in blocks:
        if whole is None:
            if block.is_last:
                return block
            grid = block.source.grid
            whole = np.empty((grid.size, *block.values.shape[1:]), np.float32)
        whole[done : done + block.grid.size] = block.values
        done += block.grid.size
        pitch += [] if block.pitch is None else [block.pitch]
    assert whole is not None
    return Block(block.source, grid, whole, True, np.concatenate(pitch) if pitch else None)


def split(whole: Block[Floats], most: int) -> Iterator[Block[Floats]]:
    """Undo `concatenate_blocks`: yield blocks of up to `most` frames, whose values are views."""
    for part in whole.grid.blocks(most):
        is_last = part.stop == whole.grid.size
        pitch = None if whole.pitch is None else whole.pitch[part]
        yield Block(whole.source, whole.grid.part(part), whole.values[part], is_last, pitch)


def with_neighbours(
    blocks: Blocks, behind: int, ahead: int
) -> Iterator[tuple[Block[Floats], slice]]:
    """Yield each block with up to `behind` earlier and `ahead` later rows added to its values.

    The slice that comes with a block selects the rows of its own frames.
    """
    rows, first, delay = None, 0, Delay()  # rows[first] is the next frame to yield
    for block in blocks:
        rows = _appended(rows, block.values)
        stop = max(len(rows) - (0 if block.is_last else ahead), first)
        for ready in delay.blocks(block, rows, stop - first):
            yield ready, slice(first, stop)
            rows, first = rows[max(stop - behind, 0) :], min(stop, behind)


def forked(
    blocks: Iterable[Block[Values]],
) -> tuple[Iterator[Block[Values]], Iterator[Block[Values]]]:
    """Duplicate the blocks for two branches of steps.

    Unlike itertools.tee, this frees each block as soon as both branches have taken it.
    """
    source = iter(blocks)
    queues: tuple[deque[Block[Values]], ...] = deque(), deque()

    def branch(own: deque[Block[Values]], other: deque[Block[Values]]) -> Iterator[Block[Values]]:
        while own or (block := next(source, None)):
            if own:
                yield own.popleft()
            elif block:
                other.append(block)
                yield block

    return branch(*queues), branch(*queues[::-1])


def paired(early: Blocks, late: Blocks) -> Iterator[tuple[Block[Floats], Floats]]:
    """Join two branches: yield the frames of `early` with the values of `late` for those frames."""
    waiting, values = iter(early), None
    for other in late:
        count = other.grid.size
        # Always take at least one block, so that both branches read near the same place in the
        # audio.
        for block in waiting:
            values = _appended(values, block.values)
            if len(values) >= count:
                break
        assert values is not None
        own, values = values[:count], values[count:]
        yield other.with_values(own), other.values


def _appended(rows: Floats | None, more: Floats) -> Floats:
    return more if rows is None else np.concatenate((rows, more))


class Delay:
    """Makes the blocks of a step whose results come some frames after its input."""

    def __init__(self) -> None:
        self._start: int | None = None  # the sample at which the next frame starts
        self._pitch: Floats | None = None  # of the frames taken in but not yet returned

    def blocks(
        self, taken: Block[Any], values: Floats, frames: int | None = None
    ) -> list[Block[Floats]]:
        """A list of one block with these values; empty if there are no frames yet.

        Call it for each block that the step takes. `frames` is the number of rows by default.
        """
        start = taken.grid.start if self._start is None else self._start
        size = len(values) if frames is None else frames
        self._start, pitch = start + size * taken.grid.shift, None
        if taken.pitch is not None:
            waiting = _appended(self._pitch, taken.pitch)
            pitch, self._pitch = waiting[:size], waiting[size:]
        grid = FrameGrid(start, taken.grid.length, taken.grid.shift, size)
        return [Block(taken.source, grid, values, taken.is_last, pitch)] if size else []


def filter_trajectories(blocks: Blocks, filters: list[TrajectoryFilter]) -> Blocks:
    """(frames, columns) to (frames, filters · columns): each column filtered along time."""
    bank, delay = None, Delay()
    for block in blocks:
        bank = bank or TrajectoryBank(filters, block.values[0])
        yield from delay.blocks(block, bank.push(block.values, block.is_last))
