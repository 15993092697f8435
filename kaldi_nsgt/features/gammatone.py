"""The stationary filters of Tüske et al. (2012).

The uniform bank is their control (table 6): the NSGT's filters at fixed frequencies. The auditory
bank is the "GT" of table 7.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.gammatone.harmonics import HarmonicBank
from kaldi_nsgt.dsp.pitch.search import Pitch
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.auditory import AUDITORY_BANDS, auditory_bands, auditory_centres
from kaldi_nsgt.features.cepstra import cepstra, mel_cepstra
from kaldi_nsgt.features.compression import COMPRESSION_STEPS
from kaldi_nsgt.features.filter_bank import (
    FilterOptions,
    filter_banks,
    harmonic_magnitudes,
    power_spectra,
)
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.integration import FilterIntegrationOptions, harmonic_cepstra
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option


@dataclass(frozen=True)
class GammatoneOptions(FilterOptions, FilterIntegrationOptions):
    filter_spacing: float = option(0.0, "Distance between filters, in Hz; 0 for the bandwidth")
    filter_bank: str = option(
        "uniform",
        "Equal filters and mel bands, or the ear's spacing and bandwidths and a tenth root",
        choices=("uniform", "auditory"),
    )

    def check(self) -> None:
        if self.filter_bank == "auditory":
            self._check_auditory()  # first, or the errors would speak of mel bands
        super().check()
        if not 10 <= self.spacing < self.nyquist:
            raise OptionError(
                f"--filter-spacing must be from 10 Hz to Nyquist, not {self.spacing:g}"
            )

    def check_warp(self, warp: float) -> None:
        if self.filter_bank == "auditory":
            auditory_centres(self, warp)
        else:
            super().check_warp(warp)

    def _check_auditory(self) -> None:
        form = "--filter-bank=auditory"
        layout = ["bandwidth", "filter_spacing", "low_freq", "high_freq", "num_mel_bins"]
        self.refuse_changed(layout, form, "has filters and bands of its own")
        self.refuse_changed(["integration"], form, "always averages absolute values")
        self.refuse_changed(sorted(COMPRESSION_STEPS), form, "compresses by a tenth root alone")
        self.refuse_fourier_options(form, "always has a Hanning window")
        if self.num_ceps > AUDITORY_BANDS:
            raise OptionError(
                f"--num-ceps={self.num_ceps} is more than the {AUDITORY_BANDS} bands of {form}"
            )

    @property
    def spacing(self) -> float:
        return self.filter_spacing or self.bandwidth


def _uniform_filters(utterance: Utterance, options: GammatoneOptions) -> Iterator[HarmonicBank]:
    spacing = np.full(utterance.grid.size, options.spacing, np.float32)
    comb = Pitch(np.zeros_like(spacing), spacing)
    return filter_banks(utterance, options, comb, preemphasis=options.preemphasis_coefficient)


def gammatone(utterance: Utterance, options: GammatoneOptions) -> Floats:
    if options.filter_bank == "auditory":
        # The warp moves the filters themselves, so no analysis is kept for other warps.
        centres = auditory_centres(options, options.warp_of(utterance))
        bands = auditory_bands(utterance, options, centres, options.filter_order)
        return cepstra(bands, utterance, options)
    banks = _uniform_filters(utterance, options)
    if options.integration == "magnitude":
        return harmonic_cepstra(harmonic_magnitudes(banks, options), utterance, options)
    return mel_cepstra(power_spectra(banks, options, options.bandwidth), utterance, options)


FRONT_END = FrontEnd("gammatone", "Cepstra of fixed gammatone filters", GammatoneOptions, gammatone)
