"""Log envelopes and instantaneous phases of Bark bands (Kubo et al. 2007, section 2.1)."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp import bark
from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.band_tracks import analytic_tracks, detrend, standardise
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.subbands import Subband, step_for, subband_blocks
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.bands import BandOptions, warped_edges
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.options import option
from kaldi_nsgt.features.utterance import Utterance

_BAND_RATE = 8  # in Barks: over twice what a band spans, so that its phase can be unwrapped
_FEWEST_INSTANTS = 4  # to a frame shift
_LOW_PASS_REACH = 4  # in frame shifts
_LOW_PASS_BETA = 5.0  # of the Kaiser window
_MEAN, _DEVIATION = 0.5, 0.5
_LEAST_DEVIATION = 1e-3  # keeps the rounding errors of a constant track from being scaled up


@dataclass(frozen=True)
class HilbertOptions(BandOptions):
    normalize: bool = option(True, "Give each track mean 0.5 and variance 0.25 over the utterance")

    def check(self) -> None:
        super().check()
        if len(band_centres(self, self.vtln_warp)) == 0:
            raise OptionError(
                f"--low-freq={self.low_freq:g} and --high-freq={self.high_freq:g} leave no Bark "
                "band between them"
            )


@functools.lru_cache(maxsize=64)
def band_centres(options: BandOptions, warp: float) -> Doubles:
    """In Hz."""
    low, high = options.band_range
    edges = np.concatenate(([low], bark.bark_centres(low, high), [high]))
    return warped_edges(edges, options, warp)[1:-1]


def hilbert(utterance: Utterance, options: HilbertOptions) -> Floats:
    tracks = _tracks(utterance, options)
    if options.normalize:
        standardise(tracks, _MEAN, _DEVIATION, _LEAST_DEVIATION)
    return tracks.T


def _tracks(utterance: Utterance, options: HilbertOptions) -> Floats:
    """(2 · bands, frames): m of each band, then Φ."""
    warp, grid = options.warp_of(utterance), utterance.grid
    bands = _subbands(options, warp)
    carriers = band_centres(options, warp) * (2 * math.pi / options.sample_frequency)
    reach = _LOW_PASS_REACH * grid.shift
    windows = FrameGrid(grid.first_centre - reach, 2 * reach + 1, grid.shift, grid.size)
    tracks = np.empty((2 * len(bands), grid.size), np.float32)
    phases = np.empty((len(bands), grid.size))  # unwrapped, less that of the band's centre
    so_far = [0.0] * len(bands)
    blocks = subband_blocks(utterance.samples, windows, bands, options.remove_dc_offset)
    for band, frames, signal in blocks:
        tracks[band, frames], so_far[band] = analytic_tracks(
            signal, carriers[band], so_far[band], phases[band, frames]
        )
    # Eq. 10 and 11: the carrier is the line from the first phase to the last.
    detrend(phases, tracks[len(bands) :])
    return tracks


@functools.lru_cache(maxsize=64)
def _subbands(options: HilbertOptions, warp: float) -> list[Subband]:
    rate, shift = options.sample_frequency, options.shift_samples
    shifts = np.arange(-_LOW_PASS_REACH * shift, _LOW_PASS_REACH * shift + 1) / shift
    low_pass = np.sinc(shifts) * np.kaiser(len(shifts), _LOW_PASS_BETA)
    bands = []
    for centre in band_centres(options, warp):
        step = step_for(max(_BAND_RATE * bark.bark_width(centre) / rate, _FEWEST_INSTANTS / shift))
        bands.append(Subband.of(bark.analytic_bark_filter(centre, rate), step, low_pass))
    return bands


FRONT_END = FrontEnd(
    "hilbert", "Log envelopes and instantaneous phases of Bark bands", HilbertOptions, hilbert
)
