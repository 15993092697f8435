"""Steps on a stream: samples go in as they arrive, and whatever they complete comes out."""

from collections.abc import Callable
from typing import NoReturn, Protocol, SupportsIndex

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.dsp.framing import pieces
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.pipeline.blocks import Blocks
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import FrameOptions
from kaldi_nsgt.pipeline.source import Source, Stream

_PIECE_FRAMES = 320  # a larger chunk goes through the steps in pieces


class StreamRun(Protocol):
    """Processes one stream of checked samples into rows of features, or into new samples."""

    delay_samples: int

    def accept(self, samples: Signal) -> Floats:
        """Take the next samples, and return the output that has become ready."""

    def finish(self) -> Floats:
        """End the stream, and return the remaining output."""


class OnlineRun:
    """A `StreamRun` through steps. `row_shape` is (dimension,) for features, and () for samples."""

    def __init__(
        self,
        steps: Callable[[Source], Blocks],
        frames: FrameOptions,
        context: Context,
        row_shape: tuple[int, ...],
    ) -> None:
        if context.lag:
            # Hold one frame back, so that the last block is never empty and `is_last` reaches
            # every step.
            context = context.then(Context(ahead=frames.shift_samples))
        self.delay_samples = context.ahead + context.lag * frames.shift_samples
        self._stream, self._piece = Stream(frames, context), _PIECE_FRAMES * frames.shift_samples
        self._blocks = iter(steps(self._stream))
        self._nothing = np.empty((0, *row_shape), np.float32)

    def accept(self, samples: Signal) -> Floats:
        ready = []
        for piece in pieces(samples, self._piece):
            self._stream.append(piece)
            if self._stream.has_output:
                ready.append(next(self._blocks).values)
        return self._output(ready)

    def finish(self) -> Floats:
        self._stream.close()
        has_rest = self._stream.has_output
        return self._output([block.values for block in self._blocks] if has_rest else [])

    def _output(self, values: list[Floats]) -> Floats:
        return np.concatenate((self._nothing, *values), dtype=np.float32)


class ChainedRun:
    """A run whose samples are the output of another run. Their delays add."""

    def __init__(self, first: StreamRun, second: StreamRun) -> None:
        self._first, self._second = first, second
        self.delay_samples = first.delay_samples + second.delay_samples

    def accept(self, samples: Signal) -> Floats:
        return self._second.accept(self._first.accept(samples))

    def finish(self) -> Floats:
        return np.concatenate((self._second.accept(self._first.finish()), self._second.finish()))


class LiveStream:
    """The base of the public stream classes. It refuses calls after the end or an interruption."""

    _is_finished = _is_busy = False

    def _check_open(self) -> None:
        self._check_not_busy()
        if self._is_finished:
            name = type(self).__name__
            raise InputError(f"the input is finished; make a new {name} for more audio")

    def _check_not_busy(self) -> None:
        if self._is_busy:
            raise InputError(
                "an earlier call was interrupted, or is still running in another thread, so this "
                f"stream cannot go on; make a new {type(self).__name__}"
            )

    def _guarded(self, work: Callable[..., Floats], *arguments: object) -> Floats:
        """Call `work`, with the stream marked as busy.

        An exception, such as from Ctrl-C, ends the steps' generators. So the mark is deliberately
        left set, and later calls are refused.
        """
        self._is_busy = True
        result = work(*arguments)
        self._is_busy = False
        return result

    def __reduce_ex__(self, protocol: SupportsIndex) -> NoReturn:
        name = type(self).__name__
        raise TypeError(f"an {name} cannot be copied or pickled; make one for each stream")
