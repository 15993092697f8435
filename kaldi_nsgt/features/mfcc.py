"""Kaldi's MFCC, the baseline."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.framing import BLOCK_FRAMES
from kaldi_nsgt.features.cepstra import cepstra, mel_bands, mel_cepstra
from kaldi_nsgt.features.compression import compressed_magnitudes
from kaldi_nsgt.features.frames import WindowOptions
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.integration import IntegrationOptions
from kaldi_nsgt.features.presets import PresetOptions
from kaldi_nsgt.features.utterance import Utterance


@dataclass(frozen=True)
class MfccOptions(PresetOptions, IntegrationOptions):
    pass


def fourier_spectra(utterance: Utterance, options: WindowOptions) -> Iterator[Floats]:
    grid = utterance.grid
    for block in grid.blocks(BLOCK_FRAMES):
        yield options.frame_spectra(utterance.samples, grid.part(block))


def mfcc(utterance: Utterance, options: MfccOptions) -> Floats:
    spectra = fourier_spectra(utterance, options)
    if options.integration == "power":
        return mel_cepstra(spectra, utterance, options)
    bands = mel_bands((np.sqrt(power) for power in spectra), utterance, options)
    return cepstra(compressed_magnitudes(bands, options), utterance, options)


FRONT_END = FrontEnd("mfcc", "Kaldi's mel-frequency cepstra", MfccOptions, mfcc)
