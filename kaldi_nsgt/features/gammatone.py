"""The stationary filters of Tüske, Drepper and Schlüter (2012).

The uniform bank is their control, MFCC_GT of table 6: the filters of nsgt.py at fixed frequencies.
The auditory bank is the "GT" of table 7, by Schlüter, Bezrukov, Wagner and Ney (2007).
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kaldi_nsgt.dsp.cepstrum import POWER_FLOOR
from kaldi_nsgt.dsp.gammatone.auditory import AuditoryBank, AuditoryFilters, greenwood_frequencies
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.bands import (
    IntegrationOptions,
    MelOptions,
    mel_bands,
    mel_bands_of_harmonics,
    mel_edges,
    mel_filters,
    warped_edges,
)
from kaldi_nsgt.features.shared.banks import (
    FilterOptions,
    harmonic_filters,
    magnitudes,
    power_on_bins,
    refuse_fourier_options,
)
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions, cepstra
from kaldi_nsgt.features.shared.compression import (
    COMPRESSION_STEPS,
    CompressionOptions,
    compress,
    compress_magnitudes,
)
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.pitch import pitch_block_frames
from kaldi_nsgt.features.shared.traits import (
    Panel,
    log_bands,
    mel_cepstra_kind,
    starts_with_energy,
)
from kaldi_nsgt.options import option
from kaldi_nsgt.pipeline.blocks import Block, Blocks, frames_of
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import UTTERANCE_DC_HELP, WindowOptions
from kaldi_nsgt.pipeline.source import Source

# The auditory bank.
_FILTERS = 68
_LOWEST, _HIGHEST = 100.0, 7500.0  # Hz
_HIGHEST_SHARE = 7500 / 8000  # of Nyquist, for rates below 16 kHz
_BAND_FILTERS, _BAND_SHIFT = 9, 4
_EXPONENT = np.float32(0.1)
_AUDITORY_BANDS = (_FILTERS - _BAND_FILTERS) // _BAND_SHIFT + 1
_AUDITORY_BLOCK_SAMPLES = 1 << 15


@dataclass(frozen=True)
class _CepstraOfEitherBank(CepstrumOptions):
    def check(self) -> None:
        """The number of bands depends on --filter-bank, so `GammatoneOptions` checks it."""


@dataclass(frozen=True)
class GammatoneOptions(FrontEndOptions):
    filters: FilterOptions
    window: WindowOptions
    integration: IntegrationOptions
    mel: MelOptions
    compression: CompressionOptions
    cepstra: _CepstraOfEitherBank
    filter_spacing: float = option(0.0, "Distance between filters, in Hz; 0 for the bandwidth")
    filter_bank: str = option(
        "uniform",
        "Equal filters and mel bands, or the ear's spacing and bandwidths and a tenth root",
        choices=("uniform", "auditory"),
    )

    REDECLARED: ClassVar = {"remove_dc_offset": UTTERANCE_DC_HELP}

    def check(self) -> None:
        if self.is_auditory:
            self._check_auditory()
            return
        CepstrumOptions.check(self.cepstra)
        if not 10 <= self.spacing < self.frames.nyquist:
            raise OptionError(
                f"--filter-spacing must be from 10 Hz to Nyquist, not {self.spacing:g}"
            )
        if self.integration.of_magnitudes:
            refuse_fourier_options(
                self.cepstra, "--integration=magnitude", "reads the filters at an instant"
            )
            mel_edges(self.mel, self.mel.vtln_warp)
        else:
            mel_filters(self.mel, self.window.fft_size, self.mel.vtln_warp)

    def _check_auditory(self) -> None:
        form = "--filter-bank=auditory"
        layout = ["bandwidth", "filter_spacing", "low_freq", "high_freq", "num_mel_bins"]
        self.refuse_changed(layout, form, "has filters and bands of its own")
        self.refuse_changed(["integration"], form, "always averages absolute values")
        self.refuse_changed(sorted(COMPRESSION_STEPS), form, "compresses by a tenth root alone")
        refuse_fourier_options(self.cepstra, form, "always has a Hanning window")
        if (count := self.cepstra.num_ceps) > _AUDITORY_BANDS:
            raise OptionError(
                f"--num-ceps={count} is more than the {_AUDITORY_BANDS} bands of {form}"
            )
        _auditory_bank(self, self.mel.vtln_warp)

    @property
    def is_auditory(self) -> bool:
        return self.filter_bank == "auditory"

    @property
    def spacing(self) -> float:
        return self.filter_spacing or self.filters.bandwidth


def analyse(source: Source, options: GammatoneOptions) -> Iterable[Block[Any]]:
    if options.is_auditory:  # the warp moves its filters, so they run in `finish`
        return frames_of(source, max(_AUDITORY_BLOCK_SAMPLES // options.frames.shift_samples, 1))
    # The uniform bank is nsgt's bank on a constant, unvoiced F0 equal to the filter spacing.
    frames, row = (
        frames_of(source, pitch_block_frames(options.frames)),
        np.array([0, options.spacing], np.float32),
    )
    comb = (block.with_values(np.tile(row, (block.grid.size, 1))) for block in frames)
    tones = harmonic_filters(comb, options.filters, options.window.preemphasis_coefficient)
    if options.integration.of_magnitudes:
        return magnitudes(tones)
    return power_on_bins(tones, options.filters, options.window)


def finish(analysed: Iterable[Block[Any]], warp: float, options: GammatoneOptions) -> Blocks:
    if options.is_auditory:
        bands = _auditory_bands(analysed, warp, options)
    elif options.integration.of_magnitudes:
        bands = compress_magnitudes(
            mel_bands_of_harmonics(analysed, warp, options.mel), options.compression
        )
    else:
        bands = compress(
            mel_bands(analysed, warp, options.mel, options.window), options.compression
        )
    return cepstra(bands, options.cepstra)


def _auditory_bands(
    frames: Iterable[Block[None]], warp: float, options: GammatoneOptions
) -> Blocks:
    """(frames, 15): 10·B^0.1, where B is the mean |output| over a frame and nine filters.

    Both means are weighted by a Hanning window.
    """
    filters = AuditoryFilters(_auditory_bank(options, warp), options.window.preemphasis_coefficient)
    for block in frames:
        bands = _across_filters()(filters.mean_magnitudes(block.source.centred, block.grid))
        # Dividing by the exponent gives the root about the spread of a log, which keeps its
        # variance far above a recogniser's variance floor.
        yield block.with_values(np.maximum(bands, np.float32(POWER_FLOOR)) ** _EXPONENT / _EXPONENT)


@functools.lru_cache(maxsize=32)
def _auditory_bank(options: GammatoneOptions, warp: float) -> AuditoryBank:
    """Return filters that are evenly spaced along the cochlea, then moved by Kaldi's VTLN warp."""
    frames, (low, high) = options.frames, options.mel.band_range
    highest = min(_HIGHEST, _HIGHEST_SHARE * frames.nyquist)
    edges = np.r_[low, greenwood_frequencies(_FILTERS, _LOWEST, highest), high]
    centres = warped_edges(edges, options.mel, warp)[1:-1]
    return AuditoryBank.of(
        centres, options.filters.filter_order, frames.sample_frequency, frames.length_samples
    )


@functools.cache
def _across_filters() -> Projection:
    weights, hanning = np.zeros((_AUDITORY_BANDS, _FILTERS)), np.hanning(_BAND_FILTERS)
    for band, row in enumerate(weights):
        row[band * _BAND_SHIFT :][:_BAND_FILTERS] = hanning / hanning.sum()
    return Projection.of(weights)


def dimension(options: GammatoneOptions) -> int:
    if options.is_auditory:
        return options.cepstra.num_ceps or _AUDITORY_BANDS
    return options.cepstra.dimension


def context(options: GammatoneOptions, warp: float) -> Context:
    if not options.is_auditory:
        return options.filters.context.then(options.compression.context)
    bank, frames = _auditory_bank(options, warp), options.frames
    return Context(bank.memory + 1, max(bank.delay, frames.shift_samples - frames.length_samples))


def picture(options: GammatoneOptions) -> list[Panel]:
    if options.is_auditory:
        return [Panel("Tenth roots of the auditory bands", "roots")]
    return log_bands("gammatone", options.integration.of_magnitudes)


def is_log_power(options: GammatoneOptions) -> bool:
    other = options.cepstra.num_ceps or options.integration.of_magnitudes or options.is_auditory
    return options.compression.is_plain_log and not other


FRONT_END = FrontEnd(
    "gammatone",
    "Cepstra of fixed gammatone filters",
    GammatoneOptions,
    analyse,
    finish,
    dimension,
    context,
    picture=picture,
    htk_kind=lambda options: "USER" if options.is_auditory else mel_cepstra_kind(options),
    is_log_power=is_log_power,
    suits_energy_vad=starts_with_energy,
)
