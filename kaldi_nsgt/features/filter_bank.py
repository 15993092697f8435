"""The gammatone bank behind `nsgt`, `phasegram`, `gammatone` and `part_tones`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.gammatone.filters import MAX_ORDER, Gammatone
from kaldi_nsgt.dsp.gammatone.harmonics import HarmonicBank, harmonic_banks, harmonic_counts
from kaldi_nsgt.dsp.pitch.search import Pitch
from kaldi_nsgt.dsp.spectrum import onto_bins
from kaldi_nsgt.features.frames import FrameOptions, WindowOptions
from kaldi_nsgt.features.pitch import PitchOptions
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option


@dataclass(frozen=True)
class FilterOptions(FrameOptions):
    bandwidth: float = option(75.0, "Equivalent rectangular bandwidth, in Hz", (20, 1000))
    filter_order: int = option(4, "Number of one-pole stages in a filter", (1, MAX_ORDER))


@dataclass(frozen=True)
class AdaptiveFilterOptions(FilterOptions, PitchOptions):
    filter_updates: int = option(0, "How often to retune each filter to its output", (0, 20))


def filter_banks(
    utterance: Utterance,
    options: FilterOptions,
    pitch: Pitch,
    updates: int = 0,
    preemphasis: float = 0.0,
    highest: float = math.inf,
) -> Iterator[HarmonicBank]:
    """Filters on the harmonics of `pitch` up to about `highest` Hz, a block of frames at a time."""
    rate = options.sample_frequency
    return harmonic_banks(
        utterance.samples,
        utterance.grid,
        rate,
        pitch,
        harmonic_counts(pitch.f0, rate, highest),
        Gammatone.of(options.bandwidth, options.filter_order, rate),
        updates,
        options.remove_dc_offset,
        preemphasis,
    )


def power_spectra(
    banks: Iterable[HarmonicBank], options: WindowOptions, bandwidth: float
) -> Iterator[Floats]:
    """The filters' power on the FFT's grid, scaled so that white noise gives the FFT's level."""
    taper, gain = options.taper, options.taper_energy * options.sample_frequency / bandwidth
    for bank in banks:
        positions = bank.frequencies * np.float32(options.fft_size)
        yield onto_bins(bank.mean_power(taper, gain), positions, bank.counts, options.bins)


def harmonic_magnitudes(banks: Iterable[HarmonicBank], options: FrameOptions) -> Iterator[Floats]:
    """Blocks of (frames, 2, filters): |X| at the frame centres, and its frequency in mel.

    The scale gives a tone the height of its peak in the FFT of a frame under a Hanning window.
    """
    for bank in banks:
        yield bank.magnitudes_and_mels(options.length_samples / 2)
