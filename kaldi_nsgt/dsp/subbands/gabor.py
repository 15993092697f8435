"""Gabor filters: a cosine under a Gaussian. Frequencies are in cycles a sample."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.dsp.arrays import Doubles

_CUT = 1e-6  # of the envelope's peak; any higher, and loud harmonics leak into empty bands


class Gabor(NamedTuple):
    """A Gabor filter with unit gain at its centre, and no delay."""

    centre: float
    bandwidth: float  # equivalent rectangular

    def power_gain(self, frequencies: Doubles) -> Doubles:
        return np.exp(-np.pi * ((frequencies - self.centre) / self.bandwidth) ** 2)

    def analytic(self) -> list[Doubles]:
        """The responses that give Re z, Im z, Im z' and Re z', with z' less the carrier's term."""
        response = self._complex_response()
        slope = -2 * self._decay * self._times * response
        return [response.real, response.imag, slope.imag, slope.real]

    def differences(self) -> list[Doubles]:
        """The responses that give x(n), (x(n+1) - x(n-1))/2 and x(n+1) - 2x(n) + x(n-1)."""
        response = np.pad(self._complex_response().real, 1)
        earlier, later = np.roll(response, 1), np.roll(response, -1)
        return [response, (later - earlier) / 2, later - 2 * response + earlier]

    def derivatives(self) -> list[Doubles]:
        """The responses that give x and its first three derivatives."""
        response, curvature = self._complex_response(), -2 * self._decay
        slope = curvature * self._times + 2j * np.pi * self.centre  # of the response's logarithm
        factors = (1, slope, slope**2 + curvature, slope**3 + 3 * curvature * slope)
        return [(factor * response).real for factor in factors]

    @property
    def _decay(self) -> float:
        return 2 * math.pi * self.bandwidth**2

    @property
    def _times(self) -> Doubles:
        reach = math.ceil(math.sqrt(-math.log(_CUT) / self._decay))
        return np.arange(-reach, reach + 1.0)

    def _complex_response(self) -> NDArray[np.complex128]:
        envelope = np.exp(-self._decay * self._times**2)
        return 2 * envelope / envelope.sum() * np.exp(2j * np.pi * self.centre * self._times)
