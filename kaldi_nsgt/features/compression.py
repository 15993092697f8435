"""From band powers to what the DCT gets: Kaldi's log, or the steps that help in noise."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import POWER_FLOOR
from kaldi_nsgt.dsp.mel import mel_scale
from kaldi_nsgt.dsp.noise_floor import tracked_quantile
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.dsp.trajectory import TrajectoryFilter, filtered
from kaldi_nsgt.features.bands import MelBandOptions
from kaldi_nsgt.options import option

# docs/robust.md says on which data these were chosen.
_NOISE_SECONDS = 3.0
_NOISE_QUANTILE = 0.2
_OVERSUBTRACTION = 1.5  # a low quantile lies below the noise's mean
_GAIN_MILLISECONDS = 20.0  # the deviations of the Gaussians that steady the gains
_GAIN_MELS = 70.0


@dataclass(frozen=True)
class CompressionOptions(MelBandOptions):
    noise_suppression: float = option(
        0.0, "Largest attenuation of bands that hold only noise, in dB; 0 for none", (0, 60)
    )
    trajectory_smoothing: float = option(
        0.0, "Deviation of a Gaussian that smooths each band in time, in ms; 0 for none", (0, 200)
    )
    power_law: float = option(0.0, "Exponent that compresses the bands; 0 for the log", (0, 1))


COMPRESSION_STEPS = CompressionOptions.declared().keys() - MelBandOptions.declared().keys()


def compressed(power: Floats, options: CompressionOptions, floor: float = POWER_FLOOR) -> Floats:
    """(frames, mel bands) of a whole utterance."""
    if options.noise_suppression:
        power = power * _gains(power, options)
    # Smoothing the power fills the dips of noise, and smoothing afterwards takes out its bursts.
    smooth = _smoothed(power, options.trajectory_smoothing, options)
    bands = np.log(np.maximum(smooth, np.float32(floor)))
    if exponent := np.float32(options.power_law):
        # ((P / mean P)^p - 1) / p, which is blind to the recording's level, and tends to the log.
        bands -= np.float32(math.log(max(power.mean(dtype=np.float64), floor)))
        bands = np.expm1(exponent * bands) / exponent
    return _smoothed(bands, options.trajectory_smoothing, options)


def compressed_magnitudes(magnitudes: Floats, options: CompressionOptions) -> Floats:
    """The log of (frames, mel bands). The steps for noise are made for power, so get the square."""
    return np.float32(0.5) * compressed(np.square(magnitudes), options, POWER_FLOOR**2)


def _gains(power: Floats, options: CompressionOptions) -> Floats:
    """Wiener's gain on the amplitude, squared."""
    steady = np.maximum(_smoothed(power, _GAIN_MILLISECONDS, options), np.float32(POWER_FLOOR))
    length = math.ceil(_NOISE_SECONDS / options.shift_seconds)
    noise = tracked_quantile(steady, _NOISE_QUANTILE, length)
    speech_share = np.maximum(1 - _OVERSUBTRACTION * noise / steady, 0)
    least = np.float32(10 ** (-options.noise_suppression / 20))
    return np.square(np.maximum(_across_bands(options)(speech_share), least))


def _smoothed(rows: Floats, milliseconds: float, options: CompressionOptions) -> Floats:
    if not milliseconds:
        return rows
    return filtered(rows, [_along_time(milliseconds / 1000 / options.shift_seconds)])


@functools.lru_cache(maxsize=16)
def _along_time(deviation: float) -> TrajectoryFilter:
    reach = round(3 * deviation)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return TrajectoryFilter.centred(taps / taps.sum())


@functools.lru_cache(maxsize=16)
def _across_bands(options: MelBandOptions) -> Projection:
    low, high = mel_scale(options.band_range)
    places = np.arange(options.num_mel_bins) * (high - low) / (options.num_mel_bins + 1)
    distances = np.abs(places[:, None] - places) / _GAIN_MELS
    weights = np.exp(-0.5 * distances**2) * (distances <= 3)
    return Projection.of(weights / weights.sum(axis=1, keepdims=True))
