"""What declares a front end, and how its steps are run on an utterance or on a stream."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.dsp.framing import peak_of, pieces
from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.dsp.running import RunningMean
from kaldi_nsgt.enhancement.audio import EnhancerRun, enhanced_pieces
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.features.shared.bands import BandOptions
from kaldi_nsgt.features.shared.masking import EnhanceOptions
from kaldi_nsgt.features.shared.pitch import PitchOptions
from kaldi_nsgt.features.shared.traits import (
    HtkKind,
    Panel,
)
from kaldi_nsgt.options import Options
from kaldi_nsgt.pipeline.blocks import Block, Blocks, concatenate_blocks
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import FrameOptions
from kaldi_nsgt.pipeline.runs import ChainedRun, OnlineRun, StreamRun
from kaldi_nsgt.pipeline.samples import check_resampling, check_samples
from kaldi_nsgt.pipeline.source import Source, Utterance
from kaldi_nsgt.pipeline.spool import collect_samples

_MEAN_SECONDS = 6.0  # time constant of --subtract-mean on a stream, as in Kaldi's online CMVN


@dataclass(frozen=True)
class FrontEndOptions(Options):
    """The base of each front end's options. A subclass adds its steps' groups and own options."""

    frames: FrameOptions
    enhancement: EnhanceOptions


OwnOptions = TypeVar("OwnOptions", bound=FrontEndOptions)


@dataclass(frozen=True)
class FrontEnd(Generic[OwnOptions]):
    name: str
    summary: str
    options: type[OwnOptions]
    # `analyse` runs the steps that are independent of the VTLN warp, and `finish` runs the rest. A
    # warp search repeats only `finish`.
    analyse: Callable[[Source, OwnOptions], Iterable[Block[Any]]]
    finish: Callable[[Iterable[Block[Any]], float, OwnOptions], Blocks]
    dimension: Callable[[OwnOptions], int]
    context: Callable[[OwnOptions, float], Context] | None  # at a warp; None if it cannot stream
    # The remaining fields are traits, which describe the columns.
    picture: Callable[[OwnOptions], list[Panel]] = lambda _: []
    drawn_types: tuple[str, ...] = ()  # the types that its plot shows; empty for this type alone
    htk_kind: Callable[[OwnOptions], HtkKind] = lambda _: "USER"
    # Whether the columns are log powers of fixed filters; None means never. The powers of
    # independent sounds add, so lhotse may mix such features.
    is_log_power: Callable[[OwnOptions], bool] | None = None
    # Whether column 0 is the log energy, or else what Kaldi's own program would put there.
    suits_energy_vad: Callable[[OwnOptions], bool] = lambda _: False

    @property
    def uses_pitch(self) -> bool:
        return self.options.field_of(PitchOptions) is not None

    @property
    def uses_warp(self) -> bool:
        return self.options.field_of(BandOptions) is not None

    def warp_of(self, options: OwnOptions) -> float:
        """Return --vtln-warp, or 1 for a front end without that option."""
        field = self.options.field_of(BandOptions)
        return getattr(options, field).vtln_warp if field else 1.0

    def vad_advice(self, options: OwnOptions) -> str | None:
        """Return a warning if column 0 does not suit Kaldi's compute-vad, and otherwise None."""
        if self.suits_energy_vad(options):
            return None
        values = options.values()
        could_have_energy = values.get("use_energy") is False and self.suits_energy_vad(
            self.options.of({**values, "use_energy": True})
        )
        remedy = "set --use-energy=true" if could_have_energy else "take vad.scp from plain MFCC"
        return f"Column 0 is not the log energy that compute-vad needs; for VAD, {remedy}"

    def blocks(self, source: Source, options: OwnOptions, warp: float) -> Blocks:
        """Run all steps on the source: `analyse`, then `finish`."""
        return self.finish(self.analyse(source, options), warp, options)

    def start_stream(self, options: OwnOptions, warp: float) -> StreamRun:
        run = self.feature_run(options, warp)
        if enhancer := options.enhancement.enhancer:
            return ChainedRun(EnhancerRun(options.frames.sample_frequency, enhancer), run)
        return run

    def feature_run(self, options: OwnOptions, warp: float) -> StreamRun:
        return FeatureRun(self, options, warp)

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
        warp = self.warp_of(options) if warp is None else warp
        if options.frames.online:
            samples = _usable_samples(samples, rate, options.frames)
            if f0 is not None and self.uses_pitch:
                raise InputError("--online=true tracks F0 as a stream would, so it takes no track")
            shape = options.frames.grid(len(samples)).size, self.dimension(options)
            return _run_as_stream(self.start_stream(options, warp), samples, shape)
        blocks = self.blocks(whole_utterance(samples, rate, options, f0), options, warp)
        features = _finite(np.ascontiguousarray(concatenate_blocks(blocks).values, np.float32))
        if options.frames.subtract_mean:
            np.subtract(features, features.mean(axis=0, dtype=np.float64), out=features)
        return features


def whole_utterance(
    samples: Signal, rate: float, options: FrontEndOptions, f0: ArrayLike | None
) -> Utterance:
    """Return the source for a front end's steps: checked, resampled, and enhanced if asked."""
    frames = options.frames
    samples = _usable_samples(samples, rate, frames)
    if enhancer := options.enhancement.enhancer:
        samples = collect_samples(enhanced_pieces(samples, frames.sample_frequency, enhancer))
    return Utterance(samples, frames, f0)


def _usable_samples(samples: Signal, rate: float, options: FrameOptions) -> Signal:
    """Check that an utterance is finite and fills a frame, and bring it to --sample-frequency."""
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


class FeatureRun(OnlineRun):
    """One front end on a stream."""

    def __init__(self, front_end: FrontEnd[OwnOptions], options: OwnOptions, warp: float) -> None:
        assert front_end.context, "its options should refuse --online"
        frames, dimension = options.frames, front_end.dimension(options)
        steps = functools.partial(front_end.blocks, options=options, warp=warp)
        super().__init__(steps, frames, front_end.context(options, warp), (dimension,))
        self._mean = None
        if frames.subtract_mean:
            self._mean = RunningMean(dimension, _MEAN_SECONDS * frames.frame_rate)

    def _output(self, values: list[Floats]) -> Floats:
        features = _finite(super()._output(values))
        return features - self._mean.update(features) if self._mean else features


def _run_as_stream(run: StreamRun, samples: Signal, shape: tuple[int, int]) -> Floats:
    features, done = np.empty(shape, np.float32), 0
    for piece in pieces(samples):
        ready = run.accept(piece)
        features[done : (done := done + len(ready))] = ready
    features[done:] = run.finish()
    return features


def _finite(features: Floats) -> Floats:
    if not math.isfinite(peak_of(features.ravel())):
        raise InputError("the features overflow; is the audio far above full scale?")
    return features
