"""Kaldi's MFCC, the baseline."""

from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.features.shared.bands import IntegrationOptions, MelOptions, mel_bands, mel_filters
from kaldi_nsgt.features.shared.blocks import Blocks, Context, forked
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions, cepstra, fourier_spectra
from kaldi_nsgt.features.shared.compression import CompressionOptions, compress, compress_magnitudes
from kaldi_nsgt.features.shared.frames import WindowOptions
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.mask import MaskOptions, masked
from kaldi_nsgt.features.shared.presets import PresetOptions
from kaldi_nsgt.features.shared.source import Source


@dataclass(frozen=True)
class MfccOptions(FrontEndOptions):
    window: WindowOptions
    integration: IntegrationOptions
    mel: MelOptions
    compression: CompressionOptions
    cepstra: CepstrumOptions
    mask: MaskOptions
    preset: PresetOptions

    def check(self) -> None:
        self.mask.check_analysis(self)
        mel_filters(self.mel, self.window.fft_size, self.mel.vtln_warp)


def analyse(source: Source, options: MfccOptions) -> Blocks:
    """(frames, bins): |FFT|², or |FFT|."""
    spectra = fourier_spectra(source.blocks(), options.window)
    if options.mask.mask:
        return masked(*forked(spectra), options.mask)
    if options.integration.of_magnitudes:
        return (block.holding(np.sqrt(block.values)) for block in spectra)
    return spectra


def finish(spectra: Blocks, warp: float, options: MfccOptions) -> Blocks:
    bands = mel_bands(spectra, warp, options.mel, options.window)
    if options.integration.of_magnitudes:
        return cepstra(compress_magnitudes(bands, options.compression), options.cepstra)
    return cepstra(compress(bands, options.compression), options.cepstra)


def dimension(options: MfccOptions) -> int:
    return options.cepstra.dimension


def context(options: MfccOptions, warp: float) -> Context:
    return options.mask.context.then(options.compression.context)


FRONT_END = FrontEnd(
    "mfcc", "Kaldi's mel-frequency cepstra", MfccOptions, analyse, finish, dimension, context
)
