"""The picture of an utterance: figure 1 of Tüske et al. (2012), with the NSGT amplitudes."""

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import floored_log
from kaldi_nsgt.dsp.pitch import Pitch
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.mfcc import fourier_spectra
from kaldi_nsgt.features.nsgt import NsgtSpectrumOptions, nsgt_spectra
from kaldi_nsgt.features.options import option
from kaldi_nsgt.features.phasegram import PhasegramOptions, phasegram
from kaldi_nsgt.features.pitch import pitch_of
from kaldi_nsgt.features.utterance import Utterance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANGE_DB = 70
_UNVOICED_OPACITY = 0.15


@dataclass(frozen=True)
class PanelOptions(NsgtSpectrumOptions):
    bandwidth: float = PhasegramOptions.with_default("bandwidth", PhasegramOptions.bandwidth)
    center_phase: bool = PhasegramOptions.with_default("center_phase", True)
    max_freq: float = option(4000.0, "Top of the frequency axis, in Hz", (100, math.inf))
    start: float = option(0.0, "Where the picture starts, in seconds", (0, 1e6))
    duration: float = option(10.0, "The most that it shows, in seconds", (0.01, 600))

    def check(self) -> None:
        super().check()
        if self.subtract_mean:
            raise OptionError("--subtract-mean does not apply to a picture")


def panels(utterance: Utterance, options: PanelOptions) -> Floats:
    """Side by side: the two pitch columns, then three panels with the same bins."""
    pitch = np.column_stack(pitch_of(utterance, options))
    first = round(options.start / options.shift_seconds)
    shown = slice(
        first, min(first + math.ceil(options.duration / options.shift_seconds), len(pitch))
    )
    if first >= len(pitch):
        raise InputError(f"it ends before --start={options.start:g}")
    utterance = dataclasses.replace(
        utterance, grid=utterance.grid.part(shown), given_f0=pitch[shown]
    )
    top = {"max_phase_freq": min(options.max_freq, options.nyquist), "num_ceps": 0}
    phases = phasegram(utterance, PhasegramOptions.among({**options.values(), **top}))
    bins = min(phases.shape[1], options.bins)
    spectra = (fourier_spectra(utterance, options), nsgt_spectra(utterance, options))
    decibels = [10 / math.log(10) * floored_log(np.concatenate(list(one))) for one in spectra]
    return np.hstack([pitch[shown], *(panel[:, :bins] for panel in (*decibels, phases))])


PANELS = FrontEnd("plot", "The panels of the picture", PanelOptions, panels)


def draw(values: Floats, options: PanelOptions, title: str) -> "Figure":
    """From the matrix that `PANELS` gives."""
    from matplotlib.figure import Figure

    pitch = Pitch(values[:, 0], values[:, 1])
    fourier, nsgt, phases = (panel.T for panel in np.hsplit(values[:, 2:], 3))
    shift, bin_hz = options.shift_seconds, options.sample_frequency / options.fft_size
    frames = round(options.start / shift) + np.arange(len(values))
    times = options.grid(0).first_centre / options.sample_frequency + shift * frames
    extent = (times[0] - shift / 2, times[-1] + shift / 2, -bin_hz / 2, (len(nsgt) - 0.5) * bin_hz)
    loudest = float(fourier.max())
    level = {"cmap": "gray_r", "vmin": loudest - _RANGE_DB, "vmax": loudest}
    opacity = np.broadcast_to(np.where(pitch.voiced, 1, _UNVOICED_OPACITY), phases.shape)
    cyclic = {"cmap": "twilight_shifted", "vmin": -np.pi, "vmax": np.pi, "alpha": opacity}

    figure = Figure(figsize=(10, 8), dpi=110, layout="constrained")
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    axes = figure.subplots(3, sharex=True, sharey=True)
    contents = (
        ("Spectrogram and F0", fourier, level, "dB"),
        ("NSGT amplitudes", nsgt, level, "dB"),
        ("Phasegram (pale where unvoiced)", phases, cyclic, "radians"),
    )
    for axis, (name, panel, colours, unit) in zip(axes, contents, strict=True):
        image = axis.imshow(
            panel, origin="lower", aspect="auto", extent=extent, interpolation="nearest", **colours
        )
        axis.set(title=name, ylabel="Hz")
        figure.colorbar(image, ax=axis, label=unit, pad=0.01)
    axes[0].plot(times, pitch.f0, color="tab:red", linewidth=0.8, linestyle=":")
    axes[0].plot(times, np.where(pitch.voiced, pitch.f0, np.nan), color="tab:red", linewidth=1.8)
    axes[-1].set(xlabel="seconds", ylim=(0, extent[3]))
    return figure
