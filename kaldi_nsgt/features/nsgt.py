"""Cepstra of non-stationary gammatone amplitudes (Tüske et al. 2012, section 4.1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.pitch import Pitch
from kaldi_nsgt.features.filter_bank import AdaptiveFilterOptions, filter_banks, power_spectra
from kaldi_nsgt.features.frames import WindowOptions
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.pitch import pitch_of
from kaldi_nsgt.features.pitch_cues import PitchCueOptions, pitch_adapted_cepstra
from kaldi_nsgt.features.presets import PresetOptions
from kaldi_nsgt.features.utterance import Utterance


@dataclass(frozen=True)
class NsgtSpectrumOptions(AdaptiveFilterOptions, WindowOptions):
    pass


@dataclass(frozen=True)
class NsgtOptions(PresetOptions, NsgtSpectrumOptions, PitchCueOptions):
    pass


def nsgt_spectra(
    utterance: Utterance, options: NsgtSpectrumOptions, pitch: Pitch | None = None
) -> Iterator[Floats]:
    pitch, preemphasis = pitch or pitch_of(utterance, options), options.preemphasis_coefficient
    banks = filter_banks(utterance, options, pitch, options.filter_updates, preemphasis)
    yield from power_spectra(banks, options, options.bandwidth)


def nsgt(utterance: Utterance, options: NsgtOptions) -> Floats:
    return pitch_adapted_cepstra(partial(nsgt_spectra, utterance, options), utterance, options)


FRONT_END = FrontEnd("nsgt", "Cepstra of gammatone filters that follow F0", NsgtOptions, nsgt)
