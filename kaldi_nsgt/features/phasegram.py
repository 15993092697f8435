"""Phase differences of neighbouring harmonics (Tüske, Drepper and Schlüter 2012, section 4.2).

With the phases φ_j of the part-tones of nsgt.py, Δφ_j = φ_j - φ_{j-1} - φ_1 (eq. 8). It jumps where
a harmonic passes through a formant.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Floats, Integers
from kaldi_nsgt.dsp.cepstrum import dct
from kaldi_nsgt.dsp.gammatone.relative_phase import (
    CENTRING_PAIRS,
    add_resultants,
    angles,
    difference_phasors,
    lowest_resultants,
)
from kaldi_nsgt.dsp.running import RunningMean
from kaldi_nsgt.dsp.spectrum import onto_bins
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.banks import AdaptiveFilterOptions, harmonic_filters
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.pitch import PitchOptions, pitch_from_rows, track_pitch
from kaldi_nsgt.features.shared.traits import (
    Panel,
)
from kaldi_nsgt.options import option
from kaldi_nsgt.pipeline.blocks import F0, Block, Blocks
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import UTTERANCE_DC_HELP, FftOptions
from kaldi_nsgt.pipeline.source import Source

_CENTRE_SECONDS = 10.0  # time constant of the running mean phase on a stream


@dataclass(frozen=True)
class PhasegramOptions(FrontEndOptions):
    pitch: PitchOptions
    filters: AdaptiveFilterOptions
    fft: FftOptions
    max_phase_freq: float = option(2500.0, "Upper edge of the phasegram, in Hz", (1, math.inf))
    center_phase: bool = option(True, "Subtract the utterance's mean phase; the paper does not")
    num_ceps: int = option(8, "Number of DCT coefficients; 0 gives the phasegram", (0, math.inf))

    REDECLARED: ClassVar = {"bandwidth": {"default": 60.0}, "remove_dc_offset": UTTERANCE_DC_HELP}

    def check(self) -> None:
        if self.max_phase_freq > self.frames.nyquist:
            raise OptionError(f"--max-phase-freq is above Nyquist, {self.frames.nyquist:g} Hz")
        if self.num_ceps > self.phase_bins:
            raise OptionError(
                f"--num-ceps={self.num_ceps} is more than the phasegram's {self.phase_bins} bins"
            )

    @property
    def phase_bins(self) -> int:
        return int(self.max_phase_freq * self.fft.fft_size / self.frames.sample_frequency) + 1


class Differences(NamedTuple):
    phasors: Floats  # (frames, 2, pairs): the real and imaginary parts of exp(iΔφ)
    midpoints: Floats  # (frames, pairs): between the two harmonics, in FFT bins
    counts: Integers  # (frames,): the number of pairs in use


def analyse(source: Source, options: PhasegramOptions) -> Blocks:
    """(frames, bins): Δφ in radians, interpolated onto the FFT's grid.

    On real speech Δφ clusters near ±π, at a place that depends on the recording chain. So it is
    measured from its mean direction, the centre.
    """
    pitch, highest = track_pitch(source, options.pitch), options.max_phase_freq
    if not options.center_phase:
        return _on_bins(
            _differences(pitch, highest, options), np.array([1, 0], np.float32), options
        )
    if options.frames.online:
        return _on_bins(_differences(pitch, highest, options), None, options)
    if not source.is_long:
        differences = list(_differences(pitch, highest, options))
        return _on_bins(differences, _mean_direction(differences), options)
    # The phase differences of a long recording do not fit in memory. So a first pass finds the
    # centre, and runs only the few low filters that it needs.
    pitch = list(pitch)
    lowest = (CENTRING_PAIRS + 1) * max(float(block.values[:, F0].max()) for block in pitch)
    centre = _mean_direction(_differences(pitch, min(lowest, highest), options))
    return _on_bins(_differences(pitch, highest, options), centre, options)


def finish(phases: Blocks, warp: float, options: PhasegramOptions) -> Blocks:
    """Section 5.1.3: the DCT."""
    if not options.num_ceps:
        return phases
    transform = dct(options.phase_bins, options.num_ceps)
    return (block.with_values(transform(block.values)) for block in phases)


def _differences(
    pitch: Blocks, highest: float, options: PhasegramOptions
) -> Iterator[Block[Differences]]:
    """Eq. 8, up to about `highest` Hz."""
    for block in harmonic_filters(pitch, options.filters, highest=highest):
        bank = block.values
        midpoints = (bank.frequencies[:, 1:] + bank.frequencies[:, :-1]) * (
            options.fft.fft_size / 2
        )
        yield block.with_values(
            Differences(difference_phasors(bank.parts()), midpoints, bank.counts - 1)
        )


def _resultants(block: Block[Differences]) -> tuple[Floats, Booleans]:
    """Return each frame's sum of its lowest pairs' phasors, (frames, 2), and if it is voiced."""
    assert block.pitch is not None
    return lowest_resultants(block.values.phasors), pitch_from_rows(block.pitch).voiced


def _mean_direction(differences: Iterable[Block[Differences]]) -> Floats:
    """Sum the phasors over the voiced frames, or over all frames if none is voiced."""
    sums = np.zeros((2, 2))
    for block in differences:
        add_resultants(sums, *_resultants(block))
    of_all, of_voiced = sums.astype(np.float32)
    return of_voiced if of_voiced[0] or of_voiced[1] else of_all


def _on_bins(
    differences: Iterable[Block[Differences]], centre: Floats | None, options: PhasegramOptions
) -> Blocks:
    """Measure the phases from `centre`, and interpolate them onto the FFT's bins.

    If `centre` is None, each frame uses the running mean direction of the voiced frames so far.
    """
    running = None
    for block in differences:
        phasors, midpoints, counts = block.values
        if centre is None:
            running = running or RunningMean(2, _CENTRE_SECONDS * options.frames.frame_rate)
            resultants, voiced = _resultants(block)
            centres = running.update(resultants * voiced[:, None])
        else:
            centres = centre[None]
        yield block.with_values(
            onto_bins(angles(phasors, centres), midpoints, counts, options.phase_bins, 1.0)
        )


def dimension(options: PhasegramOptions) -> int:
    return options.num_ceps or options.phase_bins


def context(options: PhasegramOptions, warp: float) -> Context:
    return options.pitch.context.then(options.filters.context)


FRONT_END = FrontEnd(
    "phasegram",
    "Phase differences of neighbouring harmonics",
    PhasegramOptions,
    analyse,
    finish,
    dimension,
    context,
    drawn_types=("nsgt", "phasegram"),  # the paper's figure 1 shows both
    picture=lambda _: [Panel("Phasegram (pale where unvoiced)", "phases")],
)
