"""Enhanced audio: applies the mask's gains to the short-time spectrum, and resynthesises it."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Signal
from kaldi_nsgt.dsp.framing import FrameGrid, pieces
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.dsp.silence import silent_frames
from kaldi_nsgt.dsp.stft import StftFilter, covering_grid
from kaldi_nsgt.enhancement.inputs import (
    BIN_HERTZ,
    NARROW_RATE,
    WIDE_BINS,
    WIDE_RATE,
    frame_values,
)
from kaldi_nsgt.enhancement.model import MIN_GAIN
from kaldi_nsgt.enhancement.net import gain_weights, mask_context, mask_gains
from kaldi_nsgt.enhancement.options import EnhancerOptions
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.options import option
from kaldi_nsgt.pipeline.blocks import Block, Blocks, frames_of
from kaldi_nsgt.pipeline.frames import FrameOptions, WindowOptions
from kaldi_nsgt.pipeline.runs import OnlineRun
from kaldi_nsgt.pipeline.samples import HIGHEST_RATE
from kaldi_nsgt.pipeline.source import Source, Utterance


def enhanced(source: Source, analysis: "Analysis", options: EnhancerOptions) -> Blocks:
    """Yield blocks of enhanced samples.

    The part that the mask takes for noise is resynthesised and subtracted from the input. So a gain
    of 1 leaves the samples exactly as they are, and a DC offset stays constant.
    """
    frames = (block.with_values(analysis.net_frame_values(block)) for block in frames_of(source))
    stft_filter = StftFilter(source.grid.length, source.grid.shift, analysis.fft_size)
    for block in mask_gains(frames, options.model, options.online):
        shares = analysis.onto_bins(_noise_shares(block, options.max_attenuation))
        yield block.with_values(_subtracted(stft_filter(source.centred, block.grid, shares), block))


def _noise_shares(gains: Block[Floats], max_attenuation: float) -> Floats:
    """(frames, bands): 1 - gain, scaled so that the net's lowest gain gives `max_attenuation` dB.

    This equals adding a part of the input to the output (Iwamoto et al. 2022). Frames of nothing
    but digital silence stay as they are.
    """
    largest = 1 - 10 ** (-max_attenuation / 20)
    shares = (1 - gains.values) * np.float32(largest / (1 - MIN_GAIN))
    shares[silent_frames(gains.source.undithered, gains.grid, gains.grid.length)] = 0
    return shares


def _subtracted(noise: Floats, block: Block[Floats]) -> Floats:
    """Return the input samples minus `noise`.

    `noise` starts at the block's first frame. Any part of it outside the audio is dropped.
    """
    samples, start = block.source.samples, block.grid.start
    first = max(start, block.source.origin)
    stop = max(min(start + len(noise), len(samples)), first)
    return samples[first:stop] - noise[first - start : stop - start]


def enhanced_pieces(samples: Signal, rate: float, options: EnhancerOptions) -> Iterator[Floats]:
    """Enhance one channel of checked int16-scale samples, and yield a few seconds at a time."""
    analysis = analysis_at(rate)
    if options.online:
        run = EnhancerRun(rate, options)
        yield from map(run.accept, pieces(samples, 3 * int(rate)))
        yield run.finish()
    elif len(samples):
        blocks = enhanced(Utterance(samples, analysis.frames), analysis, options)
        yield from (block.values for block in blocks)


class EnhancerRun(OnlineRun):
    """The enhancer on a stream."""

    def __init__(self, rate: float, options: EnhancerOptions) -> None:
        analysis = analysis_at(rate)
        steps = functools.partial(enhanced, analysis=analysis, options=options)
        super().__init__(steps, analysis.frames, mask_context(options.model), row_shape=())
        # A sample is ready only after the last frame that overlaps it.
        self.delay_samples += analysis.frames.length_samples


@dataclass(frozen=True)
class _CoveringFrames(FrameOptions):
    """Frames of about 25 ms every 10 ms that overhang the audio, so its ends are resynthesised."""

    sample_frequency: float = option(float(WIDE_RATE), "")

    def grid(self, samples: int) -> FrameGrid:
        return covering_grid(samples, self.length_samples, self.shift_samples)


@dataclass(frozen=True)
class Analysis(WindowOptions):
    """Spectra at the audio's own rate, and the mappings between their bins and the net's bands.

    The net sees frequencies up to 8 kHz, or up to 4 kHz if the sample rate is below 16 kHz. Higher
    bins get the gain at the top of that range.
    """

    def net_frame_values(self, block: Block[None]) -> Floats:
        samples, rate = block.source.undithered, self.frames.sample_frequency
        power = self.power_spectra(samples, block.grid)
        if rate not in (NARROW_RATE, WIDE_RATE):
            power = self._onto_net_bins(power[:, : self._used_bins])
        silent = self.frames.silent_frames(samples, block.grid, or_dither=True)
        return frame_values(power, silent)

    @functools.cached_property
    def onto_bins(self) -> Projection:
        """(frames, bands) to (frames, bins), with the Nyquist bin."""
        hertz = np.pad(self._hertz, (0, self.bins + 1 - self._used_bins), "edge")
        return Projection.of(gain_weights(hertz))

    @functools.cached_property
    def _net_hertz(self) -> Doubles:
        return BIN_HERTZ[: WIDE_BINS // (1 if self.frames.sample_frequency >= WIDE_RATE else 2)]

    @functools.cached_property
    def _hertz(self) -> Doubles:
        """The frequencies of the audio's bins, as far up as the net sees."""
        hertz = np.arange(self.bins) * self.frames.sample_frequency / self.fft_size
        return hertz[: np.searchsorted(hertz, self._net_hertz[-1]) + 1]

    @property
    def _used_bins(self) -> int:
        return len(self._hertz)

    @functools.cached_property
    def _onto_net_bins(self) -> Projection:
        weights = [np.interp(self._net_hertz, self._hertz, one) for one in np.eye(self._used_bins)]
        return Projection.of(np.column_stack(weights))


@functools.lru_cache(maxsize=16)
def analysis_at(rate: float) -> Analysis:
    if not NARROW_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"the enhancer takes sample rates from {NARROW_RATE} to {HIGHEST_RATE} Hz, not "
            f"{rate:g} Hz; resample the audio first"
        )
    return Analysis(_CoveringFrames(float(rate), dither=0.0), preemphasis_coefficient=0.0)
