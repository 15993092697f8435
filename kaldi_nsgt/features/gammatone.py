"""The control of Tüske et al. (2012, table 6): the NSGT's filters at fixed frequencies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.pitch import Pitch
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.cepstra import CepstrumOptions, mel_cepstra
from kaldi_nsgt.features.filter_bank import FilterOptions, filter_banks, power_spectra
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.options import option
from kaldi_nsgt.features.utterance import Utterance


@dataclass(frozen=True)
class GammatoneOptions(FilterOptions, CepstrumOptions):
    filter_spacing: float = option(0.0, "Distance between filters, in Hz; 0 for the bandwidth")

    def check(self) -> None:
        super().check()
        if not 10 <= self.spacing < self.nyquist:
            raise OptionError(
                f"--filter-spacing must be from 10 Hz to Nyquist, not {self.spacing:g}"
            )

    @property
    def spacing(self) -> float:
        return self.filter_spacing or self.bandwidth


def gammatone_spectra(utterance: Utterance, options: GammatoneOptions) -> Iterator[Floats]:
    spacing = np.full(utterance.grid.size, options.spacing, np.float32)
    comb = Pitch(np.zeros_like(spacing), spacing)
    banks = filter_banks(utterance, options, comb, preemphasis=options.preemphasis_coefficient)
    return power_spectra(banks, options, options.bandwidth)


def gammatone(utterance: Utterance, options: GammatoneOptions) -> Floats:
    return mel_cepstra(gammatone_spectra(utterance, options), utterance, options)


FRONT_END = FrontEnd("gammatone", "Cepstra of fixed gammatone filters", GammatoneOptions, gammatone)
