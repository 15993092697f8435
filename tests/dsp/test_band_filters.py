"""The Bark and Gabor filters have the responses that their equations give."""

import numpy as np
import pytest

from kaldi_nsgt.dsp.subbands import bark
from kaldi_nsgt.dsp.subbands.gabor import Gabor


def gain(response, frequencies):
    times = np.arange(len(response)) - len(response) // 2
    return np.exp(-2j * np.pi * np.outer(frequencies, times)) @ response


def test_bark_scale_is_equation_1():
    ratio = 2 * np.pi * np.array([0, 100, 1000, 8000]) / (1200 * np.pi)
    expected = 6 * np.log(ratio + np.sqrt(ratio**2 + 1))
    np.testing.assert_allclose(bark.bark_scale([0, 100, 1000, 8000]), expected)
    np.testing.assert_allclose(bark.bark_scale(bark.bark_centres(20, 4000)), np.arange(1, 16))


def test_critical_band_is_equation_2():
    barks = np.array([-1.31, -1.3, -0.9, -0.5, 0, 0.5, 1.5, 2.5, 2.51])
    np.testing.assert_allclose(bark.critical_band(barks), [0, 0.01, 0.1, 1, 1, 1, 0.1, 0.01, 0])


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
@pytest.mark.parametrize("band", [2, 7, 13])
def test_a_bark_filter_has_zero_phase_and_no_negative_frequencies(rate, band):
    real, imaginary = bark.analytic_bark_filter(600 * np.sinh(band / 6), rate)
    barks = np.linspace(-1.6, 2.2, 200)
    frequencies = 600 * np.sinh((band + barks) / 6) / rate
    error = np.abs(gain(real, frequencies) - bark.critical_band(barks))
    near_corners = np.abs(np.abs(barks) - 0.5) < 1 / 3
    assert error[~near_corners].max() < 0.03
    assert error.max() < 0.15
    assert np.abs(gain(real + 1j * imaginary, -frequencies)).max() < 1e-3


def test_gabor_responses():
    gabor, frequencies = Gabor(0.1, 0.01), np.linspace(0, 0.5, 1001)
    assert gabor.power_gain(frequencies).sum() * 0.0005 == pytest.approx(0.01)
    plain, omega = np.sqrt(gabor.power_gain(frequencies)), 2 * np.pi * frequencies
    for responses, factors in (
        (gabor.analytic(), [1, -1j, omega - 0.2 * np.pi, 1j * (omega - 0.2 * np.pi)]),
        (gabor.differences(), [1, 1j * np.sin(omega), 2 * np.cos(omega) - 2]),
        (gabor.derivatives(), [(1j * omega) ** k for k in range(4)]),
    ):
        for response, factor in zip(responses, factors, strict=True):
            np.testing.assert_allclose(gain(response, frequencies), factor * plain, atol=1e-5)
