"""The auditory gammatone features of Schlüter, Bezrukov, Wagner and Ney (2007)."""

import functools

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.cepstrum import POWER_FLOOR
from kaldi_nsgt.dsp.gammatone.auditory import AuditoryBank, greenwood_frequencies
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.features.bands import BandOptions, warped_edges
from kaldi_nsgt.features.frames import WindowOptions
from kaldi_nsgt.features.utterance import Utterance

_FILTERS = 68
_LOWEST, _HIGHEST = 100.0, 7500.0  # Hz
_HIGHEST_SHARE = 7500 / 8000  # of Nyquist, for rates below 16 kHz
_BAND_FILTERS, _BAND_SHIFT = 9, 4
_EXPONENT = np.float32(0.1)
AUDITORY_BANDS = (_FILTERS - _BAND_FILTERS) // _BAND_SHIFT + 1


def auditory_centres(options: BandOptions, warp: float) -> Doubles:
    """The filters' frequencies in Hz, after Kaldi's warp."""
    highest = min(_HIGHEST, _HIGHEST_SHARE * options.nyquist)
    centres, (low, high) = greenwood_frequencies(_FILTERS, _LOWEST, highest), options.band_range
    return warped_edges(np.r_[low, centres, high], options, warp)[1:-1]


def auditory_bands(
    utterance: Utterance, options: WindowOptions, centres: Doubles, order: int
) -> Floats:
    """(frames, 15): 10·B^0.1, B being a Hanning mean of |output| over a frame and nine filters."""
    bank = _bank(tuple(centres), order, options.sample_frequency, options.length_samples)
    conditioning = options.remove_dc_offset, options.preemphasis_coefficient
    blocks = bank.mean_magnitudes(utterance.samples, utterance.grid, *conditioning)
    bands = np.concatenate([_across_filters()(block) for block in blocks])
    # Divided by the exponent, the root varies about as a log does, far above variance floors.
    return np.maximum(bands, np.float32(POWER_FLOOR)) ** _EXPONENT / _EXPONENT


@functools.lru_cache(maxsize=32)
def _bank(centres: tuple[float, ...], order: int, rate: float, length: int) -> AuditoryBank:
    return AuditoryBank.of(np.array(centres), order, rate, length)


@functools.cache
def _across_filters() -> Projection:
    weights, hanning = np.zeros((AUDITORY_BANDS, _FILTERS)), np.hanning(_BAND_FILTERS)
    for band, row in enumerate(weights):
        row[band * _BAND_SHIFT :][:_BAND_FILTERS] = hanning / hanning.sum()
    return Projection.of(weights)
