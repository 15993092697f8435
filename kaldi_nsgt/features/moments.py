"""The mean frequency in each Gabor band, reconstructed from the abstract of Potamianos and Maragos.

    centroid   Σ f·|X(f)|^g / Σ |X(f)|^g, over the band's spectrum
    inst-freq  Σ f(t)·a(t)^g / Σ a(t)^g, over the frame, of the band's amplitude and frequency

g is --gamma. At g = 2 the two estimators are equal.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import POWER_FLOOR, dct, floored_log
from kaldi_nsgt.dsp.framing import BLOCK_FRAMES
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.dsp.spectrum import frame_spectra
from kaldi_nsgt.dsp.subbands import demodulation
from kaldi_nsgt.dsp.subbands.fir import (
    Subband,
    averages,
    block_frames,
    filtered,
    step_for,
    subband_blocks,
)
from kaldi_nsgt.dsp.subbands.gabor import Gabor
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.bands import MelOptions, mel_filters
from kaldi_nsgt.features.shared.cepstra import DctOptions
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.gabor import (
    GaborOptions,
    energy_step,
    gabor_filters,
    power_rate,
    subband_context,
)
from kaldi_nsgt.features.shared.traits import (
    Panel,
)
from kaldi_nsgt.options import option
from kaldi_nsgt.pipeline.blocks import Block, Blocks, frames_of
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import WindowOptions
from kaldi_nsgt.pipeline.source import Source

_SKIRT = 3  # bandwidths from the centre to a band's end, where its gain is -123 dB
# Added to a band's sample rate, in bandwidths, when g is not 2: only a² is band-limited.
_ROOT_RATE = 8


@dataclass(frozen=True)
class MomentsOptions(FrontEndOptions):
    mel: MelOptions
    gabor: GaborOptions
    estimator: str = option("centroid", "What is averaged", choices=("centroid", "inst-freq"))
    gamma: float = option(2.0, "Exponent of the amplitude that weights the average", (0.5, 4))
    demodulator: str = option(
        "hilbert", "How inst-freq is measured", choices=("hilbert", "energy-separation")
    )
    append_ceps: int = option(
        0, "Number of MFCC to append, from C0 on", (0, MelOptions.num_mel_bins)
    )

    REDECLARED: ClassVar = {
        "remove_dc_offset": {"help": "Subtract each frame's mean; for inst-freq, the utterance's"}
    }

    def check(self) -> None:
        if self.estimator == "centroid":
            if self.demodulator != "hilbert":
                raise OptionError(f"--demodulator={self.demodulator} needs --estimator=inst-freq")
            _centroid_filters(self, self.mel.vtln_warp)
        if self.append_ceps:
            _mfcc_filters(self, self.mel.vtln_warp)

    @property
    def fft_size(self) -> int:
        return 1 << (self.frames.length_samples - 1).bit_length()


def analyse(source: Source, options: MomentsOptions) -> Iterable[Block[None]]:
    """Return only the frames. The warp moves the filters, so `finish` does the work."""
    is_spectral = options.estimator == "centroid"
    return frames_of(
        source, BLOCK_FRAMES if is_spectral else block_frames(options.frames.shift_samples)
    )


def finish(frames: Iterable[Block[None]], warp: float, options: MomentsOptions) -> Blocks:
    """(frames, bands) in Hz, and then any cepstra."""
    estimate = _centroid_offsets if options.estimator == "centroid" else _inst_freq_offsets
    centres = np.array([gabor.centre for gabor in gabor_filters(options.gabor, warp)], np.float32)
    for block in frames:
        rows = estimate(block, warp, options)
        rows += centres
        rows *= options.frames.sample_frequency
        # Where a band all but vanishes, its instantaneous frequency can take any value.
        rows.clip(0, options.frames.nyquist, out=rows)
        if options.append_ceps:
            rows = np.hstack((rows, _first_cepstra(block, warp, options)))
        yield block.with_values(rows)


def _centroid_offsets(block: Block[None], warp: float, options: MomentsOptions) -> Floats:
    """The first moment of each band's spectrum about its centre, in cycles a sample."""
    gains, moment_weights = _centroid_filters(options, warp)
    taper = options.gabor.taper
    taper = taper * (2 / taper.sum())  # so that a tone peaks at its amplitude
    conditioning = taper, options.fft_size, options.frames.remove_dc_offset, 0.0
    weights = _weights(frame_spectra(block.source.samples, block.grid, *conditioning), options)
    return _mean_offset(moment_weights(weights), gains(weights), options)


def _inst_freq_offsets(block: Block[None], warp: float, options: MomentsOptions) -> Floats:
    """The weighted mean of the instantaneous frequency less the centre, in cycles a sample."""
    filters, bands = gabor_filters(options.gabor, warp), _subbands(options, warp)
    demodulate = _by_hilbert if options.demodulator == "hilbert" else _by_energy_separation
    sums, totals = np.empty((2, block.grid.size, len(bands)), np.float32)
    for band, frames, signal in subband_blocks(block.source.centred, block.grid, bands):
        power, offsets = demodulate(filtered(signal), filters[band])
        weights = _weights(power, options)
        offsets *= weights
        sums[frames, band] = averages(signal, offsets)
        totals[frames, band] = averages(signal, weights)
    return _mean_offset(sums, totals, options) / (2 * math.pi)


def _first_cepstra(block: Block[None], warp: float, options: MomentsOptions) -> Floats:
    """Return the first MFCC, from C0 on. They add the level and tilt, which frequencies lack."""
    power = WindowOptions(options.frames).power_spectra(block.source.samples, block.grid)
    bands = floored_log(_mfcc_filters(options, warp)(power))
    return dct(bands.shape[1], options.append_ceps, DctOptions.cepstral_lifter)(bands)


def _mfcc_filters(options: MomentsOptions, warp: float) -> Projection:
    """Return mel filters over the same frequency range, with MFCC's default number of bands."""
    mel = dataclasses.replace(options.mel, num_mel_bins=MelOptions.num_mel_bins)
    return mel_filters(mel, options.fft_size, warp)


def _by_hilbert(outputs: Floats, _: Gabor) -> tuple[Floats, Floats]:
    """a², and the frequency less the centre in radians a sample."""
    return demodulation.analytic_frequencies(outputs)


def _by_energy_separation(outputs: Floats, gabor: Gabor) -> tuple[Floats, Floats]:
    # a² = Ψ/ω², so an ω near zero would outweigh the rest of the frame.
    low = max(gabor.centre - _SKIRT * gabor.bandwidth, gabor.centre / 2)
    high = min(gabor.centre + _SKIRT * gabor.bandwidth, 0.5)
    cycle = 2 * math.pi
    power, offsets = demodulation.separated_energies(outputs, cycle * low, cycle * high)
    offsets -= cycle * gabor.centre
    return power, offsets


def _weights(power: Floats, options: MomentsOptions) -> Floats:
    return power if options.gamma == 2 else power ** (options.gamma / 2)


def _mean_offset(sums: Floats, totals: Floats, options: MomentsOptions) -> Floats:
    """Divide the sums by the total weights, floored so that a silent band gives its centre."""
    return sums / np.maximum(totals, POWER_FLOOR ** (options.gamma / 2))


@functools.lru_cache(maxsize=64)
def _centroid_filters(options: MomentsOptions, warp: float) -> tuple[Projection, Projection]:
    """Each band's weight on each FFT bin, and that times the bin's distance from the centre."""
    frequencies = np.arange(options.fft_size // 2) / options.fft_size
    gains, moment_weights = [], []
    for gabor in gabor_filters(options.gabor, warp):
        distances = frequencies - gabor.centre
        inside = np.abs(distances) <= _SKIRT * gabor.bandwidth
        if inside.sum() < 2:
            raise OptionError(
                f"--num-mel-bins={options.mel.num_mel_bins} leaves a band without two FFT bins; "
                "use fewer, a longer --frame-length, or a larger --gabor-bandwidth"
            )
        gains.append(inside * gabor.power_gain(frequencies) ** (options.gamma / 2))
        moment_weights.append(gains[-1] * distances)
    return Projection.of(np.array(gains)), Projection.of(np.array(moment_weights))


@functools.lru_cache(maxsize=64)
def _subbands(options: MomentsOptions, warp: float) -> list[Subband]:
    bands = []
    for gabor in gabor_filters(options.gabor, warp):
        if options.demodulator == "hilbert":
            extra = 0 if options.gamma == 2 else _ROOT_RATE * gabor.bandwidth
            step = step_for(power_rate(gabor, options.gabor) + extra)
            bands.append(Subband.of(gabor.analytic(), step, options.gabor.power_window))
        else:
            # In a wider band the energies pass through zero more often, and each clip spreads.
            step = energy_step(gabor, options.gabor, max(options.gabor.gabor_bandwidth, 1))
            bands.append(Subband.of(gabor.derivatives(), step, options.gabor.power_window))
    return bands


def dimension(options: MomentsOptions) -> int:
    return options.mel.num_mel_bins + options.append_ceps


def context(options: MomentsOptions, warp: float) -> Context:
    return (
        Context() if options.estimator == "centroid" else subband_context(_subbands(options, warp))
    )


def picture(options: MomentsOptions) -> list[Panel]:
    bands = options.mel.num_mel_bins
    frequencies = Panel("Mean frequency, less the band's average", "frequencies", slice(bands))
    appended = Panel("Appended cepstra, likewise", "deviations", slice(bands, None), "cepstrum")
    return [frequencies, appended] if options.append_ceps else [frequencies]


FRONT_END = FrontEnd(
    "moments",
    "The mean frequency in each Gabor band",
    MomentsOptions,
    analyse,
    finish,
    dimension,
    context,
    picture=picture,
)
