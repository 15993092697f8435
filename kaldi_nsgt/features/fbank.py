"""Kaldi's filter bank: MFCC without the DCT, and with the options of compute-fbank-feats."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.cepstrum import floored_log
from kaldi_nsgt.enhancement.net import mask_context
from kaldi_nsgt.features.shared.bands import MelOptions, mel_bands, mel_filters
from kaldi_nsgt.features.shared.compression import (
    COMPRESSION_STEPS,
    CompressionOptions,
    compress,
    compress_magnitudes,
)
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.masking import MaskOptions
from kaldi_nsgt.features.shared.presets import PresetOptions
from kaldi_nsgt.features.shared.spectrum import ScaleOptions, fourier_spectra
from kaldi_nsgt.features.shared.traits import (
    HtkKind,
    log_bands,
)
from kaldi_nsgt.options import option
from kaldi_nsgt.pipeline.blocks import Blocks
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import WindowOptions
from kaldi_nsgt.pipeline.source import Source


@dataclass(frozen=True)
class FbankOptions(FrontEndOptions):
    window: WindowOptions
    mel: MelOptions
    compression: CompressionOptions
    enhancement: MaskOptions
    preset: PresetOptions
    scale: ScaleOptions
    use_energy: bool = option(False, "Add the frame's log energy as the first column")
    energy_floor: float = option(0.0, "Lower limit of the energy", (0, 1e30))
    raw_energy: bool = option(True, "Take the energy before pre-emphasis and the window")
    htk_compat: bool = option(False, "Put the energy last")
    use_log_fbank: bool = option(True, "Take the log of the bands")
    use_power: bool = option(True, "Sum power in the bands; if false, magnitudes")

    def check(self) -> None:
        self.enhancement.check_analysis(self)
        mel_filters(self.mel, self.window.fft_size, self.mel.vtln_warp)
        if not self.use_log_fbank:
            steps = sorted(COMPRESSION_STEPS)
            self.refuse_changed(steps, "--use-log-fbank=false", "gives the bands as they are")

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        # Htk_compat is left out, since stock configs set it without the energy.
        of_energy = ["energy_floor", "raw_energy"]
        return {} if values["use_energy"] else dict.fromkeys(of_energy, "with --use-energy=false")


def analyse(source: Source, options: FbankOptions) -> Blocks:
    """(frames, bins): |FFT|², or |FFT|."""
    mask, of_magnitudes = options.enhancement.spectrum_mask, not options.use_power
    return fourier_spectra(source, options.window, mask, options.scale, of_magnitudes)


def finish(spectra: Blocks, warp: float, options: FbankOptions) -> Blocks:
    bands = mel_bands(spectra, warp, options.mel, options.window)
    if options.use_log_fbank:
        bands = (compress if options.use_power else compress_magnitudes)(bands, options.compression)
    return _with_energy(bands, options) if options.use_energy else bands


def _with_energy(bands: Blocks, options: FbankOptions) -> Blocks:
    for block in bands:
        energies = options.window.energies(block.source.samples, block.grid, options.raw_energy)
        energies *= options.scale.power_gain
        columns = floored_log(energies, options.energy_floor), block.values
        yield block.with_values(np.column_stack(columns[::-1] if options.htk_compat else columns))


def dimension(options: FbankOptions) -> int:
    return options.mel.num_mel_bins + options.use_energy


def context(options: FbankOptions, warp: float) -> Context:
    return mask_context(options.enhancement.spectrum_mask).then(options.compression.context)


def htk_kind(options: FbankOptions) -> HtkKind:
    other = options.compression.power_law or options.use_energy
    return "FBANK" if options.use_log_fbank and not other else "USER"


def is_log_power(options: FbankOptions) -> bool:
    is_plain = options.compression.is_plain_log and not options.use_energy
    return is_plain and options.use_log_fbank and options.use_power


def suits_energy_vad(options: FbankOptions) -> bool:
    return (options.use_energy and not options.htk_compat) or options.compression.is_plain_log


FRONT_END = FrontEnd(
    "fbank",
    "Kaldi's log mel filter bank",
    FbankOptions,
    analyse,
    finish,
    dimension,
    context,
    picture=lambda options: log_bands("fbank", not options.use_power),
    htk_kind=htk_kind,
    is_log_power=is_log_power,
    suits_energy_vad=suits_energy_vad,
)
