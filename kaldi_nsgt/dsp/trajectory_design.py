"""The modulation filters of Shen, Hwang and Lee (1996). Frequencies and frame rates are in Hz."""

import functools
import math

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.dsp.trajectory import TrajectoryFilter

RASTA_POLE = 0.98
# Two halvings of the 50 Hz that 100 frames a second can hold.
OCTAVE_CROSSOVERS = (12.5, 25.0)
_CROSSOVER_WIDTH = 0.25  # to each side, as a share of the crossover's frequency
_STOP_BAND = 0.01  # eq. 2 takes the magnitude's logarithm, so it cannot be zero
_OCTAVE_SECONDS = 0.64


@functools.lru_cache(maxsize=64)
def rasta_like(order: int, pole: float) -> TrajectoryFilter:
    """Eq. 1: the regression slope over 2·order + 1 frames, then a leaky integrator."""
    offsets = np.arange(order, -order - 1, -1.0)
    return TrajectoryFilter.centred(offsets / np.sum(offsets**2), pole)


def pole_for_peak(peak: float, frame_rate: float) -> float:
    """At order 1, |H|² = sin²ω / (1 - 2a cos ω + a²), which peaks at cos ω = a with gain 1."""
    return math.cos(2 * math.pi * peak / frame_rate)


@functools.lru_cache(maxsize=16)
def octave_channel(index: int, frame_rate: float) -> TrajectoryFilter:
    """A smoothed rectangular band with minimum phase, times RASTA's zero at DC and its pole."""
    length = max(round(_OCTAVE_SECONDS * frame_rate), 32)
    frequencies = np.linspace(0, frame_rate / 2, design_size(length) // 2 + 1, dtype=np.float64)
    steps = [_smooth_step(frequencies, edge) for edge in OCTAVE_CROSSOVERS]
    rectangles = -np.diff(steps, axis=0, prepend=1.0, append=0.0)  # they sum to one
    magnitude = _STOP_BAND + (1 - _STOP_BAND) * rectangles[index]
    band = TrajectoryFilter.centred(minimum_phase(magnitude, length))
    # The zero and the pole cancel in the pass band, so the delay to undo is the rectangle's alone.
    return TrajectoryFilter(without_dc(band.taps) * (1 + RASTA_POLE) / 2, RASTA_POLE, band.lead)


def design_size(length: int) -> int:
    """An FFT size at which the cepstrum of a filter with `length` taps hardly aliases."""
    return 64 << length.bit_length()


def minimum_phase(magnitude: Doubles, length: int) -> Doubles:
    """Eq. 2: the first taps of the causal filter with this positive magnitude, DC to Nyquist."""
    cepstrum = np.fft.irfft(np.log(magnitude))
    # Folding the cepstrum onto positive times makes the phase minus the Hilbert transform of log A.
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[:length]


def without_dc(taps: Doubles) -> Doubles:
    """Multiply by 1 - z^-1, which gives the exact zero at DC that eq. 2 can only approach."""
    return np.diff(taps, prepend=0.0, append=0.0)


def _smooth_step(frequencies: Doubles, edge: float) -> Doubles:
    """A cubic spline from 0 to 1, which passes 1/2 at the edge."""
    position = np.clip(0.5 + (frequencies / edge - 1) / (2 * _CROSSOVER_WIDTH), 0, 1)
    return position**2 * (3 - 2 * position)
