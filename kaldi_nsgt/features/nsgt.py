"""Cepstra of non-stationary gammatone amplitudes (Tüske et al. 2012, section 4.1)."""

from collections.abc import Iterator
from dataclasses import dataclass

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.features.cepstra import CepstrumOptions, mel_cepstra
from kaldi_nsgt.features.filter_bank import AdaptiveFilterOptions, filter_banks, power_spectra
from kaldi_nsgt.features.frames import WindowOptions
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.pitch import pitch_of
from kaldi_nsgt.features.utterance import Utterance


@dataclass(frozen=True)
class NsgtSpectrumOptions(AdaptiveFilterOptions, WindowOptions):
    pass


@dataclass(frozen=True)
class NsgtOptions(NsgtSpectrumOptions, CepstrumOptions):
    pass


def nsgt_spectra(utterance: Utterance, options: NsgtSpectrumOptions) -> Iterator[Floats]:
    pitch, preemphasis = pitch_of(utterance, options), options.preemphasis_coefficient
    banks = filter_banks(utterance, options, pitch, options.filter_updates, preemphasis)
    return power_spectra(banks, options, options.bandwidth)


def nsgt(utterance: Utterance, options: NsgtOptions) -> Floats:
    return mel_cepstra(nsgt_spectra(utterance, options), utterance, options)


FRONT_END = FrontEnd("nsgt", "Cepstra of gammatone filters that follow F0", NsgtOptions, nsgt)
