"""Kaldi's MFCC, the baseline."""

from dataclasses import dataclass

from kaldi_nsgt.enhancement.net import mask_context
from kaldi_nsgt.features.shared.bands import IntegrationOptions, MelOptions, mel_bands, mel_filters
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions, cepstra
from kaldi_nsgt.features.shared.compression import CompressionOptions, compress, compress_magnitudes
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.masking import MaskOptions
from kaldi_nsgt.features.shared.presets import PresetOptions
from kaldi_nsgt.features.shared.spectrum import ScaleOptions, fourier_spectra
from kaldi_nsgt.features.shared.traits import (
    log_bands,
    mel_cepstra_kind,
    starts_with_energy,
)
from kaldi_nsgt.pipeline.blocks import Blocks
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import WindowOptions
from kaldi_nsgt.pipeline.source import Source


@dataclass(frozen=True)
class MfccOptions(FrontEndOptions):
    window: WindowOptions
    integration: IntegrationOptions
    mel: MelOptions
    compression: CompressionOptions
    cepstra: CepstrumOptions
    enhancement: MaskOptions
    preset: PresetOptions
    scale: ScaleOptions

    def check(self) -> None:
        self.enhancement.check_analysis(self)
        mel_filters(self.mel, self.window.fft_size, self.mel.vtln_warp)


def analyse(source: Source, options: MfccOptions) -> Blocks:
    """(frames, bins): |FFT|², or |FFT|."""
    mask, of_magnitudes = options.enhancement.spectrum_mask, options.integration.of_magnitudes
    return fourier_spectra(source, options.window, mask, options.scale, of_magnitudes)


def finish(spectra: Blocks, warp: float, options: MfccOptions) -> Blocks:
    bands = mel_bands(spectra, warp, options.mel, options.window)
    compression = compress_magnitudes if options.integration.of_magnitudes else compress
    bands = compression(bands, options.compression)
    return cepstra(bands, options.cepstra, options.scale.power_gain)


def dimension(options: MfccOptions) -> int:
    return options.cepstra.dimension


def context(options: MfccOptions, warp: float) -> Context:
    return mask_context(options.enhancement.spectrum_mask).then(options.compression.context)


def is_log_power(options: MfccOptions) -> bool:
    other = options.cepstra.num_ceps or options.integration.of_magnitudes
    return options.compression.is_plain_log and not other


def suits_energy_vad(options: MfccOptions) -> bool:
    is_kaldis = options.compression.is_plain_log and not options.integration.of_magnitudes
    return starts_with_energy(options) or (is_kaldis and options.cepstra.num_ceps > 0)


FRONT_END = FrontEnd(
    "mfcc",
    "Kaldi's mel-frequency cepstra",
    MfccOptions,
    analyse,
    finish,
    dimension,
    context,
    picture=lambda options: log_bands("mfcc", options.integration.of_magnitudes),
    htk_kind=mel_cepstra_kind,
    is_log_power=is_log_power,
    suits_energy_vad=suits_energy_vad,
)
