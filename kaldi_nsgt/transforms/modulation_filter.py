"""The data-driven filter of Shen, Hwang and Lee (1996), section 4.3."""

import math

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.trajectory_design import RASTA_POLE, design_size, minimum_phase, without_dc
from kaldi_nsgt.errors import InputError

_SEGMENT_SECONDS = 1.0
_SHORTEST_SEGMENT = 8  # in frames, for very low frame rates
_LEAST_POWER = 1e-10  # float32's rounding errors in log bands have less power than this
_FLOOR = 1e-12  # of the peak power, to keep the logarithm finite
_NOTCH_TAPS = 350  # after as many frames, the response of RASTA's pole is below 1e-3


class ModulationSpectrum:
    """The mean power spectrum of trajectories by Welch's method, in a fixed amount of memory.

    Each windowed segment is made to sum to zero, so that it is (1 - z^-1) times its running sum.
    The running sums' mean spectrum is what is kept. It has no zero at DC to upset eq. 2, and it
    is exactly the squared magnitude of a filter as short as they are.
    """

    def __init__(self, frame_rate: float) -> None:
        self._length = max(round(_SEGMENT_SECONDS * frame_rate), _SHORTEST_SEGMENT)
        self._power = np.zeros(self._length + 1)  # at twice the length, so that no lag wraps
        self.frames = 0

    def add(self, bands: Floats) -> None:
        """Add one utterance's (frames, bands) log energies, weighted by its number of frames."""
        frames = len(bands)
        length = min(self._length, frames)
        if length < 2:
            return
        window = np.sin(np.pi * (np.arange(length) + 0.5) / length)[:, None] ** 2
        # The segments are spread evenly from end to end, and overlap by half or more.
        count = 1 + math.ceil(2 * (frames - length) / length)
        weight = frames / (count * np.sum(window**2))
        for start in np.linspace(0, frames - length, count).round().astype(int):
            windowed = window * bands[start : start + length]
            windowed -= window * (windowed.sum(axis=0) / window.sum())
            spectra = np.fft.rfft(windowed.cumsum(axis=0), 2 * self._length, axis=0)
            self._power += weight * np.mean(spectra.real**2 + spectra.imag**2, axis=1)
        self.frames += frames

    def filter_taps(self, exponent: float = 1.0) -> Doubles:
        """The minimum-phase filter whose magnitude is the root of the spectrum, with peak 1.

        The paper has `exponent` 1. Any other value raises the magnitude to that power, except for
        RASTA's notch at DC.
        """
        if self._power.max() <= _LEAST_POWER * self.frames:
            raise InputError("the audio has no modulation to estimate from: it is steady or short")
        notch = 0 if exponent == 1 else _NOTCH_TAPS
        size, length = design_size(self._length + notch), self._length - 1
        lags = np.fft.irfft(self._power)[:length]
        power = 2 * np.fft.rfft(lags, size).real - lags[0]
        magnitude = np.sqrt(np.maximum(power, _FLOOR * power.max()))
        if notch:
            magnitude = _flattened(magnitude, exponent)
        taps = without_dc(minimum_phase(magnitude, length + notch))
        return taps / np.abs(np.fft.rfft(taps, size)).max()


def _flattened(magnitude: Doubles, exponent: float) -> Doubles:
    """N·(H/N)^exponent, for the notch N = (1 - z^-1)/(1 - 0.98 z^-1) and the paper's filter H.

    Both `magnitude`, which is H's, and the result leave out the factor 1 - z^-1.
    """
    pole = np.abs(1 - RASTA_POLE * np.exp(-1j * np.linspace(0, np.pi, len(magnitude))))
    return (magnitude * pole) ** exponent / pole
