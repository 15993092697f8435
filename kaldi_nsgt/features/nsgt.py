"""Cepstra of non-stationary gammatone amplitudes (Tüske et al. 2012, section 4.1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.gammatone.harmonics import HarmonicBank
from kaldi_nsgt.dsp.pitch.search import Pitch
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.filter_bank import (
    AdaptiveFilterOptions,
    filter_banks,
    harmonic_magnitudes,
    power_spectra,
)
from kaldi_nsgt.features.frames import WindowOptions
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.integration import FilterIntegrationOptions, harmonic_cepstra
from kaldi_nsgt.features.pitch import pitch_of
from kaldi_nsgt.features.pitch_cues import PitchCueOptions, pitch_adapted_cepstra, with_f0_warp
from kaldi_nsgt.features.presets import PresetOptions
from kaldi_nsgt.features.utterance import Utterance


@dataclass(frozen=True)
class NsgtSpectrumOptions(AdaptiveFilterOptions, WindowOptions):
    pass


@dataclass(frozen=True)
class NsgtOptions(PresetOptions, NsgtSpectrumOptions, PitchCueOptions, FilterIntegrationOptions):
    def check(self) -> None:
        super().check()
        if self.integration == "magnitude" and self.fourier_blend:
            source = "" if self.preset == "none" else f", which --preset={self.preset} turns on,"
            raise OptionError(
                f"--fourier-blend{source} mixes power on the FFT's grid, and "
                "--integration=magnitude has neither; set --fourier-blend=false"
            )


def _harmonic_filters(
    utterance: Utterance, options: NsgtSpectrumOptions, pitch: Pitch | None
) -> Iterator[HarmonicBank]:
    """Without a pitch it tracks one, but only once it is read: a warp search reads it once."""
    pitch, preemphasis = pitch or pitch_of(utterance, options), options.preemphasis_coefficient
    yield from filter_banks(utterance, options, pitch, options.filter_updates, preemphasis)


def nsgt_spectra(
    utterance: Utterance, options: NsgtSpectrumOptions, pitch: Pitch | None = None
) -> Iterator[Floats]:
    return power_spectra(_harmonic_filters(utterance, options, pitch), options, options.bandwidth)


def nsgt(utterance: Utterance, options: NsgtOptions) -> Floats:
    if options.integration == "power":
        return pitch_adapted_cepstra(partial(nsgt_spectra, utterance, options), utterance, options)
    pitch = pitch_of(utterance, options) if options.f0_warp else None
    harmonics = harmonic_magnitudes(_harmonic_filters(utterance, options, pitch), options)
    if pitch is not None:
        utterance = with_f0_warp(utterance, pitch, options)
    return harmonic_cepstra(harmonics, utterance, options)


FRONT_END = FrontEnd("nsgt", "Cepstra of gammatone filters that follow F0", NsgtOptions, nsgt)
