"""Phase differences of neighbouring harmonics (Tüske et al. 2012, section 4.2)."""

import math
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import dct
from kaldi_nsgt.dsp.gammatone.relative_phase import angles, circular_mean, difference_phasors
from kaldi_nsgt.dsp.spectrum import onto_bins
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.filter_bank import AdaptiveFilterOptions, filter_banks
from kaldi_nsgt.features.frames import BinOptions
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.pitch import pitch_of
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option


@dataclass(frozen=True)
class PhasegramOptions(AdaptiveFilterOptions, BinOptions):
    bandwidth: float = AdaptiveFilterOptions.with_default("bandwidth", 60.0)
    max_phase_freq: float = option(2500.0, "Upper edge of the phasegram, in Hz", (1, math.inf))
    center_phase: bool = option(True, "Subtract the utterance's mean phase; the paper does not")
    num_ceps: int = option(8, "Number of DCT coefficients; 0 gives the phasegram", (0, math.inf))

    def check(self) -> None:
        super().check()
        if self.max_phase_freq > self.nyquist:
            raise OptionError(f"--max-phase-freq is above Nyquist, {self.nyquist:g} Hz")
        if self.num_ceps > self.phase_bins:
            raise OptionError(
                f"--num-ceps={self.num_ceps} is more than the phasegram's {self.phase_bins} bins"
            )

    @property
    def phase_bins(self) -> int:
        return int(self.max_phase_freq * self.fft_size / self.sample_frequency) + 1


def phasegram(utterance: Utterance, options: PhasegramOptions) -> Floats:
    pitch = pitch_of(utterance, options)
    updates, highest = options.filter_updates, options.max_phase_freq
    phasors, layouts = [], []
    for bank in filter_banks(utterance, options, pitch, updates, highest=highest):
        phasors.append(difference_phasors(bank.parts()))
        # A difference describes the stretch between two harmonics, so it lies midway.
        midpoints = (bank.frequencies[:, 1:] + bank.frequencies[:, :-1]) * (options.fft_size / 2)
        layouts.append((midpoints, bank.counts - 1))

    centre = circular_mean(phasors, pitch.voiced) if options.center_phase else np.complex64(1)
    bins, done = options.phase_bins, 0
    features = np.empty((utterance.grid.size, options.num_ceps or bins), np.float32)
    for block, layout in zip(phasors, layouts, strict=True):
        phases = onto_bins(angles(block, centre), *layout, bins)
        rows = dct(bins, options.num_ceps)(phases) if options.num_ceps else phases
        features[done : done + len(rows)] = rows
        done += len(rows)
    return features


FRONT_END = FrontEnd(
    "phasegram", "Phase differences of neighbouring harmonics", PhasegramOptions, phasegram
)
