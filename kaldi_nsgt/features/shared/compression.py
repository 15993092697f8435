"""Compression of band powers before the DCT: Kaldi's log, or the steps that help in noise."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Floats
from kaldi_nsgt.dsp.cepstrum import POWER_FLOOR, box_cox, log_above
from kaldi_nsgt.dsp.mel import mel_scale
from kaldi_nsgt.dsp.noise_floor import RunningQuantile, TrackedQuantile, add_by_mark, speech_shares
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.dsp.running import RunningMean
from kaldi_nsgt.dsp.trajectory import TrajectoryBank, TrajectoryFilter, filtered
from kaldi_nsgt.features.shared.bands import MelOptions
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.blocks import (
    Block,
    Blocks,
    Delay,
    concatenate_blocks,
    filter_trajectories,
    split,
)
from kaldi_nsgt.pipeline.context import Context

# docs/robust.md says on which data these constants were chosen.
_NOISE_SECONDS = 3.0
_NOISE_QUANTILE = 0.2
_OVERSUBTRACTION = 1.5  # a low quantile lies below the noise's mean
# This and the next are standard deviations of the Gaussians that smooth the gains.
_GAIN_MILLISECONDS = 20.0
_GAIN_MELS = 70.0
# On a stream.
_NOISE_RENEWAL_SECONDS = 0.05
_LEVEL_SECONDS = 10.0  # time constant of the running level
_USUAL_LEVEL = 1e9  # a band's mean power in speech at about -30 dB of full scale
_USUAL_LEVEL_SECONDS = 3.0  # after this long, the measured level has equal weight

_BLOCK_FRAMES = 4096


@dataclass(frozen=True)
class CompressionOptions(Options):
    mel: MelOptions
    noise_suppression: float = option(
        0.0, "Largest attenuation of bands that hold only noise, in dB; 0 for none", (0, 60)
    )
    trajectory_smoothing: float = option(
        0.0,
        "Standard deviation of a Gaussian that smooths each band along time, in ms; 0 for none",
        (0, 200),
    )
    power_law: float = option(0.0, "Exponent that compresses the bands; 0 for the log", (0, 1))

    def gaussian(self, milliseconds: float) -> TrajectoryFilter:
        return _along_time(milliseconds / 1000 / self.mel.frames.shift_seconds)

    @property
    def is_plain_log(self) -> bool:
        return not (self.noise_suppression or self.trajectory_smoothing or self.power_law)

    @property
    def context(self) -> Context:
        lag = 2 * self.gaussian(self.trajectory_smoothing).lead if self.trajectory_smoothing else 0
        return Context(
            lag=lag + self.gaussian(_GAIN_MILLISECONDS).lead * bool(self.noise_suppression)
        )


COMPRESSION_STEPS = CompressionOptions.declared().keys() - MelOptions.declared().keys()


def compress(power: Blocks, options: CompressionOptions, floor: float = POWER_FLOOR) -> Blocks:
    """(frames, bands): log P, or ((P / level)^p - 1) / p, which tends to that as p goes to 0."""
    online, level = options.mel.frames.online, None
    if options.noise_suppression:
        power = (_denoised_online if online else _denoised)(power, options)
    if options.power_law and not online:
        # Keep the frames in one array, as the noise suppression does: many small arrays would
        # fragment the heap.
        power = list(
            power if options.noise_suppression else split(concatenate_blocks(power), _BLOCK_FRAMES)
        )
        level = max(_mean_power(power, options), floor)
    # Smoothing before compression fills the noise's dips; smoothing after it removes its bursts.
    power = _smoothed(power, options)
    if options.power_law:
        return _smoothed(_power_law(power, level, floor, options), options)
    return _smoothed(_logarithm(power, floor), options)


def compress_magnitudes(magnitudes: Blocks, options: CompressionOptions) -> Blocks:
    """Compress (frames, bands) of magnitudes.

    The steps for noise are designed for power, so this squares the input and halves the result.
    """
    power = (block.with_values(np.square(block.values)) for block in magnitudes)
    for block in compress(power, options, POWER_FLOOR**2):
        yield block.with_values(np.float32(0.5) * block.values)


def _is_sound(block: Block[Floats], options: CompressionOptions) -> Booleans:
    """False in frames with digital silence."""
    frames, samples, grid = options.mel.frames, block.source.undithered, block.grid
    parts = (frames.silent_frames(samples, grid.part(one)) for one in grid.blocks(_BLOCK_FRAMES))
    return ~np.concatenate(list(parts))


def _mean_power(blocks: list[Block[Floats]], options: CompressionOptions) -> float:
    """Average over all bands and frames, leaving out digital silence unless all is silent."""
    totals = np.zeros((2, 2))
    for block in blocks:
        add_by_mark(block.values, _is_sound(block, options), totals)
    total, count = totals[1] if totals[1, 1] else totals[0]
    return float(total / count)


def _logarithm(power: Blocks, floor: float) -> Blocks:
    for block in power:
        yield block.with_values(log_above(block.values, floor))


def _power_law(
    power: Blocks, level: float | None, floor: float, options: CompressionOptions
) -> Blocks:
    """Compress the power relative to its mean `level`, so that the recording's gain cancels.

    On a stream `level` is None, and a running mean takes its place.
    """
    running = None
    for block in power:
        bands = log_above(block.values, floor)
        if level is None:
            running = running or _RunningLevel(options, floor)
            bands -= running.log_after(block.values, _is_sound(block, options))
        else:
            bands -= np.float32(math.log(level))
        yield block.with_values(box_cox(bands, options.power_law))


class _RunningLevel:
    """The mean power of a stream so far.

    It starts at a typical speech level. Otherwise the silence before the first word would set the
    level, and so count as loud.
    """

    def __init__(self, options: CompressionOptions, floor: float) -> None:
        self._frame_rate, self._floor = options.mel.frames.frame_rate, floor
        self._mean = RunningMean(1, _LEVEL_SECONDS * self._frame_rate)
        self._latest: Floats = np.full((1, 1), math.log(_USUAL_LEVEL), np.float32)

    def log_after(self, power: Floats, is_sound: Booleans) -> Floats:
        """Return the log level after each frame, (frames, 1). Digital silence does not move it."""
        power = power[is_sound]
        seconds = (self._mean.count + np.arange(len(power))[:, None]) / self._frame_rate
        own = np.log(np.maximum(self._mean.update(power.mean(axis=1, keepdims=True)), self._floor))
        own_weight = seconds / (seconds + _USUAL_LEVEL_SECONDS)
        new = own_weight * own + (1 - own_weight) * math.log(_USUAL_LEVEL)
        levels = np.concatenate((self._latest, new), dtype=np.float32)
        self._latest = levels[-1:]
        return levels[is_sound.cumsum()]


def _denoised(power: Blocks, options: CompressionOptions) -> Blocks:
    """Suppress noise, estimated as a low quantile of each band in the seconds around the frame."""
    whole = concatenate_blocks(power)
    smoothed = filtered(whole.values, [options.gaussian(_GAIN_MILLISECONDS)])
    np.maximum(smoothed, np.float32(POWER_FLOOR), out=smoothed)
    noise = TrackedQuantile.of(
        smoothed, _is_sound(whole, options), _NOISE_QUANTILE, _noise_frames(options)
    )
    for part in whole.grid.blocks(_BLOCK_FRAMES):
        whole.values[part] *= _gains(smoothed[part], noise.at(part), options)
    return split(whole, _BLOCK_FRAMES)


def _denoised_online(power: Blocks, options: CompressionOptions) -> Blocks:
    """Like `_denoised`, but take the quantile over the seconds before the frame."""
    bands, delay = options.mel.num_mel_bins, Delay()
    renewal = math.ceil(_NOISE_RENEWAL_SECONDS * options.mel.frames.frame_rate)
    noise = RunningQuantile(bands, _NOISE_QUANTILE, _noise_frames(options), renewal)
    smoother, waiting = None, np.empty((0, bands), np.float32)
    for block in power:
        smoother = smoother or TrajectoryBank(
            [options.gaussian(_GAIN_MILLISECONDS)], block.values[0]
        )
        smoothed = np.maximum(smoother.push(block.values, block.is_last), np.float32(POWER_FLOOR))
        waiting = np.concatenate((waiting, block.values))
        due, waiting = waiting[: len(smoothed)], waiting[len(smoothed) :]
        for ready in delay.blocks(block, due):
            is_sound = _is_sound(ready, options)
            floors = smoothed.copy()  # silence is its own floor
            floors[is_sound] = noise.update(smoothed[is_sound])
            yield ready.with_values(due * _gains(smoothed, floors, options))


def _noise_frames(options: CompressionOptions) -> int:
    return math.ceil(_NOISE_SECONDS / options.mel.frames.shift_seconds)


def _gains(smoothed: Floats, noise: Floats, options: CompressionOptions) -> Floats:
    """Wiener's gain on the amplitude, squared."""
    gains = _across_bands(options.mel)(speech_shares(smoothed, noise, _OVERSUBTRACTION))
    np.maximum(gains, np.float32(10 ** (-options.noise_suppression / 20)), out=gains)
    return np.square(gains, out=gains)


def _smoothed(blocks: Blocks, options: CompressionOptions) -> Blocks:
    if not options.trajectory_smoothing:
        return blocks
    return filter_trajectories(blocks, [options.gaussian(options.trajectory_smoothing)])


@functools.lru_cache(maxsize=16)
def _along_time(deviation: float) -> TrajectoryFilter:
    reach = round(3 * deviation)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return TrajectoryFilter.centred(taps / taps.sum())


@functools.lru_cache(maxsize=16)
def _across_bands(options: MelOptions) -> Projection:
    low, high = mel_scale(options.band_range)
    places = np.arange(options.num_mel_bins) * (high - low) / (options.num_mel_bins + 1)
    distances = np.abs(places[:, None] - places) / _GAIN_MELS
    weights = np.exp(-0.5 * distances**2) * (distances <= 3)
    return Projection.of(weights / weights.sum(axis=1, keepdims=True))
