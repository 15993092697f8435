"""Cepstra of STRAIGHT's pitch-adaptive spectrum (Garau and Renals 2008).

With u = t·F0, the window is exp(-πu²) convolved with a triangle of half-width one period, so that
it always spans the same number of periods. The power under a complementary window fills the dips
between the harmonics. Then the spectrum is smoothed along frequency, by triangles as wide as F0.
The paper's S1 has both steps, S2 the first alone, and S3 the second on MFCC's window.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Signal
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.straight.power import summed_power
from kaldi_nsgt.dsp.straight.smoothing import smoothed
from kaldi_nsgt.dsp.straight.windows import adaptive_frames, batches, window_reach
from kaldi_nsgt.features.shared.bands import MelOptions, mel_bands
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions, cepstra
from kaldi_nsgt.features.shared.compression import CompressionOptions, compress
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.pitch import PitchOptions, pitch_from_rows, track_pitch
from kaldi_nsgt.features.shared.pitch_cues import PitchCueOptions, with_f0_warp
from kaldi_nsgt.features.shared.spectrum import power_spectra
from kaldi_nsgt.features.shared.traits import (
    Panel,
    mel_cepstra_kind,
    starts_with_energy,
)
from kaldi_nsgt.options import option
from kaldi_nsgt.pipeline.blocks import Block, Blocks
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import WindowOptions
from kaldi_nsgt.pipeline.source import Source

UNVOICED_F0 = 160.0  # Hz


@dataclass(frozen=True)
class StraightOptions(FrontEndOptions):
    pitch: PitchOptions
    window: WindowOptions
    mel: MelOptions
    compression: CompressionOptions
    cepstra: CepstrumOptions
    cues: PitchCueOptions
    mode: str = option(
        "full",
        "Both steps, the pitch-adaptive window alone, or the smoothing alone",
        choices=("full", "adaptive", "smooth"),
    )

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        return {"f0_gaps": "on straight, which has a fixed F0 in unvoiced frames"}

    def check(self) -> None:
        self.cues.check_bands(self.mel, self.window)


def analyse(source: Source, options: StraightOptions) -> Blocks:
    """(frames, bins) of power, at about MFCC's level."""
    pitch = track_pitch(source, options.pitch)
    pitch = with_f0_warp(pitch, options.cues, options.cepstra)  # ours, and off by default
    spectra = _straight_spectra(pitch, options)
    # The blend with the FFT is ours, and off by default.
    return power_spectra(spectra, options.window, own_share=options.cues.own_share)


def finish(spectra: Blocks, warp: float, options: StraightOptions) -> Blocks:
    bands = mel_bands(spectra, warp, options.mel, options.window)
    return cepstra(compress(bands, options.compression), options.cepstra)


def _straight_spectra(pitch: Blocks, options: StraightOptions) -> Blocks:
    for block in pitch:
        own = pitch_from_rows(block.values)
        f0 = np.where(own.voiced, own.f0, UNVOICED_F0).astype(np.float64)
        spectra = _spectra(
            block.source.samples, block.grid, options.frames.sample_frequency / f0, options
        )
        yield Block(block.source, block.grid, spectra, block.is_last, block.values)


def _spectra(
    samples: Signal, grid: FrameGrid, periods: Doubles, options: StraightOptions
) -> Floats:
    """Return (frames, bins) of power, given each frame's pitch period in samples.

    A frame whose window does not fit the usual FFT gets a longer one, whose bins are then
    subsampled.
    """
    window, centres = options.window, grid.centres
    # The adaptive window is scaled to the fixed window's energy, so that noise has the same level
    # as in MFCC.
    conditioning = (
        window.taper_energy,
        options.frames.remove_dc_offset,
        window.preemphasis_coefficient,
    )
    if options.mode == "smooth":
        fixed = window.windowed_frames(samples, grid, grid.length)
    spectra = np.empty((grid.size, window.bins), np.float32)
    for rows, size in batches(periods, window.fft_size):
        own_periods, stride = periods[rows], size // window.fft_size
        if options.mode == "smooth":
            frames = np.zeros((len(rows), 2, size), np.float32)  # the complementary frame stays 0
            frames[:, 0, : grid.length] = fixed[rows]
        else:
            frames = adaptive_frames(samples, centres[rows], own_periods, size, *conditioning)
        power = summed_power(frames)
        if options.mode == "adaptive":
            power = power[:, ::stride]
        else:
            power = smoothed(power, size / own_periods, size, stride)
        spectra[rows] = power[:, : window.bins]
    return spectra


def dimension(options: StraightOptions) -> int:
    return options.cepstra.dimension


def context(options: StraightOptions, warp: float) -> Context:
    frames = options.frames
    reach = window_reach(frames.sample_frequency / min(options.pitch.min_f0, UNVOICED_F0)) + 2
    windows = Context.around_centre(reach, reach, frames.length_samples)
    return options.pitch.context.then(windows).then(options.compression.context)


FRONT_END = FrontEnd(
    "straight",
    "Cepstra of STRAIGHT's pitch-adaptive spectrum",
    StraightOptions,
    analyse,
    finish,
    dimension,
    context,
    picture=lambda options: [Panel(f"STRAIGHT spectra: {options.mode}", "spectra")],
    htk_kind=mel_cepstra_kind,
    suits_energy_vad=starts_with_energy,
)
