"""Two more uses of the pitch, for the mel-based front ends that have one."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.pitch.search import Pitch
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.cepstra import CepstrumOptions, energies, mel_cepstra
from kaldi_nsgt.features.pitch import PitchOptions, pitch_of
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option

_NEUTRAL_F0 = 150.0  # Hz
_WARP_RANGE = (0.8, 1.2)
_BLEND = (0.3, 1.0), (0.0, 0.5)  # voicing strengths, and the share of the front end's own spectrum


@dataclass(frozen=True)
class PitchCueOptions(PitchOptions, CepstrumOptions):
    fourier_blend: bool = option(False, "Mix in MFCC's spectrum: half if voiced, all if unvoiced")
    f0_warp: float = option(
        0.0, "Warp each utterance by (150 Hz / its median F0) to this power; 0 for none", (0, 1)
    )

    def check(self) -> None:
        super().check()
        for warp in _WARP_RANGE if self.f0_warp else ():
            try:
                self.check_warp(self.vtln_warp * warp)
            except OptionError as error:
                raise OptionError(f"{error}; or set --f0-warp=0") from None


def pitch_adapted_cepstra(
    analysis: Callable[[Pitch | None], Iterable[Floats]],
    utterance: Utterance,
    options: PitchCueOptions,
) -> Floats:
    """`analysis` gives blocks of spectra; without a pitch it finds its own, once they are read."""
    if not (options.fourier_blend or options.f0_warp):
        return mel_cepstra(analysis(None), utterance, options)
    pitch = pitch_of(utterance, options)
    spectra = analysis(pitch)
    if options.fourier_blend:
        spectra = _blended(spectra, pitch, utterance, options)
    return mel_cepstra(spectra, with_f0_warp(utterance, pitch, options), options)


def with_f0_warp(utterance: Utterance, pitch: Pitch, options: PitchCueOptions) -> Utterance:
    """The utterance with its VTLN warp multiplied by that of --f0-warp."""
    if not (options.f0_warp and pitch.voiced.any()):
        return utterance
    warp = options.warp_of(utterance) * _warp_by_f0(pitch, utterance, options)
    return dataclasses.replace(utterance, warp=warp)


def _blended(
    spectra: Iterable[Floats], pitch: Pitch, utterance: Utterance, options: PitchCueOptions
) -> Iterator[Floats]:
    shares, done = np.interp(pitch.strength, *_BLEND).astype(np.float32), 0
    for own in spectra:
        block = slice(done, done := done + len(own))
        blend = options.frame_spectra(utterance.samples, utterance.grid.part(block))
        blend *= 1 - shares[block, None]
        blend += shares[block, None] * own
        yield blend


def _warp_by_f0(pitch: Pitch, utterance: Utterance, options: PitchCueOptions) -> float:
    """Higher voices mostly come from shorter tracts. Loud frames count more than the background."""
    order = np.argsort(pitch.f0, kind="stable")
    weights = (np.sqrt(energies(utterance, options)) * pitch.voiced)[order].cumsum(dtype=np.float64)
    median = float(pitch.f0[order[np.searchsorted(weights, weights[-1] / 2)]])
    low, high = _WARP_RANGE
    # In steps, so that a corpus needs few filter banks.
    return round(min(max((_NEUTRAL_F0 / median) ** options.f0_warp, low), high), 2)
