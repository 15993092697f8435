"""Cepstra of the energy spectrum (Potamianos and Maragos, eq. 2 to 4)."""

import functools
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.subbands.band_tracks import teager_track
from kaldi_nsgt.dsp.subbands.fir import Subband, subband_blocks
from kaldi_nsgt.features.cepstra import DctOptions, cepstra
from kaldi_nsgt.features.compression import compressed
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.gabor_bank import GaborOptions, energy_step, gabor_filters
from kaldi_nsgt.features.utterance import Utterance


@dataclass(frozen=True)
class TeagerOptions(DctOptions, GaborOptions):
    pass


def energy_spectrum(utterance: Utterance, options: GaborOptions) -> Floats:
    """(frames, bands): eq. 4 under the window. It can be negative."""
    samples, grid = utterance.samples, utterance.grid
    bands = _subbands(options, options.warp_of(utterance))
    energies = np.empty((grid.size, len(bands)), np.float32)
    for band, frames, signal in subband_blocks(samples, grid, bands, options.remove_dc_offset):
        energies[frames, band] = teager_track(signal)
    energies *= options.power_window.sum()
    return energies


def teager(utterance: Utterance, options: TeagerOptions) -> Floats:
    return cepstra(compressed(energy_spectrum(utterance, options), options), utterance, options)


@functools.lru_cache(maxsize=64)
def _subbands(options: GaborOptions, warp: float) -> list[Subband]:
    return [
        Subband.of(gabor.differences(), energy_step(gabor, options), options.power_window)
        for gabor in gabor_filters(options, warp)
    ]


FRONT_END = FrontEnd("teager", "Cepstra of the Teager energy in Gabor bands", TeagerOptions, teager)
