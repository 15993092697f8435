"""Kaldi's filter bank: MFCC without the DCT, and with the options of compute-fbank-feats."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.cepstrum import floored_log
from kaldi_nsgt.features.shared.bands import MelOptions, mel_bands, mel_filters
from kaldi_nsgt.features.shared.blocks import Blocks, Context, forked
from kaldi_nsgt.features.shared.cepstra import fourier_spectra
from kaldi_nsgt.features.shared.compression import (
    COMPRESSION_STEPS,
    CompressionOptions,
    compress,
    compress_magnitudes,
)
from kaldi_nsgt.features.shared.frames import WindowOptions
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.mask import MaskOptions, masked
from kaldi_nsgt.features.shared.presets import PresetOptions
from kaldi_nsgt.features.shared.source import Source
from kaldi_nsgt.options import option


@dataclass(frozen=True)
class FbankOptions(FrontEndOptions):
    window: WindowOptions
    mel: MelOptions
    compression: CompressionOptions
    mask: MaskOptions
    preset: PresetOptions
    use_energy: bool = option(False, "Add the frame's log energy as the first column")
    energy_floor: float = option(0.0, "Lower limit of the energy", (0, 1e30))
    raw_energy: bool = option(True, "Take the energy before pre-emphasis and the window")
    htk_compat: bool = option(False, "Put the energy last")
    use_log_fbank: bool = option(True, "Take the log of the bands")
    use_power: bool = option(True, "Sum power in the bands; if false, magnitudes")

    def check(self) -> None:
        self.mask.check_analysis(self)
        mel_filters(self.mel, self.window.fft_size, self.mel.vtln_warp)
        if not self.use_log_fbank:
            steps = sorted(COMPRESSION_STEPS)
            self.refuse_changed(steps, "--use-log-fbank=false", "gives the bands as they are")

    @classmethod
    def idle(cls, values: Mapping[str, Any]) -> dict[str, str]:
        of_energy = ["energy_floor", "raw_energy", *["htk_compat"] * values["htk_compat"]]
        return {} if values["use_energy"] else dict.fromkeys(of_energy, "with --use-energy=false")


def analyse(source: Source, options: FbankOptions) -> Blocks:
    """(frames, bins): |FFT|², or |FFT|."""
    spectra = fourier_spectra(source.blocks(), options.window)
    if options.mask.mask:
        spectra = masked(*forked(spectra), options.mask)
    if options.use_power:
        return spectra
    return (block.holding(np.sqrt(block.values)) for block in spectra)


def finish(spectra: Blocks, warp: float, options: FbankOptions) -> Blocks:
    bands = mel_bands(spectra, warp, options.mel, options.window)
    if options.use_log_fbank:
        bands = (compress if options.use_power else compress_magnitudes)(bands, options.compression)
    return _with_energy(bands, options) if options.use_energy else bands


def _with_energy(bands: Blocks, options: FbankOptions) -> Blocks:
    for block in bands:
        energies = options.window.energies(block.source.samples, block.grid, options.raw_energy)
        columns = floored_log(energies, options.energy_floor), block.values
        yield block.holding(np.column_stack(columns[::-1] if options.htk_compat else columns))


def dimension(options: FbankOptions) -> int:
    return options.mel.num_mel_bins + options.use_energy


def context(options: FbankOptions, warp: float) -> Context:
    return options.mask.context.then(options.compression.context)


FRONT_END = FrontEnd(
    "fbank", "Kaldi's log mel filter bank", FbankOptions, analyse, finish, dimension, context
)
