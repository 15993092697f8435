"""The mean frequency in each band, reconstructed from the abstract of Potamianos and Maragos."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp import framing
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import POWER_FLOOR
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.dsp.spectrum import frame_spectra
from kaldi_nsgt.dsp.subbands import demodulation
from kaldi_nsgt.dsp.subbands.fir import Subband, averages, filtered, step_for, subband_blocks
from kaldi_nsgt.dsp.subbands.gabor import Gabor
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.bands import BandOptions
from kaldi_nsgt.features.cepstra import CepstrumOptions, mel_cepstra
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.gabor_bank import GaborOptions, energy_step, gabor_filters, power_rate
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option

_SKIRT = 3  # bandwidths from the centre to a band's end, where its gain is -123 dB
_ROOT_RATE = 8  # extra bandwidths of rate: unlike a², other powers of a are not band-limited


@dataclass(frozen=True)
class MomentsOptions(GaborOptions):
    estimator: str = option("centroid", "What is averaged", choices=("centroid", "inst-freq"))
    gamma: float = option(2.0, "Exponent of the amplitude that weights the average", (0.5, 4))
    demodulator: str = option(
        "hilbert", "How inst-freq is measured", choices=("hilbert", "energy-separation")
    )
    append_ceps: int = option(
        0, "Number of MFCC to append, from C0 on", (0, CepstrumOptions.num_mel_bins)
    )

    def check(self) -> None:
        super().check()
        if self.estimator == "centroid":
            if self.demodulator != "hilbert":
                raise OptionError(f"--demodulator={self.demodulator} needs --estimator=inst-freq")
            _centroid_filters(self, self.vtln_warp)
        if self.append_ceps:
            _mfcc_options(self)

    @property
    def fft_size(self) -> int:
        return 1 << (self.length_samples - 1).bit_length()


def moments(utterance: Utterance, options: MomentsOptions) -> Floats:
    warp = options.warp_of(utterance)
    estimate = _centroid_offsets if options.estimator == "centroid" else _inst_freq_offsets
    frequencies = estimate(utterance, options, warp)
    frequencies += np.array([gabor.centre for gabor in gabor_filters(options, warp)], np.float32)
    frequencies *= options.sample_frequency
    # Where a band all but vanishes, its instantaneous frequency can take any value.
    frequencies.clip(0, options.nyquist, out=frequencies)
    if not options.append_ceps:
        return frequencies
    return np.hstack((frequencies, _first_cepstra(utterance, _mfcc_options(options))))


def _first_cepstra(utterance: Utterance, options: CepstrumOptions) -> Floats:
    """They give the level and the tilt, to which the frequencies are blind."""
    parts = map(utterance.grid.part, utterance.grid.blocks(framing.BLOCK_FRAMES))
    spectra = (options.frame_spectra(utterance.samples, part) for part in parts)
    return mel_cepstra(spectra, utterance, options)


@functools.lru_cache(maxsize=64)
def _mfcc_options(options: MomentsOptions) -> CepstrumOptions:
    """MFCC's defaults, with these frames, this range and this warp."""
    shared = {name: getattr(options, name) for name in BandOptions.declared()}
    try:
        return CepstrumOptions(**shared, num_ceps=options.append_ceps, use_energy=False)
    except OptionError:
        raise OptionError(
            "--append-ceps needs an FFT bin in each of MFCC's bands; "
            "use a longer --frame-length, or a wider range from --low-freq to --high-freq"
        ) from None


def _centroid_offsets(utterance: Utterance, options: MomentsOptions, warp: float) -> Floats:
    """The first moment of each band's spectrum about its centre, in cycles a sample."""
    gains, levers = _centroid_filters(options, warp)
    grid, size, remove_dc = utterance.grid, options.fft_size, options.remove_dc_offset
    taper = options.taper * (2 / options.taper.sum())  # so that a tone peaks at its amplitude
    offsets = np.empty((grid.size, options.num_mel_bins), np.float32)
    for block in grid.blocks(framing.BLOCK_FRAMES):
        power = frame_spectra(utterance.samples, grid.part(block), taper, size, remove_dc, 0.0)
        weights = _weights(power, options)
        offsets[block] = _mean_offset(levers(weights), gains(weights), options)
    return offsets


def _inst_freq_offsets(utterance: Utterance, options: MomentsOptions, warp: float) -> Floats:
    """The weighted mean of the instantaneous frequency less the centre, in cycles a sample."""
    filters, bands = gabor_filters(options, warp), _subbands(options, warp)
    demodulate = _by_hilbert if options.demodulator == "hilbert" else _by_energy_separation
    samples, grid = utterance.samples, utterance.grid
    sums, totals = np.empty((2, grid.size, len(bands)), np.float32)
    for band, frames, signal in subband_blocks(samples, grid, bands, options.remove_dc_offset):
        power, offsets = demodulate(filtered(signal), filters[band])
        weights = _weights(power, options)
        offsets *= weights
        sums[frames, band] = averages(signal, offsets)
        totals[frames, band] = averages(signal, weights)
    return _mean_offset(sums, totals, options) / (2 * math.pi)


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
    """With a floor under the weights, so that a silent band gives its centre."""
    return sums / np.maximum(totals, POWER_FLOOR ** (options.gamma / 2))


@functools.lru_cache(maxsize=64)
def _centroid_filters(options: MomentsOptions, warp: float) -> tuple[Projection, Projection]:
    """Each band's weight on each FFT bin, and that times the bin's distance from the centre."""
    frequencies = np.arange(options.fft_size // 2) / options.fft_size
    gains, levers = [], []
    for gabor in gabor_filters(options, warp):
        distances = frequencies - gabor.centre
        inside = np.abs(distances) <= _SKIRT * gabor.bandwidth
        if inside.sum() < 2:
            raise OptionError(
                f"--num-mel-bins={options.num_mel_bins} leaves a band without two FFT bins; "
                "use fewer, a longer --frame-length, or a larger --gabor-bandwidth"
            )
        gains.append(inside * gabor.power_gain(frequencies) ** (options.gamma / 2))
        levers.append(gains[-1] * distances)
    return Projection.of(np.array(gains)), Projection.of(np.array(levers))


@functools.lru_cache(maxsize=64)
def _subbands(options: MomentsOptions, warp: float) -> list[Subband]:
    bands = []
    for gabor in gabor_filters(options, warp):
        if options.demodulator == "hilbert":
            extra = 0 if options.gamma == 2 else _ROOT_RATE * gabor.bandwidth
            step = step_for(power_rate(gabor, options) + extra)
            bands.append(Subband.of(gabor.analytic(), step, options.power_window))
        else:
            # In a wider band the energies pass through zero more often, and each clip spreads.
            step = energy_step(gabor, options, max(options.gabor_bandwidth, 1))
            bands.append(Subband.of(gabor.derivatives(), step, options.power_window))
    return bands


FRONT_END = FrontEnd("moments", "The mean frequency in each Gabor band", MomentsOptions, moments)
