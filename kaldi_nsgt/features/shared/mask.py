"""--mask: a small net estimates how much of each band is speech, and turns the rest down.

The net has mel bands of its own. Its gains are spread over the FFT's bins, so the front end's
bands can be any.
"""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kaldi_nsgt.dsp import mel
from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.dsp.cepstrum import floored_log
from kaldi_nsgt.dsp.dense import normalised, rectified_sums
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.dsp.surroundings import floors_and_means
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared import mask_model
from kaldi_nsgt.features.shared.blocks import Blocks, Context, paired, with_neighbours
from kaldi_nsgt.features.shared.frames import WindowOptions
from kaldi_nsgt.features.shared.mask_model import BANDS, LEAST_GAIN, NARROW_BANDS, Layer, MaskModel
from kaldi_nsgt.features.shared.pitch import F0, STRENGTH
from kaldi_nsgt.options import Options, option, value_text

NARROW_RATE, WIDE_RATE = 8000, 16000
WIDE_BINS = 256  # of 31.25 Hz; at 8 kHz there are the first half of them
# The analysis that every net is trained on.
SERVED: dict[str, tuple[Any, ...]] = {
    "frame_shift": (10.0,),
    "frame_length": (25.0,),
    "preemphasis_coefficient": (0.0,),
    "window_type": ("povey", "hanning", "hamming"),
    "round_to_power_of_two": (True,),
    "bandwidth": (50.0,),
    "filter_order": (4,),
    "filter_updates": (0,),
    "integration": ("power",),
}

_EDGES = mel.mel_edges(BANDS, 20, WIDE_RATE / 2)
BIN_HERTZ = np.arange(WIDE_BINS) * WIDE_RATE / 2 / WIDE_BINS
# The mean of the bands below 4 kHz, which both rates have.
_LEVEL = Projection.of((np.arange(BANDS)[None] < NARROW_BANDS) / NARROW_BANDS)
_SURROUNDING_FRAMES = 300  # around the frame; on a stream, before it
_LEAST_POWER = 1e-3  # far below the dither
_WIDEST_LOG_RATIO = 16.0  # about 70 dB; digital silence would give inputs that training never saw


@dataclass(frozen=True)
class MaskOptions(Options):
    window: WindowOptions
    mask: str = option(
        "",
        "Net that turns down noise and reverberation: a file from train-mask, or 'enhanced' for "
        "the one that ships. It brings the defaults of --preset=enhanced",
    )

    @classmethod
    def enforced(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Audio at a rate that the net does not know is resampled to the next lower one."""
        rate = values.get("sample_frequency", WIDE_RATE)
        if not values.get("mask") or not isinstance(rate, int | float) or rate <= NARROW_RATE:
            return {}
        served = WIDE_RATE if rate >= WIDE_RATE else NARROW_RATE
        return {} if rate == served else {"sample_frequency": served, "allow_downsample": True}

    def check(self) -> None:
        if not self.mask:
            return
        if (rate := self.window.frames.sample_frequency) not in (NARROW_RATE, WIDE_RATE):
            raise OptionError(
                f"the mask needs 8 or 16 kHz, not --sample-frequency={rate:g}; for a lower rate, "
                "give --sample-frequency=8000 --allow-upsample=true"
            )
        self.model  # noqa: B018 (a bad file is refused before any output)

    def check_analysis(self, front_end: Options) -> None:
        if not self.mask:
            return
        values, declared = front_end.values(), front_end.declared()
        for name, served in SERVED.items():
            if name in values and values[name] not in served:
                raise OptionError(
                    f"the mask was trained with {declared[name].flag}="
                    f"{' or '.join(map(value_text, served))}, and cannot serve "
                    f"{value_text(values[name])}; leave that option out, or use --preset=robust"
                )

    @functools.cached_property
    def model(self) -> MaskModel:
        return mask_model.read_mask(self.mask)

    @property
    def context(self) -> Context:
        layers = self.model.layers if self.mask else ()
        return Context(lag=sum(int(layer.offsets(online=True)[-1]) for layer in layers))


def masked(spectra: Blocks, guide: Blocks, options: MaskOptions) -> Blocks:
    """(frames, bins) of power, times the squared gains that the net gives for `guide`."""
    for block, gains in paired(spectra, mask_gains(guide, options)):
        spread = _onto_bins(block.values.shape[1])(gains)
        np.square(spread, out=spread)
        spread *= block.values
        yield block.holding(spread)


def mask_gains(guide: Blocks, options: MaskOptions) -> Blocks:
    """(frames, BANDS): the gains on the amplitude. `guide` is as for `net_bands`."""
    online = options.window.frames.online
    return net_outputs(net_inputs(net_bands(guide, options.window), online), options.model, online)


def net_bands(guide: Blocks, window: WindowOptions) -> Blocks:
    """What the net is told of each frame alone: the power in its bands, then the pitch inputs.

    `guide` has the FFT's power spectra, or with a pitch, those of the harmonics' filters.
    """
    for block in guide:
        own = block.values
        fourier = own
        if block.pitch is not None:
            fourier = window.power_spectra(block.source.samples, block.grid)
        yield block.holding(frame_values(fourier, own, block.pitch))


def frame_values(fourier: Floats, harmonic: Floats, pitch: Floats | None) -> Floats:
    """The rows of `net_bands`, from (frames, bins) of power. Bands above Nyquist are 0."""
    rows = np.zeros((len(fourier), BANDS + NARROW_BANDS + 3), np.float32)
    bands = _bands(fourier.shape[1])(fourier) + np.float32(_LEAST_POWER)
    rows[:, : bands.shape[1]] = bands
    if pitch is not None:
        # Filters on the harmonics hold more than the FFT's average where the voice dominates.
        on_harmonics = _bands(fourier.shape[1])(harmonic)[:, :NARROW_BANDS]
        ratio = (on_harmonics + np.float32(_LEAST_POWER)) / bands[:, :NARROW_BANDS]
        rows[:, BANDS:-3] = np.log(ratio).clip(-3, 3)
        rows[:, -3], rows[:, -2] = 2 * pitch[:, STRENGTH] - 1, np.log2(pitch[:, F0] / 150)
        rows[:, -1] = 1
    return rows


def net_inputs(frames: Blocks, online: bool) -> Blocks:
    """(frames, INPUTS), from the rows of `net_bands`."""
    for block, own in with_neighbours(frames, *_reach(online)):
        yield block.holding(in_surroundings(block.values, own, online))


def in_surroundings(rows: Floats, own: slice, online: bool) -> Floats:
    """Each band's log power over its mean and over its floor, and that mean over the level.

    The recording's gain cancels in all three.
    """
    count = BANDS if rows[0, BANDS - 1] else NARROW_BANDS
    logs = floored_log(rows[:, :BANDS])
    floors, means = floors_and_means(logs, own.start, own.stop, *_reach(online))
    level = _LEVEL(means)
    inputs = np.zeros((len(means), mask_model.INPUTS), np.float32)
    for start, ratio in zip(
        itertools.count(0, BANDS), (logs[own] - means, logs[own] - floors, means - level)
    ):
        inputs[:, start : start + count] = ratio[:, :count].clip(
            -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO
        )
    inputs[:, mask_model.SPECTRAL_INPUTS] *= np.float32(0.4)  # to a deviation of about 1
    inputs[:, mask_model.PITCH_INPUTS] = rows[own, BANDS:]
    inputs[:, mask_model.IS_WIDEBAND], inputs[:, mask_model.IS_ONLINE] = count == BANDS, online
    return inputs


def net_outputs(inputs: Blocks, model: MaskModel, online: bool) -> Blocks:
    hidden: Blocks = (block.holding(model.first(block.values)) for block in inputs)
    for layer in model.layers:
        hidden = _through(hidden, layer, online)
    for block in hidden:
        share = np.tanh(model.last(normalised(block.values)) / 2) / 2 + 0.5  # the logistic
        yield block.holding(np.asarray(LEAST_GAIN + (1 - LEAST_GAIN) * share, np.float32))


def _through(hidden: Blocks, layer: Layer, online: bool) -> Blocks:
    offsets = layer.offsets(online)
    for block, own in with_neighbours(hidden, layer.dilation, int(offsets[-1])):
        yield block.holding(_layer_output(block.values, own, layer, offsets))


def _layer_output(rows: Floats, own: slice, layer: Layer, offsets: Integers) -> Floats:
    units = layer.expand(normalised(rows))
    change = layer.mix(rectified_sums(units, own.start, own.stop, offsets, layer.taps))
    return np.add(change, rows[own], out=change)


def _reach(online: bool) -> tuple[int, int]:
    half = _SURROUNDING_FRAMES // 2
    return (2 * half, 0) if online else (half, half)


def band_weights(bins: int = WIDE_BINS) -> Doubles:
    """(bands, bins): the triangles of the net's bands."""
    return mel.triangles(_EDGES, BIN_HERTZ[:bins])[: BANDS if bins == WIDE_BINS else NARROW_BANDS]


def gain_weights(bins: int = WIDE_BINS) -> Doubles:
    """(bins, BANDS): linear interpolation between the bands' centres, on the mel scale."""
    places, centres = mel.mel_scale(BIN_HERTZ[:bins]), mel.mel_scale(_EDGES[1:-1])
    return np.column_stack([np.interp(places, centres, one) for one in np.eye(BANDS)])


@functools.cache
def _bands(bins: int) -> Projection:
    return Projection.of(band_weights(bins))


@functools.cache
def _onto_bins(bins: int) -> Projection:
    return Projection.of(gain_weights(bins))
