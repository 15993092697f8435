"""Cepstra of the energy spectrum (Potamianos and Maragos).

The Teager energy of a band's signal x is Ψ[x](n) = x(n)² - x(n-1)·x(n+1) (eq. 2). Its sum over a
frame, in each Gabor band, is the energy spectrum (eq. 4), which stands in for MFCC's mel bands.
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kaldi_nsgt.dsp.subbands.band_tracks import teager_track
from kaldi_nsgt.dsp.subbands.fir import Subband, block_frames, subband_blocks
from kaldi_nsgt.features.shared.bands import MelOptions
from kaldi_nsgt.features.shared.cepstra import DctOptions, cepstra
from kaldi_nsgt.features.shared.compression import CompressionOptions, compress
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.gabor import (
    GaborOptions,
    energy_step,
    gabor_filters,
    subband_context,
)
from kaldi_nsgt.features.shared.traits import (
    log_bands,
    mel_cepstra_kind,
    starts_with_energy,
)
from kaldi_nsgt.pipeline.blocks import Block, Blocks, frames_of
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import UTTERANCE_DC_HELP
from kaldi_nsgt.pipeline.source import Source


@dataclass(frozen=True)
class TeagerOptions(FrontEndOptions):
    mel: MelOptions
    gabor: GaborOptions
    compression: CompressionOptions
    cepstra: DctOptions

    REDECLARED: ClassVar = {"remove_dc_offset": UTTERANCE_DC_HELP}


def analyse(source: Source, options: TeagerOptions) -> Iterable[Block[None]]:
    """Return only the frames. The warp moves the filters, so `finish` does the work."""
    return frames_of(source, block_frames(options.frames.shift_samples))


def finish(frames: Iterable[Block[None]], warp: float, options: TeagerOptions) -> Blocks:
    energies = energy_spectrum(frames, warp, options.gabor)
    return cepstra(compress(energies, options.compression), options.cepstra)


def energy_spectrum(frames: Iterable[Block[None]], warp: float, options: GaborOptions) -> Blocks:
    """(frames, bands): the sum of eq. 4, weighted by the squared window. It can be negative."""
    bands, window_sum = _subbands(options, warp), options.power_window.sum()
    for block in frames:
        energies = np.empty((block.grid.size, len(bands)), np.float32)
        by_fft = options.mel.frames.may_filter_by_fft
        for band, part, signal in subband_blocks(block.source.centred, block.grid, bands, by_fft):
            energies[part, band] = teager_track(signal)
        energies *= window_sum
        yield block.with_values(energies)


@functools.lru_cache(maxsize=64)
def _subbands(options: GaborOptions, warp: float) -> list[Subband]:
    return [
        Subband.of(gabor.differences(), energy_step(gabor, options), options.power_window)
        for gabor in gabor_filters(options, warp)
    ]


def dimension(options: TeagerOptions) -> int:
    return options.cepstra.dimension


def context(options: TeagerOptions, warp: float) -> Context:
    return subband_context(_subbands(options.gabor, warp)).then(options.compression.context)


FRONT_END = FrontEnd(
    "teager",
    "Cepstra of the Teager energy in Gabor bands",
    TeagerOptions,
    analyse,
    finish,
    dimension,
    context,
    picture=lambda _: log_bands("teager"),
    htk_kind=mel_cepstra_kind,
    is_log_power=lambda options: options.compression.is_plain_log and not options.cepstra.num_ceps,
    suits_energy_vad=starts_with_energy,
)
