"""The mel-spaced Gabor filters and the window behind `teager` and `moments`."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp import framing
from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.subbands.fir import STEPS, Subband, filter_reach
from kaldi_nsgt.dsp.subbands.gabor import Gabor
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.bands import MelOptions, mel_edges
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.context import Context

_NARROWEST = 2.0  # Hz; such a filter already lasts more than a second
# If two components are this many bandwidths apart, the filter attenuates at least one by 23 dB.
_WIDEST_BEAT = 2.6
# A narrow band between two harmonics holds only their leakage, which beats at F0.
_HIGHEST_F0 = 500.0
# Beyond this many cycles a frame, the squared window passes less than 1e-3.
_WINDOW_CYCLES = 5
# When --gabor-bandwidth is not 1, that 1e-3 can show in the nearly empty bands below a high F0.
_SAFE_WINDOW_CYCLES = 20


@dataclass(frozen=True)
class GaborOptions(Options):
    mel: MelOptions
    gabor_bandwidth: float = option(
        1.0, "Factor on each filter's bandwidth; 1 is half the mel triangle's base", (0.25, 4)
    )

    def check(self) -> None:
        gabor_filters(self, self.mel.vtln_warp)

    @property
    def taper(self) -> Floats:
        """MFCC's default window."""
        return framing.window("povey", self.mel.frames.length_samples, 0.0)

    @functools.cached_property
    def power_window(self) -> Doubles:
        """The weight that MFCC gives to the power at each sample of a frame."""
        return np.square(self.taper, dtype=np.float64)


@functools.lru_cache(maxsize=64)
def gabor_filters(options: GaborOptions, warp: float) -> list[Gabor]:
    """Return a filter at the centre of each mel triangle.

    Its bandwidth is --gabor-bandwidth times the triangle's area, which is half its base.
    """
    edges = mel_edges(options.mel, warp)
    bandwidths = options.gabor_bandwidth * (edges[2:] - edges[:-2]) / 2
    if bandwidths.min() < _NARROWEST:
        raise OptionError(
            f"--num-mel-bins={options.mel.num_mel_bins} leaves a band narrower than "
            f"{_NARROWEST:g} Hz; use fewer, a wider range from --low-freq to --high-freq, "
            "or a larger --gabor-bandwidth"
        )
    if bandwidths.max() > options.mel.frames.nyquist:  # its Gaussian would be about one sample long
        raise OptionError(
            f"--gabor-bandwidth={options.gabor_bandwidth:g} makes a band wider than the spectrum; "
            "lower it, or raise --num-mel-bins"
        )
    rate = options.mel.frames.sample_frequency
    pairs = zip(edges[1:-1].tolist(), bandwidths.tolist(), strict=True)
    return [Gabor(centre / rate, bandwidth / rate) for centre, bandwidth in pairs]


def power_rate(gabor: Gabor, options: GaborOptions) -> float:
    """Return the lowest sample rate of a band's power that leaves its frame averages unchanged.

    The rate is in cycles a sample.
    """
    beat = max(_WIDEST_BEAT * gabor.bandwidth, _HIGHEST_F0 / options.mel.frames.sample_frequency)
    cycles = _WINDOW_CYCLES if options.gabor_bandwidth == 1 else _SAFE_WINDOW_CYCLES
    return beat + cycles / options.mel.frames.length_samples


def energy_step(gabor: Gabor, options: GaborOptions, oversampling: float = 1) -> int:
    """Return the largest decimation step at which a band's energy does not alias into its mean.

    The energy is a product of real outputs, so it also has components around twice the centre
    frequency.
    """
    clearance = oversampling * power_rate(gabor, options)
    for step in STEPS:
        rate = 1 / step
        nearest = max(1, round(2 * gabor.centre / rate)) * rate
        if min(rate, abs(nearest - 2 * gabor.centre)) >= clearance:
            return step
    return 1


def subband_context(bands: list[Subband]) -> Context:
    reach = filter_reach(bands)
    return Context(behind=reach + 2 * math.lcm(*STEPS), ahead=reach)
