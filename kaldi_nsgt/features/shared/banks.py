"""The bank of gammatone filters behind `nsgt`, `phasegram`, `gammatone` and `part_tones`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from kaldi_nsgt.dsp.gammatone.filters import MAX_ORDER, Gammatone
from kaldi_nsgt.dsp.gammatone.harmonics import HarmonicBank, HarmonicFilters, harmonic_counts
from kaldi_nsgt.dsp.spectrum import onto_bins
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions
from kaldi_nsgt.features.shared.pitch import pitch_from_rows
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.blocks import Block, Blocks, with_neighbours
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import FrameOptions, WindowOptions

Banks = Iterable[Block[HarmonicBank]]


@dataclass(frozen=True)
class FilterOptions(Options):
    frames: FrameOptions
    bandwidth: float = option(75.0, "Equivalent rectangular bandwidth, in Hz", (20, 1000))
    filter_order: int = option(4, "Number of one-pole stages in a filter", (1, MAX_ORDER))

    @property
    def updates(self) -> int:
        return 0

    def new_filters(self, preemphasis: float = 0.0) -> HarmonicFilters:
        frames, rate = self.frames, self.frames.sample_frequency
        shape = Gammatone.of(self.bandwidth, self.filter_order, rate)
        return HarmonicFilters(
            frames.grid(0), rate, shape, self.updates, preemphasis, frames.online
        )

    @property
    def context(self) -> Context:
        filters = self.new_filters()
        reach = filters.samples_behind, filters.samples_ahead
        return Context.around_centre(*reach, self.frames.length_samples, filters.frames_ahead)


@dataclass(frozen=True)
class AdaptiveFilterOptions(FilterOptions):
    filter_updates: int = option(0, "How often to retune each filter to its output", (0, 20))

    def check(self) -> None:
        if self.filter_updates and self.frames.online:
            raise OptionError(
                "--filter-updates fits each filter to its later output, so it cannot work with "
                "--online=true"
            )

    @property
    def updates(self) -> int:
        return self.filter_updates


def harmonic_filters(
    pitch: Blocks, options: FilterOptions, preemphasis: float = 0.0, highest: float = math.inf
) -> Iterator[Block[HarmonicBank]]:
    """Yield a bank for each block, with a filter on each multiple of F0 up to about `highest` Hz.

    The next step reads the outputs that it needs from the bank.
    """
    filters, rate = options.new_filters(preemphasis), options.frames.sample_frequency
    for block, own in with_neighbours(pitch, filters.frames_behind, filters.frames_ahead):
        around = pitch_from_rows(block.values)
        counts = harmonic_counts(around.f0, rate, highest)
        bank = filters.bank(block.source.centred, block.grid, around, counts, own)
        yield Block(block.source, block.grid, bank, block.is_last, block.values[own])


def power_on_bins(tones: Banks, options: FilterOptions, window: WindowOptions) -> Blocks:
    """(frames, bins): |X|² averaged under the window, and interpolated between the filters.

    The scale gives white noise the level that it has in the FFT.
    """
    gain = window.taper_energy * options.frames.sample_frequency / options.bandwidth
    may_decimate = options.frames.is_dithered and not options.updates
    bins, fft_size = window.bins, float(window.fft_size)
    for block in tones:
        bank = block.values
        power = bank.mean_power(window.taper, gain, may_decimate)
        yield block.with_values(onto_bins(power, bank.frequencies, bank.counts, bins, fft_size))


def magnitudes(tones: Banks) -> Blocks:
    """(frames, 2, filters): |X| at the frame centres, and each filter's frequency in mel.

    The scale gives a tone the height of its peak in the FFT of a frame under a Hanning window.
    """
    for block in tones:
        yield block.with_values(block.values.magnitudes_and_mels(block.grid.length / 2))


def refuse_fourier_options(options: CepstrumOptions, form: str, reason: str) -> None:
    """Refuse FFT and window options in a `form` that uses neither.

    The window options stay allowed if the frame's energy is taken under the window.
    """
    options.refuse_changed(["round_to_power_of_two"], form, "has no FFT")
    if not options.uses_window:
        options.refuse_changed(["window_type", "blackman_coeff"], form, reason)
