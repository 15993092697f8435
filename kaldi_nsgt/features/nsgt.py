"""Cepstra of non-stationary gammatone amplitudes (Tüske, Drepper and Schlüter 2012).

A filter follows each harmonic j, so that the spectrum is sampled where voiced speech is strong.
It is a cascade of complex one-pole stages, whose pole turns with the harmonic. For one filter:

    def part_tone(S, hertz, rate, bandwidth, order=4):
        decay = exp(-2 * pi * bandwidth / 0.98175 / rate)  # λ; the constant is that of order 4
        stages, X = [0j] * order, []
        for k in range(len(S)):
            omega = pi * (hertz[k] + hertz[max(k - 1, 0)])  # eq. 7: half a sample back
            alpha = decay * exp(1j * omega / rate)  # eq. 5
            value = S[k]
            for n in range(order):
                value = stages[n] = (1 - decay) * value + alpha * stages[n]  # eq. 4, at unit gain
            X.append(value)
        return X  # X[k + τ] belongs to sample k (eq. 1): the envelope peaks τ samples late

dsp/gammatone/recursion.py gives the same values for many filters at once.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

from kaldi_nsgt.enhancement.inputs import HIGHEST_HARMONIC
from kaldi_nsgt.enhancement.net import mask_context
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.bands import (
    IntegrationOptions,
    MelOptions,
    mel_bands,
    mel_bands_of_harmonics,
)
from kaldi_nsgt.features.shared.banks import (
    AdaptiveFilterOptions,
    harmonic_filters,
    magnitudes,
    power_on_bins,
    refuse_fourier_options,
)
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions, cepstra
from kaldi_nsgt.features.shared.compression import CompressionOptions, compress, compress_magnitudes
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.masking import MaskOptions
from kaldi_nsgt.features.shared.pitch import PitchOptions, track_pitch
from kaldi_nsgt.features.shared.pitch_cues import PitchCueOptions, with_f0_warp
from kaldi_nsgt.features.shared.presets import PresetOptions
from kaldi_nsgt.features.shared.spectrum import power_spectra
from kaldi_nsgt.features.shared.traits import (
    Panel,
    log_bands,
    mel_cepstra_kind,
    starts_with_energy,
)
from kaldi_nsgt.pipeline.blocks import Blocks
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import UTTERANCE_DC_HELP, WindowOptions
from kaldi_nsgt.pipeline.source import Source


@dataclass(frozen=True)
class NsgtOptions(FrontEndOptions):
    pitch: PitchOptions
    filters: AdaptiveFilterOptions
    window: WindowOptions
    integration: IntegrationOptions
    mel: MelOptions
    compression: CompressionOptions
    cepstra: CepstrumOptions
    cues: PitchCueOptions
    enhancement: MaskOptions
    preset: PresetOptions

    REDECLARED: ClassVar = {"remove_dc_offset": UTTERANCE_DC_HELP}

    def check(self) -> None:
        self.enhancement.check_analysis(self)
        of_magnitudes = self.integration.of_magnitudes
        self.cues.check_bands(self.mel, None if of_magnitudes else self.window)
        if of_magnitudes:
            refuse_fourier_options(
                self.cepstra, "--integration=magnitude", "reads the filters at an instant"
            )
        if of_magnitudes and self.cues.fourier_blend:
            name = self.preset.preset
            origin = "" if name == "none" else f", which --preset={name} turns on,"
            raise OptionError(
                f"--fourier-blend{origin} mixes power on the FFT's grid, and "
                "--integration=magnitude has neither; set --fourier-blend=false"
            )


def analyse(source: Source, options: NsgtOptions) -> Blocks:
    """The amplitudes of the part-tones X_j in each frame."""
    pitch = track_pitch(source, options.pitch)  # section 4: the start contours j·F0
    pitch = with_f0_warp(pitch, options.cues, options.cepstra)  # ours, and off by default
    preemphasis = options.window.preemphasis_coefficient
    # Eq. 4, 5 and 7, with the updates of eq. 3.
    tones = harmonic_filters(pitch, options.filters, preemphasis, _highest_harmonic(options))
    if options.integration.of_magnitudes:
        return magnitudes(tones)  # section 4.1, as published
    spectra = power_on_bins(tones, options.filters, options.window)
    # The mask and the blend with the FFT are ours, and off by default.
    return power_spectra(
        spectra, options.window, options.enhancement.spectrum_mask, options.cues.own_share
    )


def _highest_harmonic(options: NsgtOptions) -> float:
    """In Hz. If the bands are the FFT's alone, only the mask reads the filters.

    A stream runs all of them anyway, since a filter that starts late needs time to settle.
    """
    serves_mask_alone = options.enhancement.spectrum_mask and options.cues.own_share == 0
    return HIGHEST_HARMONIC if serves_mask_alone and not options.frames.online else math.inf


def finish(amplitudes: Blocks, warp: float, options: NsgtOptions) -> Blocks:
    """Section 4.1: mel triangles, the logarithm and the DCT, as in MFCC."""
    if options.integration.of_magnitudes:
        bands = mel_bands_of_harmonics(amplitudes, warp, options.mel)
        return cepstra(compress_magnitudes(bands, options.compression), options.cepstra)
    bands = mel_bands(amplitudes, warp, options.mel, options.window)
    return cepstra(compress(bands, options.compression), options.cepstra)


def dimension(options: NsgtOptions) -> int:
    return options.cepstra.dimension


def context(options: NsgtOptions, warp: float) -> Context:
    spectra = options.pitch.context.then(options.filters.context)
    return spectra.then(mask_context(options.enhancement.spectrum_mask)).then(
        options.compression.context
    )


def picture(options: NsgtOptions) -> list[Panel]:
    if options.integration.of_magnitudes:  # magnitudes are never interpolated onto FFT bins
        return log_bands("nsgt", of_magnitudes=True)
    return [Panel("NSGT amplitudes", "spectra")]


FRONT_END = FrontEnd(
    "nsgt",
    "Cepstra of gammatone filters that follow F0",
    NsgtOptions,
    analyse,
    finish,
    dimension,
    context,
    picture=picture,
    drawn_types=("nsgt", "phasegram"),  # the paper's figure 1 shows both
    htk_kind=mel_cepstra_kind,
    suits_energy_vad=starts_with_energy,
)
