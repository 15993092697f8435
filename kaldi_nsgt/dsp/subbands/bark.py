"""Critical-band FIR filters (Kubo et al. 2007, eq. 1 to 3)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Doubles

_CORNER = 600.0  # Hz; the scale is linear below and logarithmic above
_DURATION = 6  # in periods of the band's width: the response is smoothed over ±1/3 Bark
_TAPERED = 0.75  # the Tukey window's tapered share; a flat middle keeps the skirts' slopes


def bark_scale(hertz: ArrayLike) -> Doubles:
    return 6 * np.arcsinh(np.asarray(hertz, np.float64) / _CORNER)


def bark_centres(low: float, high: float) -> Doubles:
    """The frequencies between `low` and `high` that are a whole number of Barks, in Hz."""
    barks = np.arange(math.floor(bark_scale(low)) + 1, math.ceil(bark_scale(high)))
    return _CORNER * np.sinh(barks / 6)


def bark_width(hertz: float) -> float:
    """The width of one Bark at that frequency, in Hz."""
    return math.hypot(hertz, _CORNER) / 6


def critical_band(barks: Doubles) -> Doubles:
    """Eq. 2: the gain at a distance of `barks` from the centre."""
    skirts = 10 ** np.minimum(2.5 * (barks + 0.5), 0.5 - barks)
    return np.where((barks >= -1.3) & (barks <= 2.5), np.minimum(skirts, 1), 0)


def analytic_bark_filter(centre: float, rate: float) -> tuple[Doubles, Doubles]:
    """The zero-phase impulse response of eq. 3 and its Hilbert transform, under a Tukey window."""
    reach = math.ceil(_DURATION / 2 * rate / bark_width(centre))
    size = 1 << (16 * reach).bit_length()
    gains = critical_band(bark_scale(np.fft.rfftfreq(size, 1 / rate)) - bark_scale(centre))
    gains[1:-1] *= 2  # the negative frequencies' share
    times = np.arange(-reach, reach + 1)
    rise = np.minimum((1 - np.abs(times) / reach) / _TAPERED, 1)
    response = np.fft.ifft(gains, size)[times] * np.sin(np.pi / 2 * rise) ** 2
    return response.real, response.imag
