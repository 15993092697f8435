"""What declares a front end, and how its steps are run on an utterance or on a stream."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.dsp.framing import peak_of, pieces
from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.dsp.running import RunningMean
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.features.shared.bands import BandOptions
from kaldi_nsgt.features.shared.blocks import Block, Blocks, Context, joined
from kaldi_nsgt.features.shared.frames import FrameOptions
from kaldi_nsgt.features.shared.pitch import PitchOptions
from kaldi_nsgt.features.shared.samples import check_resampling, check_samples
from kaldi_nsgt.features.shared.source import Source, Stream, Utterance
from kaldi_nsgt.options import Options

_MEAN_SECONDS = 6.0  # the memory of --subtract-mean on a stream, as in Kaldi's online CMVN
_PIECE_FRAMES = 320  # a larger chunk goes through the steps in pieces


@dataclass(frozen=True)
class FrontEndOptions(Options):
    """A front end's options add the groups of its steps, and its own."""

    frames: FrameOptions


class StreamRun(Protocol):
    """Features from one stream of checked samples at --sample-frequency."""

    dimension: int
    delay_samples: int

    def accept(self, samples: Signal) -> Floats:
        """(frames, dimensions): those that these samples complete."""

    def finish(self) -> Floats:
        """The remaining frames."""


OwnOptions = TypeVar("OwnOptions", bound=FrontEndOptions)


@dataclass(frozen=True)
class FrontEnd(Generic[OwnOptions]):
    name: str
    summary: str
    options: type[OwnOptions]
    # The steps that are independent of the VTLN warp, and the rest. A search repeats only those.
    analyse: Callable[[Source, OwnOptions], Iterable[Block[Any]]]
    finish: Callable[[Iterable[Block[Any]], float, OwnOptions], Blocks]
    dimension: Callable[[OwnOptions], int]
    context: Callable[[OwnOptions, float], Context] | None  # at a warp; None if it cannot stream

    @property
    def uses_pitch(self) -> bool:
        return self.options.field_of(PitchOptions) is not None

    @property
    def uses_warp(self) -> bool:
        return self.options.field_of(BandOptions) is not None

    def warp_of(self, options: OwnOptions) -> float:
        """--vtln-warp, where it has one."""
        field = self.options.field_of(BandOptions)
        return getattr(options, field).vtln_warp if field else 1.0

    def blocks(self, source: Source, options: OwnOptions, warp: float) -> Blocks:
        """All steps in turn."""
        return self.finish(self.analyse(source, options), warp, options)

    def start_stream(self, options: OwnOptions, warp: float) -> StreamRun:
        return OnlineRun(self, options, warp)

    def __call__(
        self,
        samples: Signal,
        rate: float,
        options: OwnOptions,
        f0: ArrayLike | None = None,
        warp: float | None = None,
    ) -> Floats:
        """(frames, dimensions), from samples on the int16 scale. Never empty, always finite.

        `warp` overrides --vtln-warp.
        """
        samples = usable_samples(samples, rate, options.frames)
        warp = self.warp_of(options) if warp is None else warp
        if options.frames.online:
            if f0 is not None and self.uses_pitch:
                raise InputError("--online=true tracks F0 as a stream would, so it takes no track")
            return _as_a_stream(self.start_stream(options, warp), samples, options.frames)
        blocks = self.blocks(Utterance(samples, options.frames, f0), options, warp)
        features = _finite(np.ascontiguousarray(joined(blocks).values, np.float32))
        if options.frames.subtract_mean:
            np.subtract(features, features.mean(axis=0, dtype=np.float64), out=features)
        return features


def usable_samples(samples: Signal, rate: float, options: FrameOptions) -> Signal:
    """Of a whole utterance: finite, at --sample-frequency, and enough for a frame."""
    if len(samples) == 0:
        raise InputError("the audio has no samples")
    check_samples(samples)
    if rate != options.sample_frequency:
        check_resampling(rate, options)
        samples = resampled(samples[0 : len(samples)], rate, options.sample_frequency)
    if (grid := options.grid(len(samples))).size == 0:
        needed = grid.length if options.snip_edges else grid.shift - grid.shift // 2
        raise InputError(
            f"the audio is too short: {len(samples)} samples, and a frame needs {needed}"
        )
    return samples


class OnlineRun:
    """A `StreamRun` through a front end's steps."""

    def __init__(self, front_end: FrontEnd[OwnOptions], options: OwnOptions, warp: float) -> None:
        assert front_end.context, "its options should refuse --online"
        frames, context = options.frames, front_end.context(options, warp)
        if context.lag:  # one frame waits for the end, to carry the news of it through the steps
            context = context.then(Context(ahead=frames.shift_samples))
        self.dimension = front_end.dimension(options)
        self.delay_samples = context.ahead + context.lag * frames.shift_samples
        self._stream, self._piece = Stream(frames, context), _PIECE_FRAMES * frames.shift_samples
        self._blocks = iter(front_end.blocks(self._stream, options, warp))
        self._mean = None
        if frames.subtract_mean:
            self._mean = RunningMean(self.dimension, _MEAN_SECONDS * frames.frame_rate)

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

    def _output(self, blocks: list[Floats]) -> Floats:
        if not blocks:
            return np.empty((0, self.dimension), np.float32)
        features = _finite(np.concatenate(blocks, dtype=np.float32))
        return features - self._mean.after(features) if self._mean else features


def _as_a_stream(run: StreamRun, samples: Signal, options: FrameOptions) -> Floats:
    features, done = np.empty((options.grid(len(samples)).size, run.dimension), np.float32), 0
    for piece in pieces(samples):
        ready = run.accept(piece)
        features[done : (done := done + len(ready))] = ready
    features[done:] = run.finish()
    return features


def _finite(features: Floats) -> Floats:
    if not math.isfinite(peak_of(features.ravel())):
        raise InputError("the features overflow; is the audio far above full scale?")
    return features
