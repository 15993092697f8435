"""Where steps get their samples: an utterance of any length, or a stream."""

import abc
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.dsp.dither import Dither, RunningDither
from kaldi_nsgt.dsp.framing import (
    HELD_SAMPLES,
    PIECE_SAMPLES,
    FrameGrid,
    excerpt,
    less,
    signal_mean,
)
from kaldi_nsgt.dsp.running import RunningMean
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import FrameOptions

_DC_SECONDS = 1.0  # time constant of the running DC offset on a stream
# Extra history on a stream. Vectorised kernels read past the samples that they need, and reads past
# the end are mirrored back into earlier samples.
_SLACK_SAMPLES = 1 << 14
# A stream's first sample has an index that is a multiple of this, so that decimation keeps the same
# samples as in a whole utterance.
_ALIGNMENT = 1152

# glibc returns freed blocks to the system unless it has already seen a larger one freed. Freeing
# this array raises that threshold, so each utterance's temporary arrays are not paged in afresh.
np.empty(8 << 20, np.uint8)


class Source(abc.ABC):
    """Dithered samples on the int16 scale, at --sample-frequency, and the frames over them."""

    samples: Signal
    undithered: Signal
    origin = 0  # the index of the audio's first sample
    grid: FrameGrid  # all frames; on a stream, the frames so far
    given_f0: ArrayLike | None = None
    # The pitch tracker's results, cached by their settings when joined types share the source.
    pitch_work: dict[tuple[Any, ...], Any] | None = None
    is_long = True  # too long to hold its samples, or anything as large, in memory

    @property
    @abc.abstractmethod
    def centred(self) -> Signal:
        """The samples less their DC offset, if --remove-dc-offset."""

    @abc.abstractmethod
    def parts(self, most: int) -> Iterator[tuple[FrameGrid, bool]]:
        """Yield grids of about `most` frames in order, each with whether it is the last."""


class Utterance(Source):
    """A whole recording. Earlier passes over it give the dither's seed and the DC offset."""

    def __init__(self, samples: Signal, options: FrameOptions, f0: ArrayLike | None = None) -> None:
        size, self._options = len(samples), options
        self.grid, self.given_f0 = options.grid(size), f0
        self.is_long = size > HELD_SAMPLES
        if self.is_long:
            dither = Dither.of(samples, options.dither) if options.dither else None
            self.samples = self.undithered = _LongRecording(samples, dither)
            if dither:
                self.undithered = samples
        else:
            self.samples = self.undithered = held = samples[0:size]
            if options.dither:
                self.samples = Dither.of(held, options.dither).added_to(held)

    @functools.cached_property
    def centred(self) -> Signal:
        if not self._options.remove_dc_offset:
            return self.samples
        return _WithoutOffset(self.samples, np.float32(signal_mean(self.samples)))

    def parts(self, most: int) -> Iterator[tuple[FrameGrid, bool]]:
        for part in self.grid.blocks(most):
            yield self.grid.part(part), part.stop == self.grid.size


class _LongRecording:
    """Reads and dithers a piece at a time, since the steps move through it in order."""

    def __init__(self, samples: Signal, dither: Dither | None) -> None:
        self._samples, self._dither = samples, dither
        self._start, self._piece = 0, np.empty(0, np.float32)

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, part: slice) -> Floats:
        if not self._start <= part.start <= part.stop <= self._start + len(self._piece):
            self._start = max(part.start - PIECE_SAMPLES // 32, 0)
            stop = min(max(part.stop, self._start + PIECE_SAMPLES), len(self))
            self._piece = self._samples[self._start : stop]
            if self._dither:
                self._piece = self._dither.added_to(self._piece, self._start)
        return self._piece[part.start - self._start : part.stop - self._start]


class _WithoutOffset:
    def __init__(self, samples: Signal, offset: np.float32) -> None:
        self._samples, self._offset = samples, offset

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, part: slice) -> Floats:
        return less(self._samples[part], self._offset)


class Stream(Source):
    """A source that holds only recent samples. The dither's seed and DC offset are running values.

    Sample indices include a lead-in of `origin` samples before the audio. It is filled by mirroring
    the samples that the first frame must wait for anyway, so it adds no delay.
    """

    def __init__(self, options: FrameOptions, context: Context) -> None:
        self._options, self._context = options, context
        length, shift = options.length_samples, options.shift_samples
        self.origin = math.ceil((context.behind + length) / _ALIGNMENT) * _ALIGNMENT
        history = self.origin + length + context.ahead + (context.lag + 1) * shift
        self.samples = self._plain = _RecentSamples(self.origin, history + _SLACK_SAMPLES)
        self._centred = _RecentSamples(self.origin, history + _SLACK_SAMPLES)
        self.undithered = self._undithered = _RecentSamples(self.origin, history + _SLACK_SAMPLES)
        self._dither = RunningDither(options.dither)
        self._offset = RunningMean(1, _DC_SECONDS * options.sample_frequency)
        self.grid = options.grid(0)._replace(start=options.grid(0).start + self.origin, size=0)
        self._frames_yielded, self._is_closed = 0, False

    @property
    def centred(self) -> Signal:
        return self._centred if self._options.remove_dc_offset else self._plain

    @property
    def has_output(self) -> bool:
        """Whether enough new frames have arrived for the last step to yield a block."""
        return self.grid.size > max(
            self._frames_yielded, 0 if self._is_closed else self._context.lag
        )

    def append(self, samples: Floats) -> None:
        self._undithered.append(samples)
        if self._options.dither:
            samples = self._dither.added_to(samples)
        self._plain.append(samples)
        self._centred.append(samples - self._offset.update(samples.reshape(-1, 1)).ravel())
        start, length, shift, _ = self.grid
        spare = len(self._plain) - self._context.ahead - start - length
        self.grid = FrameGrid(start, length, shift, max(spare // shift + 1, 0))

    def close(self) -> None:
        self.grid = self.grid._replace(size=self._options.grid(self.received).size)
        self._is_closed = True

    @property
    def received(self) -> int:
        """The number of samples appended so far."""
        return len(self._plain) - self.origin

    def parts(self, most: int) -> Iterator[tuple[FrameGrid, bool]]:
        """Yield all new frames each time, ignoring `most`. Advance only while `has_output`."""
        awaited = self.grid.start + self.grid.length + self._context.ahead
        for recent in (self._plain, self._centred, self._undithered):
            first = recent[self.origin : min(awaited, len(recent))]
            recent[0 : self.origin][:] = excerpt(first, -self.origin, 0)
        while self._frames_yielded < self.grid.size:
            part, self._frames_yielded = slice(self._frames_yielded, self.grid.size), self.grid.size
            yield self.grid.part(part), self._is_closed
        assert self._is_closed, "a step took more frames than its context declares"


class _RecentSamples:
    """Keeps at least the last `history` samples. Slices use indices in the whole stream."""

    def __init__(self, lead_in: int, history: int) -> None:
        self._history, self._buffer = history, np.zeros(2 * history, np.float32)
        self._first, self._size = 0, lead_in  # the indices of _buffer[0] and of the next sample

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> Floats:
        assert part.start >= self._first, "a step looked further back than its context declares"
        return self._buffer[part.start - self._first : part.stop - self._first]

    def append(self, samples: Floats) -> None:
        used = self._size - self._first
        if used + len(samples) > len(self._buffer):
            kept = self._buffer[max(used - self._history, 0) : used]
            self._buffer = np.empty(2 * self._history + len(samples), np.float32)
            self._first, used = self._size - len(kept), len(kept)
            self._buffer[:used] = kept
        self._buffer[used : used + len(samples)] = samples
        self._size += len(samples)
