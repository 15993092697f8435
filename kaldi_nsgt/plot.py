"""Pictures of an utterance through a front end, and of the modulation filters' responses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import floored_log
from kaldi_nsgt.dsp.pitch.search import Pitch
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.features import nsgt, straight
from kaldi_nsgt.features.hilbert import HilbertOptions
from kaldi_nsgt.features.moments import MomentsOptions
from kaldi_nsgt.features.rasta import RastaOptions, modulation_filters
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.features.shared.blocks import Blocks, joined
from kaldi_nsgt.features.shared.cepstra import fourier_spectra
from kaldi_nsgt.features.shared.compression import COMPRESSION_STEPS
from kaldi_nsgt.features.shared.frames import WindowOptions
from kaldi_nsgt.features.shared.frontend import FrontEndOptions, usable_samples
from kaldi_nsgt.features.shared.pitch import PitchOptions, pitch_in, track_pitch
from kaldi_nsgt.features.shared.source import Utterance
from kaldi_nsgt.options import Value, option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Values = Mapping[str, Value]

HARMONIC_TYPES = ("nsgt", "phasegram")  # they share figure 1 of Tüske et al. (2012)
_RANGE_DB = 70
_DECIBELS = 10 / math.log(10)  # for each unit of a natural log of power
_UNVOICED_OPACITY = 0.15
_LOG_BANDS: Values = {"num_ceps": 0, "use_energy": False, "use_log_fbank": True}
_NO_CLEANING: Values = {"mask": "", **dict.fromkeys(COMPRESSION_STEPS, 0)}
_NO_BANDS = {
    "num_ceps": 0,
    "num_mel_bins": 3,
}  # for spectra, whose frames may be too short for more


@dataclass(frozen=True)
class ViewOptions(FrontEndOptions):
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


class Panel(NamedTuple):
    title: str
    values: Floats  # (frames, rows)
    unit: str
    colours: dict[str, Any]
    row_hz: float | None = None
    row_name: str = "band"  # without `row_hz`


def draw(
    feature_type: str, samples: Floats, rate: int, f0: ArrayLike | None, values: Values, title: str
) -> "Figure":
    """The spectrogram with F0, and below it the features before their DCT."""
    if cleans := _cleans(feature_type, values):  # the spectrogram too gets what a preset implies
        values = {**values, **front_end(feature_type).options.picked_from(values).values()}
    view = ViewOptions.picked_from(values)
    frames, shift = view.frames, view.frames.shift_seconds
    utterance = Utterance(usable_samples(samples, rate, frames), frames, f0)
    first = round(view.start / shift)
    if first >= utterance.grid.size:
        raise InputError(f"it ends before --start={view.start:g}")
    shown = slice(first, min(first + math.ceil(view.duration / shift), utterance.grid.size))
    track = joined(track_pitch(utterance, view.pitch)).values[shown]
    utterance.grid, utterance.given_f0 = utterance.grid.part(shown), track
    pitch, times = pitch_in(track), utterance.grid.centres / frames.sample_frequency

    spectrogram = _spectrum_panel(
        "Spectrogram and F0", fourier_spectra(utterance.blocks(), view.window), view
    )
    if cleans:
        panels = [spectrogram, *_cleaning_panels(feature_type, utterance, values)]
    else:
        panels = [spectrogram, *_panels(feature_type, utterance, values, view, pitch)]
    figure = _figure(title, 0.6 + 2.5 * len(panels))
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    edges = times[0] - shift / 2, times[-1] + shift / 2
    for axis, (name, matrix, unit, colours, row_hz, row_name) in zip(axes, panels, strict=True):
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
    if feature_type == "moments":
        frequencies = _bands("moments", utterance, {**values, "append_ceps": 0})
        axes[0].plot(times, frequencies, ".", color="tab:cyan", markersize=2)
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


def _cleans(name: str, values: Values) -> bool:
    """Whether the options turn on a step against noise. rasta's bands are shown filtered."""
    options = front_end(name).options
    completed, steps = options.completed(values), _NO_CLEANING.keys() & options.declared().keys()
    return name != "rasta" and any(completed.get(step) for step in steps)


def _cleaning_panels(name: str, utterance: Utterance, values: Values) -> list[Panel]:
    """The bands as they come, the gains of the mask or the suppression, and the result."""
    plain = {**values, "preset": "none"}
    heard = _bands(name, utterance, {**plain, **_NO_CLEANING})
    gained = _bands(name, utterance, {**plain, "power_law": 0, "trajectory_smoothing": 0})
    gains = _band_panel(name, gained - heard, values).values
    limits = {"cmap": "viridis", "vmin": min(gains.min(), -1), "vmax": 0}
    result = _bands(name, utterance, values)
    return [
        _band_panel(name, heard, values)._replace(title="Noisy bands"),
        Panel("Mask: the gain of each band", gains, "dB", limits),
        Panel("Result: the compressed bands", result, "", {"cmap": "gray_r"}),
    ]


def _panels(
    name: str, utterance: Utterance, values: Values, view: ViewOptions, pitch: Pitch
) -> list[Panel]:
    if name in HARMONIC_TYPES:
        phases = _bands("phasegram", utterance, {"max_phase_freq": view.top, **values})
        opacity = np.broadcast_to(np.where(pitch.voiced, 1, _UNVOICED_OPACITY), phases.T.shape)
        cyclic = {"cmap": "twilight_shifted", "vmin": -np.pi, "vmax": np.pi, "alpha": opacity}
        return [
            _nsgt_panel(utterance, values, view),
            Panel("Phasegram (pale where unvoiced)", phases, "radians", cyclic, view.bin_hz),
        ]
    if name == "straight":
        options = straight.StraightOptions.picked_from({**values, **_NO_BANDS})
        spectra = straight.analyse(utterance, options)
        return [_spectrum_panel(f"STRAIGHT spectra: {options.mode}", spectra, view)]
    if name == "f0":
        return []
    bands = _bands(name, utterance, values)
    if name == "pitch":
        return [
            _signed_panel("Pitch features, less their means", bands)._replace(row_name="column")
        ]
    if name == "moments":
        frequencies, cepstra = np.hsplit(
            bands, [MomentsOptions.picked_from(values).mel.num_mel_bins]
        )
        panels = [_signed_panel("Mean frequency, less the band's average", frequencies, "Hz")]
        if cepstra.size:
            appended = _signed_panel("Appended cepstra, likewise", cepstra)
            panels.append(appended._replace(row_name="cepstrum"))
        return panels
    if name == "rasta":
        titles = [
            f"Log bands: {label}"
            for label, *_ in modulation_filters(RastaOptions.picked_from(values))
        ]
    elif name == "hilbert":
        has_phases = HilbertOptions.picked_from(values).phase_output == "phase"
        second = "Instantaneous phases" if has_phases else "Power-weighted frequencies"
        titles = ["Log envelopes, less each band's average", f"{second}, likewise"]
    else:
        return [_band_panel(name, bands, values)]
    return list(map(_signed_panel, titles, np.hsplit(bands, len(titles))))


def _bands(name: str, utterance: Utterance, values: Values) -> Floats:
    chosen = front_end(name)
    options = chosen.options.picked_from({**values, **_LOG_BANDS})
    return joined(chosen.blocks(utterance, options, chosen.warp_of(options))).values


def _nsgt_panel(utterance: Utterance, values: Values, view: ViewOptions) -> Panel:
    if values.get("integration") == "magnitude":  # they never lie on the FFT's grid
        return _band_panel("nsgt", _bands("nsgt", utterance, values), values)
    options = nsgt.NsgtOptions.picked_from({**values, **_NO_BANDS})
    return _spectrum_panel("NSGT amplitudes", nsgt.analyse(utterance, options), view)


def _band_panel(name: str, bands: Floats, values: Values) -> Panel:
    if values.get("filter_bank") == "auditory":
        return Panel("Tenth roots of the auditory bands", bands, "", {"cmap": "gray_r"})
    of_magnitudes = values.get("integration") == "magnitude" or not values.get("use_power", True)
    decibels = _DECIBELS * bands * (2 if of_magnitudes else 1)
    return Panel(f"Log bands of {name}", decibels, "dB", _levels(decibels))


def _spectrum_panel(title: str, spectra: Blocks, view: ViewOptions) -> Panel:
    decibels = _DECIBELS * floored_log(joined(spectra).values)
    return Panel(title, decibels, "dB", _levels(decibels), view.bin_hz)


def _levels(decibels: Floats) -> dict[str, Any]:
    return {"cmap": "gray_r", "vmin": decibels.max() - _RANGE_DB, "vmax": decibels.max()}


def _signed_panel(title: str, matrix: Floats, unit: str = "") -> Panel:
    centred = matrix - matrix.mean(axis=0)
    limit = max(float(np.percentile(np.abs(centred), 99)), 1e-6)
    return Panel(title, centred, unit, {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit})


def _figure(title: str, inches: float) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, inches), dpi=100, layout="constrained")
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    return figure
