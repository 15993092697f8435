"""Pictures of an utterance through a front end, and of the modulation filters' responses."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import floored_log
from kaldi_nsgt.dsp.pitch.search import Pitch
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.features.rasta import RastaOptions, modulation_filters
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.features.shared.compression import COMPRESSION_STEPS
from kaldi_nsgt.features.shared.frontend import FrontEnd, whole_utterance
from kaldi_nsgt.features.shared.masking import masks_spectrum
from kaldi_nsgt.features.shared.pitch import PitchOptions, pitch_from_rows, track_pitch
from kaldi_nsgt.features.shared.spectrum import power_spectra
from kaldi_nsgt.features.shared.traits import (
    Panel,
)
from kaldi_nsgt.options import Options, Value, option
from kaldi_nsgt.pipeline.blocks import Blocks, concatenate_blocks, frames_of
from kaldi_nsgt.pipeline.frames import FrameOptions, WindowOptions
from kaldi_nsgt.pipeline.source import Utterance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Values = Mapping[str, Value]

_RANGE_DB = 70
_DECIBELS = 10 / math.log(10)  # converts a natural log of power to dB
_UNVOICED_OPACITY = 0.15
_LOG_BANDS: Values = {"num_ceps": 0, "use_energy": False, "use_log_fbank": True}
_NO_NOISE_REDUCTION: Values = {"mask": "", **dict.fromkeys(COMPRESSION_STEPS, 0)}
_FEWEST_BANDS: Values = {**_LOG_BANDS, "num_mel_bins": 3}


@dataclass(frozen=True)
class ViewOptions(Options):
    frames: FrameOptions
    pitch: PitchOptions
    window: WindowOptions
    max_freq: float = option(4000.0, "Top of the frequency axis, in Hz", (100, math.inf))
    start: float = option(0.0, "Where the picture starts, in seconds", (0, 1e6))
    duration: float = option(10.0, "The most that it shows, in seconds", (0.01, 600))

    @property
    def top(self) -> float:
        return min(self.max_freq, self.frames.nyquist)

    @property
    def bin_hz(self) -> float:
        return self.frames.sample_frequency / self.window.fft_size


class Image(NamedTuple):
    """A `Panel`, ready to draw."""

    title: str
    values: Floats  # (frames, rows)
    unit: str
    colours: dict[str, Any]
    row_hz: float | None = None
    row_name: str = "band"  # the axis label if `row_hz` is None
    curves: Floats | None = None  # (frames, curves) in Hz, to draw on the spectrogram


def draw(
    feature_type: str, samples: Floats, rate: int, f0: ArrayLike | None, values: Values, title: str
) -> "Figure":
    """The spectrogram with F0, and below it the features before their DCT."""
    chosen = front_end(feature_type)
    if reduces_noise := _reduces_noise(chosen, values):  # apply the preset to the spectrogram too
        values = {**values, **chosen.options.picked_from(values).values()}
    view = ViewOptions.picked_from(values)
    frames, shift = view.frames, view.frames.shift_seconds
    utterance = whole_utterance(samples, rate, _drawn_options(chosen, values), f0)
    first = round(view.start / shift)
    if first >= utterance.grid.size:
        raise InputError(f"it ends before --start={view.start:g}")
    shown = slice(first, min(first + math.ceil(view.duration / shift), utterance.grid.size))
    track = concatenate_blocks(track_pitch(utterance, view.pitch)).values[shown]
    utterance.grid, utterance.given_f0 = utterance.grid.part(shown), track
    pitch, times = pitch_from_rows(track), utterance.grid.centres / frames.sample_frequency

    spectra = power_spectra(frames_of(utterance), view.window)
    images = [_spectrum_image("Spectrogram and F0", spectra, view)]
    if reduces_noise:
        images += _noise_reduction_images(chosen, utterance, values)
    else:
        for name in chosen.drawn_types or [feature_type]:
            images += _images(front_end(name), utterance, values, view, pitch)
    figure = _figure(title, 0.6 + 2.5 * len(images))
    axes = figure.subplots(len(images), sharex=True, squeeze=False)[:, 0]
    edges = times[0] - shift / 2, times[-1] + shift / 2
    for axis, (name, matrix, unit, colours, row_hz, row_name, _) in zip(axes, images, strict=True):
        extent = (*edges, -0.5 * (row_hz or 1), (matrix.shape[1] - 0.5) * (row_hz or 1))
        image = axis.imshow(
            matrix.T,
            origin="lower",
            aspect="auto",
            extent=extent,
            interpolation="nearest",
            **colours,
        )
        axis.set(title=name, ylabel="Hz" if row_hz else row_name)
        axis.set_ylim((0, view.top) if row_hz else extent[2:])
        figure.colorbar(image, ax=axis, label=unit, pad=0.01)
    axes[0].plot(times, pitch.f0, color="tab:red", linewidth=0.8, linestyle=":")
    axes[0].plot(times, np.where(pitch.voiced, pitch.f0, np.nan), color="tab:red", linewidth=1.8)
    for curves in (image.curves for image in images if image.curves is not None):
        axes[0].plot(times, curves, ".", color="tab:cyan", markersize=2)
        axes[0].set_title("Spectrogram, F0, and each band's mean frequency")
    axes[-1].set(xlabel="seconds", xlim=edges)
    return figure


def draw_responses(options: RastaOptions) -> "Figure":
    """The gain of each of rasta's filters over modulation frequency."""
    figure = _figure("Modulation filters", 4)
    axis = figure.subplots()
    hertz = np.linspace(0, 0.5 / options.frames.shift_seconds, 1001)
    delay = np.exp(-2j * np.pi * hertz * options.frames.shift_seconds)
    for label, numerator, denominator in modulation_filters(options):
        response = np.polyval(numerator[::-1], delay) / np.polyval(denominator[::-1], delay)
        axis.plot(hertz, np.abs(response), label=label)
    axis.set(xlabel="modulation frequency, Hz", ylabel="gain", xlim=(0, hertz[-1]), ylim=0)
    axis.grid(alpha=0.3)
    axis.legend()
    return figure


def _reduces_noise(chosen: FrontEnd[Any], values: Values) -> bool:
    """Whether the options turn on noise reduction, in a type whose bands show its effect."""
    completed = chosen.options.completed(values)
    steps = COMPRESSION_STEPS & chosen.options.declared().keys()
    if not (masks_spectrum(completed) or any(completed.get(step) for step in steps)):
        return False
    return chosen.picture(_drawn_options(chosen, values))[0].scale != "deviations"


def _noise_reduction_images(
    chosen: FrontEnd[Any], utterance: Utterance, values: Values
) -> list[Image]:
    """Return images of the noisy bands, the gains of the mask or suppression, and the result."""
    panel, plain = chosen.picture(_drawn_options(chosen, values))[0], {**values, "preset": "none"}
    heard = _decibels(_bands(chosen, utterance, {**plain, **_NO_NOISE_REDUCTION}), panel)
    gained = _bands(chosen, utterance, {**plain, "power_law": 0, "trajectory_smoothing": 0})
    gains = _decibels(gained, panel) - heard
    limits = {"cmap": "viridis", "vmin": min(gains.min(), -1), "vmax": 0}
    result = _bands(chosen, utterance, values)
    return [
        Image("Noisy bands", heard, "dB", _levels(heard)),
        Image("Mask: the gain of each band", gains, "dB", limits),
        Image("Result: the compressed bands", result, "", {"cmap": "gray_r"}),
    ]


def _images(
    chosen: FrontEnd[Any], utterance: Utterance, values: Values, view: ViewOptions, pitch: Pitch
) -> Iterator[Image]:
    values = {"max_phase_freq": view.top, **values}
    options, bands = _drawn_options(chosen, values), None
    for panel in chosen.picture(options):
        if panel.scale == "spectra":
            yield _spectrum_image(panel.title, chosen.analyse(utterance, options), view)
        else:
            bands = _bands(chosen, utterance, values) if bands is None else bands
            yield _band_image(panel, bands[:, panel.columns], view, pitch)


def _drawn_options(chosen: FrontEnd[Any], values: Values) -> Any:
    """Return the options that give the log bands before the DCT.

    If the frames are too short for the mel bands, use only three: the spectra can still be drawn.
    """
    try:
        return chosen.options.picked_from({**values, **_LOG_BANDS})
    except OptionError:
        with contextlib.suppress(OptionError):
            return chosen.options.picked_from({**values, **_FEWEST_BANDS})
        raise


def _bands(chosen: FrontEnd[Any], utterance: Utterance, values: Values) -> Floats:
    options = chosen.options.picked_from({**values, **_LOG_BANDS})
    return concatenate_blocks(chosen.blocks(utterance, options, chosen.warp_of(options))).values


def _band_image(panel: Panel, bands: Floats, view: ViewOptions, pitch: Pitch) -> Image:
    match panel.scale:
        case "phases":
            opacity = np.broadcast_to(np.where(pitch.voiced, 1, _UNVOICED_OPACITY), bands.T.shape)
            cyclic = {"cmap": "twilight_shifted", "vmin": -np.pi, "vmax": np.pi, "alpha": opacity}
            return Image(panel.title, bands, "radians", cyclic, view.bin_hz)
        case "roots":
            return Image(panel.title, bands, "", {"cmap": "gray_r"})
        case "deviations":
            return _signed_image(panel, bands)
        case "frequencies":
            return _signed_image(panel, bands)._replace(unit="Hz", curves=bands)
        case _:
            decibels = _decibels(bands, panel)
            return Image(panel.title, decibels, "dB", _levels(decibels))


def _decibels(logs: Floats, panel: Panel) -> Floats:
    return _DECIBELS * logs * (2 if panel.scale == "log magnitudes" else 1)


def _spectrum_image(title: str, spectra: Blocks, view: ViewOptions) -> Image:
    decibels = _DECIBELS * floored_log(concatenate_blocks(spectra).values)
    return Image(title, decibels, "dB", _levels(decibels), view.bin_hz)


def _levels(decibels: Floats) -> dict[str, Any]:
    return {"cmap": "gray_r", "vmin": decibels.max() - _RANGE_DB, "vmax": decibels.max()}


def _signed_image(panel: Panel, matrix: Floats) -> Image:
    centred = matrix - matrix.mean(axis=0)
    limit = max(float(np.percentile(np.abs(centred), 99)), 1e-6)
    colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    return Image(panel.title, centred, "", colours, row_name=panel.row_name)


def _figure(title: str, inches: float) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, inches), dpi=100, layout="constrained")
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    return figure
