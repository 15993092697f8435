"""Log envelopes and instantaneous phases of Bark bands (Kubo et al. 2007, section 2.1).

Each band is a linear-phase FIR filter (eq. 1 to 3), whose analytic signal has the amplitude a(n)
and the phase φ(n). The features are m = log a (eq. 9), and Φ, which is the unwrapped φ less the
line from its first value to its last (eq. 10, 11). Both are low-passed to the frame rate.
"""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.cepstrum import POWER_FLOOR
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.subbands import bark
from kaldi_nsgt.dsp.subbands.band_tracks import analytic_tracks, detrend, standardise
from kaldi_nsgt.dsp.subbands.demodulation import analytic_frequencies, log_envelopes
from kaldi_nsgt.dsp.subbands.fir import Subband, averages, filtered, step_for, subband_blocks
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.bands import BandOptions, warped_edges
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.traits import (
    Panel,
    side_by_side,
)
from kaldi_nsgt.options import Option, option
from kaldi_nsgt.pipeline.blocks import Block, Blocks
from kaldi_nsgt.pipeline.source import Source

# Each band's sample rate, in Barks. It is over twice the band's width, so that the phase can be
# unwrapped.
_BAND_RATE = 8
_MIN_SAMPLES_PER_SHIFT = 4  # of a band's decimated signal
_LOW_PASS_REACH = 4  # in frame shifts
_LOW_PASS_BETA = 5.0  # of the Kaiser window
_HANN_REACH = 1.5  # in frame shifts; at 10 ms it averages out the beats of any F0 above 67 Hz
_MEAN, _DEVIATION = 0.5, 0.5
_LEAST_DEVIATION = 1e-3  # keeps the rounding errors of a constant track from being scaled up


@dataclass(frozen=True)
class HilbertOptions(FrontEndOptions):
    bands: BandOptions
    normalize: bool = option(True, "Give each track mean 0.5 and variance 0.25 over the utterance")
    phase_output: str = option(
        "phase",
        "The paper's phase, or the power-weighted frequency, which makes --normalize default to "
        "false",
        choices=("phase", "frequency"),
    )

    REDECLARED: ClassVar = {
        "remove_dc_offset": {"help": "Subtract the utterance's mean before filtering"},
        "online": {"help": "Must be false: the phase's trend is that of the whole utterance"},
    }

    @classmethod
    def implied(cls, values: Mapping[str, Any], declared: Mapping[str, Option]) -> dict[str, Any]:
        # The absolute frequency distinguishes phones, so leave it for per-speaker normalisation.
        return {"normalize": False} if values.get("phase_output") == "frequency" else {}

    def check(self) -> None:
        if self.frames.online:
            raise OptionError(
                "hilbert has no --online form: its phases lose the trend of the whole utterance"
            )
        if len(band_centres(self.bands, self.bands.vtln_warp)) == 0:
            raise OptionError(
                f"--low-freq={self.bands.low_freq:g} and --high-freq={self.bands.high_freq:g} "
                "leave no Bark band between them"
            )


@functools.lru_cache(maxsize=64)
def band_centres(options: BandOptions, warp: float) -> Doubles:
    """Return the centres of the Bark bands in Hz, after the VTLN warp."""
    low, high = options.band_range
    edges = np.concatenate(([low], bark.bark_centres(low, high), [high]))
    return warped_edges(edges, options, warp)[1:-1]


def analyse(source: Source, options: HilbertOptions) -> Iterable[Block[None]]:
    """Return all frames as one block. The warp moves the filters, so `finish` does the work."""
    return [Block(source, source.grid, None, is_last=True)]


def finish(frames: Iterable[Block[None]], warp: float, options: HilbertOptions) -> Blocks:
    for whole in frames:
        track = _with_phases if options.phase_output == "phase" else _with_frequencies
        tracks = track(whole.source, warp, options)
        if options.normalize:
            standardise(tracks, _MEAN, _DEVIATION, _LEAST_DEVIATION)
        yield whole.with_values(tracks.T)


def _with_phases(source: Source, warp: float, options: HilbertOptions) -> Floats:
    """(2 · bands, frames): m of each band, then Φ."""
    grid = source.grid
    bands = _subbands(options, warp)
    carriers = band_centres(options.bands, warp) * (2 * math.pi / options.frames.sample_frequency)
    tracks = np.empty((2 * len(bands), grid.size), np.float32)
    # Unwrapped, minus the phase of the band's centre frequency.
    phases = np.empty((len(bands), grid.size))
    running_phases = [0.0] * len(bands)
    blocks = subband_blocks(
        source.centred, _low_pass_grid(grid), bands, options.frames.may_filter_by_fft
    )
    for band, frames, signal in blocks:
        tracks[band, frames], running_phases[band] = analytic_tracks(
            signal, carriers[band], running_phases[band], phases[band, frames]
        )
    # Eq. 10 and 11: the carrier is the line from the first phase to the last.
    detrend(phases, tracks[len(bands) :])
    return tracks


def _with_frequencies(source: Source, warp: float, options: HilbertOptions) -> Floats:
    """(2 · bands, frames): m of each band, then Σ w·a²·f / Σ w·a² in Hz, under a Hann window w."""
    grid = source.grid
    bands, hann_weights = _subbands(options, warp), _hann_weights(options, warp)
    tracks = np.empty((2 * len(bands), grid.size), np.float32)
    envelopes, frequencies = tracks[: len(bands)], tracks[len(bands) :]
    blocks = subband_blocks(
        source.centred, _low_pass_grid(grid), bands, options.frames.may_filter_by_fft
    )
    for band, frames, signal in blocks:
        outputs = filtered(signal)
        envelopes[band, frames] = averages(signal, log_envelopes(outputs))
        power, offsets = analytic_frequencies(outputs)  # from the centre, in radians a sample
        under_hann = signal._replace(weights=hann_weights[band])
        # With a floor under the power, a silent band gives its centre.
        total = np.maximum(averages(under_hann, power), POWER_FLOOR)
        frequencies[band, frames] = averages(under_hann, power * offsets) / total
    frequencies *= options.frames.sample_frequency / (2 * math.pi)
    frequencies += band_centres(options.bands, warp)[:, None]
    frequencies.clip(0, options.frames.nyquist, out=frequencies)
    return tracks


def _low_pass_grid(grid: FrameGrid) -> FrameGrid:
    reach = _LOW_PASS_REACH * grid.shift
    return FrameGrid(grid.first_centre - reach, 2 * reach + 1, grid.shift, grid.size)


def _low_pass_times(shift: int) -> Doubles:
    """Return the times of the low-pass filter's taps, in frame shifts."""
    return np.arange(-_LOW_PASS_REACH * shift, _LOW_PASS_REACH * shift + 1) / shift


@functools.lru_cache(maxsize=64)
def _subbands(options: HilbertOptions, warp: float) -> list[Subband]:
    rate, shift = options.frames.sample_frequency, options.frames.shift_samples
    shifts = _low_pass_times(shift)
    low_pass = np.sinc(shifts) * np.kaiser(len(shifts), _LOW_PASS_BETA)
    bands = []
    for centre in band_centres(options.bands, warp):
        step = step_for(
            max(_BAND_RATE * bark.bark_width(centre) / rate, _MIN_SAMPLES_PER_SHIFT / shift)
        )
        responses = list(bark.analytic_bark_filter(centre, rate))
        if options.phase_output == "frequency":
            responses += _slope_responses(responses[0], responses[1], centre / rate)
        bands.append(Subband.of(responses, step, low_pass))
    return bands


def _slope_responses(real: Doubles, imaginary: Doubles, centre: float) -> list[Doubles]:
    """Return the impulse responses for Im and Re of z' - iωz, where z is the analytic signal.

    ω is 2π times `centre`, which is in cycles a sample.
    """
    offsets = (np.fft.fftfreq(len(real)) - centre + 0.5) % 1 - 0.5
    slope = np.fft.ifft(2j * np.pi * offsets * np.fft.fft(real + 1j * imaginary))
    return [slope.imag, slope.real]


@functools.lru_cache(maxsize=64)
def _hann_weights(options: HilbertOptions, warp: float) -> list[Floats]:
    """Return each band's Hann window. The low-pass has negative lobes, so power could sum to 0."""
    shifts = _low_pass_times(options.frames.shift_samples)
    hann = np.cos(np.pi / 2 * shifts / _HANN_REACH) ** 2 * (np.abs(shifts) < _HANN_REACH)
    return [Subband.of([np.ones(1)], band.step, hann).weights for band in _subbands(options, warp)]


def dimension(options: HilbertOptions) -> int:
    return 2 * len(band_centres(options.bands, 1.0))


def picture(options: HilbertOptions) -> list[Panel]:
    has_phases = options.phase_output == "phase"
    second = "Instantaneous phases" if has_phases else "Power-weighted frequencies"
    titles = ["Log envelopes, less each band's average", f"{second}, likewise"]
    return side_by_side(titles, dimension(options))


FRONT_END = FrontEnd(
    "hilbert",
    "Log envelopes and instantaneous phases of Bark bands",
    HilbertOptions,
    analyse,
    finish,
    dimension,
    context=None,
    picture=picture,
)
