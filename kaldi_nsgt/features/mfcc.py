"""Kaldi's MFCC, the baseline."""

from collections.abc import Iterator
from dataclasses import dataclass

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.framing import BLOCK_FRAMES
from kaldi_nsgt.features.cepstra import CepstrumOptions, mel_cepstra
from kaldi_nsgt.features.frames import WindowOptions
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.presets import PresetOptions
from kaldi_nsgt.features.utterance import Utterance


@dataclass(frozen=True)
class MfccOptions(PresetOptions, CepstrumOptions):
    pass


def fourier_spectra(utterance: Utterance, options: WindowOptions) -> Iterator[Floats]:
    grid = utterance.grid
    for block in grid.blocks(BLOCK_FRAMES):
        yield options.frame_spectra(utterance.samples, grid.part(block))


def mfcc(utterance: Utterance, options: MfccOptions) -> Floats:
    return mel_cepstra(fourier_spectra(utterance, options), utterance, options)


FRONT_END = FrontEnd("mfcc", "Kaldi's mel-frequency cepstra", MfccOptions, mfcc)
