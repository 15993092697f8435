"""Mel cepstra whose trajectories are filtered along time (Shen, Hwang and Lee 1996).

A channel adds a constant to each log band, and every filter here has a zero at DC:

    H(z) = Σ k·z^k / (Σ k² · (1 - pole·z^-1)), with k from -N to N    (eq. 1)

RASTA has N = 2 and a pole at 0.98, the delta filter has no pole, and the bank has N = 1 and a pole
for each peak. The octave and data-driven filters are minimum-phase filters, designed from a
magnitude response (eq. 2).
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kaldi_nsgt.dsp import trajectory_design as design
from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.dsp.trajectory import TrajectoryFilter, lag_of
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.bands import MelOptions, mel_bands, mel_filters
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions, cepstra
from kaldi_nsgt.features.shared.compression import CompressionOptions, compress
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.modulation_file import read_filter_file
from kaldi_nsgt.features.shared.spectrum import power_spectra
from kaldi_nsgt.features.shared.traits import (
    Panel,
    side_by_side,
)
from kaldi_nsgt.options import option
from kaldi_nsgt.pipeline.blocks import Blocks, filter_trajectories, frames_of
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import WindowOptions
from kaldi_nsgt.pipeline.source import Source

PAPER_MEL_BINS = 30
_STATIC = TrajectoryFilter.centred(np.ones(1))

LabelledFilters = list[tuple[str, TrajectoryFilter]]


@dataclass(frozen=True)
class RastaOptions(FrontEndOptions):
    window: WindowOptions
    mel: MelOptions
    compression: CompressionOptions
    cepstra: CepstrumOptions
    filter: str = option(
        "bank", "Filters along time", choices=("bank", "rasta", "delta", "octave", "data")
    )
    bank_peaks: str = option("4,18", "For bank: each filter's peak, in Hz, with commas between")
    octave_channels: int = option(3, "For octave: number of channels, from the lowest", (1, 3))
    filter_file: str = option("", "For data: the file from kaldi-nsgt estimate-filter")
    add_static: bool = option(False, "Put the unfiltered cepstra before the filtered ones")

    REDECLARED: ClassVar = {
        "num_mel_bins": {"default": PAPER_MEL_BINS},
        "num_ceps": {"default": 14},
    }

    def check(self) -> None:
        mel_filters(self.mel, self.window.fft_size, self.mel.vtln_warp)
        if self.filter == "data" and not self.filter_file:
            raise OptionError("--filter=data needs --filter-file, from kaldi-nsgt estimate-filter")
        if self.filter != "data" and self.filter_file:
            raise OptionError("--filter-file is only of use with --filter=data")
        _ = self.labelled_filters

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        needs = {"bank_peaks": "bank", "octave_channels": "octave"}
        return {
            name: f"without --filter={own}"
            for name, own in needs.items()
            if own != values["filter"]
        }

    @functools.cached_property
    def labelled_filters(self) -> LabelledFilters:
        """Built once with the options, so a job keeps its filter if the file is replaced."""
        static = [("static", _STATIC)] if self.add_static else []
        return static + _chosen_filters(self, self.frames.frame_rate)

    @property
    def filters(self) -> list[TrajectoryFilter]:
        return [one for _, one in self.labelled_filters]


def analyse(source: Source, options: RastaOptions) -> Blocks:
    return power_spectra(frames_of(source), options.window)


def finish(spectra: Blocks, warp: float, options: RastaOptions) -> Blocks:
    """Filter the cepstra along time.

    Figure 1 filters the log bands before the DCT. The two steps commute, and there are fewer
    cepstra than bands.
    """
    bands = compress(mel_bands(spectra, warp, options.mel, options.window), options.compression)
    return filter_trajectories(cepstra(bands, options.cepstra), options.filters)


def modulation_filters(options: RastaOptions) -> list[tuple[str, Doubles, Doubles]]:
    """(label, numerator, denominator) of each block of columns, in powers of z^-1.

    The advance that centres a numerator on the frame is left out.
    """
    return [
        (label, taps.copy(), np.array([1.0, -pole] if pole else [1.0]))
        for label, (taps, pole, _) in options.labelled_filters
    ]


def _chosen_filters(options: RastaOptions, frame_rate: float) -> LabelledFilters:
    match options.filter:
        case "bank":
            return _bank(options.bank_peaks, frame_rate)
        case "octave":
            return _octaves(options.octave_channels, frame_rate)
        case "data":
            return [("data", read_filter_file(options.filter_file, frame_rate))]
        case "rasta":
            return [("rasta", design.rasta_like(2, design.RASTA_POLE))]
        case _:
            return [("delta", design.rasta_like(2, 0.0))]


def _bank(listed: str, frame_rate: float) -> LabelledFilters:
    try:
        peaks = [float(word) for word in listed.split(",")]
    except ValueError:
        raise OptionError(
            f"--bank-peaks must be frequencies with commas between, such as 4,18, not {listed!r}"
        ) from None
    bank = []
    for peak in peaks:
        # A peak within rounding of either end would put the pole on the unit circle.
        if not (0 < peak < frame_rate / 2 and abs(design.pole_for_peak(peak, frame_rate)) < 1):
            raise OptionError(
                f"--bank-peaks={listed} must lie above 0 and below {frame_rate / 2:g} Hz, which is "
                "half the frame rate; use other peaks, or a shorter --frame-shift"
            )
        pole = design.pole_for_peak(peak, frame_rate)
        bank.append((f"bank {peak:g} Hz", design.rasta_like(1, pole)))
    return bank


def _octaves(channels: int, frame_rate: float) -> LabelledFilters:
    lowest = (0.0, *design.OCTAVE_CROSSOVERS)[channels - 1]
    if lowest >= frame_rate / 2:
        raise OptionError(
            f"--octave-channels={channels} needs more than {2 * lowest:g} frames a second, not "
            f"{frame_rate:g}; use fewer channels, or a shorter --frame-shift"
        )
    return [(f"octave {i + 1}", design.octave_channel(i, frame_rate)) for i in range(channels)]


def dimension(options: RastaOptions) -> int:
    return len(options.filters) * options.cepstra.dimension


def context(options: RastaOptions, warp: float) -> Context:
    return options.compression.context.then(Context(lag=lag_of(options.filters)))


def picture(options: RastaOptions) -> list[Panel]:
    titles = [f"Log bands: {label}" for label, _ in options.labelled_filters]
    return side_by_side(titles, dimension(options))


FRONT_END = FrontEnd(
    "rasta",
    "Mel cepstra through RASTA and other modulation filters",
    RastaOptions,
    analyse,
    finish,
    dimension,
    context,
    picture=picture,
)
