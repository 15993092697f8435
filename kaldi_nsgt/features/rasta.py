"""Mel cepstra whose trajectories are filtered along time (Shen, Hwang and Lee 1996)."""

import functools
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp import trajectory_design as design
from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.trajectory import TrajectoryFilter, filtered
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.cepstra import CepstrumOptions, mel_cepstra
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.mfcc import fourier_spectra
from kaldi_nsgt.features.rasta_file import read_filter_file
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option

PAPER_MEL_BINS = 30
_STATIC = TrajectoryFilter.centred(np.ones(1))

Labelled = list[tuple[str, TrajectoryFilter]]


@dataclass(frozen=True)
class RastaOptions(CepstrumOptions):
    num_mel_bins: int = CepstrumOptions.with_default("num_mel_bins", PAPER_MEL_BINS)
    num_ceps: int = CepstrumOptions.with_default("num_ceps", 14)
    filter: str = option(
        "bank", "Filters along time", choices=("bank", "rasta", "delta", "octave", "data")
    )
    bank_peaks: str = option("4,18", "For bank: each filter's peak, in Hz, with commas between")
    octave_channels: int = option(3, "For octave: number of channels, from the lowest", (1, 3))
    filter_file: str = option("", "For data: the file from kaldi-nsgt estimate-filter")
    add_static: bool = option(False, "Put the unfiltered cepstra before the filtered ones")

    def check(self) -> None:
        super().check()
        if self.filter == "data" and not self.filter_file:
            raise OptionError("--filter=data needs --filter-file, from kaldi-nsgt estimate-filter")
        if self.filter != "data" and self.filter_file:
            raise OptionError("--filter-file is only of use with --filter=data")
        _ = self.labelled_filters

    @functools.cached_property
    def labelled_filters(self) -> Labelled:
        """Settled when the options are made: a job keeps its filter if the file is replaced."""
        static = [("static", _STATIC)] if self.add_static else []
        return static + _chosen_filters(self, self.sample_frequency / self.shift_samples)


def modulation_filters(options: RastaOptions) -> list[tuple[str, Doubles, Doubles]]:
    """(label, numerator, denominator) of each block of columns, in powers of z^-1.

    The advance that centres a numerator on the frame is left out.
    """
    return [
        (label, taps.copy(), np.array([1.0, -pole] if pole else [1.0]))
        for label, (taps, pole, _) in options.labelled_filters
    ]


def rasta(utterance: Utterance, options: RastaOptions) -> Floats:
    # The DCT and the filters are linear and commute, and there are fewer cepstra than bands.
    static = mel_cepstra(fourier_spectra(utterance, options), utterance, options)
    return filtered(static, [each for _, each in options.labelled_filters])


def _chosen_filters(options: RastaOptions, frame_rate: float) -> Labelled:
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


def _bank(listed: str, frame_rate: float) -> Labelled:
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


def _octaves(channels: int, frame_rate: float) -> Labelled:
    lowest = (0.0, *design.OCTAVE_CROSSOVERS)[channels - 1]
    if lowest >= frame_rate / 2:
        raise OptionError(
            f"--octave-channels={channels} needs more than {2 * lowest:g} frames a second, not "
            f"{frame_rate:g}; use fewer channels, or a shorter --frame-shift"
        )
    return [(f"octave {i + 1}", design.octave_channel(i, frame_rate)) for i in range(channels)]


FRONT_END = FrontEnd(
    "rasta", "Mel cepstra through RASTA and other modulation filters", RastaOptions, rasta
)
