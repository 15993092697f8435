"""Cepstra of STRAIGHT's pitch-adaptive spectrum (Garau and Renals 2008)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.framing import BLOCK_FRAMES, FrameGrid, windowed_frames
from kaldi_nsgt.dsp.pitch.search import Pitch
from kaldi_nsgt.dsp.straight.power import summed_power
from kaldi_nsgt.dsp.straight.smoothing import smoothed
from kaldi_nsgt.dsp.straight.windows import adaptive_frames, batches
from kaldi_nsgt.features.frames import WindowOptions
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.pitch import PitchOptions, pitch_of
from kaldi_nsgt.features.pitch_cues import PitchCueOptions, pitch_adapted_cepstra
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option

UNVOICED_F0 = 160.0  # Hz


@dataclass(frozen=True)
class StraightSpectrumOptions(PitchOptions, WindowOptions):
    mode: str = option(
        "full",
        "Both steps, the pitch-adaptive window alone, or the smoothing alone",
        choices=("full", "adaptive", "smooth"),
    )


@dataclass(frozen=True)
class StraightOptions(StraightSpectrumOptions, PitchCueOptions):
    pass


def straight_spectra(
    utterance: Utterance, options: StraightSpectrumOptions, pitch: Pitch | None = None
) -> Iterator[Floats]:
    """Consecutive blocks of (frames, options.bins) power, at about MFCC's level."""
    pitch, grid = pitch or pitch_of(utterance, options), utterance.grid
    f0 = np.where(pitch.voiced, pitch.f0, UNVOICED_F0).astype(np.float64)
    periods = options.sample_frequency / f0
    for block in grid.blocks(BLOCK_FRAMES):
        yield _block_spectra(utterance.samples, grid.part(block), periods[block], options)


def _block_spectra(
    samples: Floats, grid: FrameGrid, periods: Doubles, options: StraightSpectrumOptions
) -> Floats:
    taper, conditioning = options.taper, (options.remove_dc_offset, options.preemphasis_coefficient)
    energy = options.taper_energy  # at which the adaptive window gives noise MFCC's level
    if options.mode == "smooth":
        fixed = windowed_frames(samples, grid, taper, grid.length, *conditioning)
    fft_size, bins, centres = options.fft_size, options.bins, grid.centres
    spectra = np.empty((grid.size, bins), np.float32)
    for rows, size in batches(periods, fft_size):
        own_periods, stride = periods[rows], size // fft_size
        if options.mode == "smooth":
            frames = np.zeros((len(rows), 2, size), np.float32)  # with no complement
            frames[:, 0, : grid.length] = fixed[rows]
        else:
            frames = adaptive_frames(
                samples, centres[rows], own_periods, size, energy, *conditioning
            )
        power = summed_power(frames)
        if options.mode == "adaptive":
            power = power[:, ::stride]
        else:
            power = smoothed(power, size / own_periods, size, stride)
        spectra[rows] = power[:, :bins]
    return spectra


def straight(utterance: Utterance, options: StraightOptions) -> Floats:
    return pitch_adapted_cepstra(partial(straight_spectra, utterance, options), utterance, options)


FRONT_END = FrontEnd(
    "straight", "Cepstra of STRAIGHT's pitch-adaptive spectrum", StraightOptions, straight
)
