import numpy as np
import pytest

from kaldi_nsgt.dsp.subbands import demodulation


@pytest.fixture
def analytic():
    """At every angle, and over the whole range of levels."""
    random = np.random.default_rng(0)
    signal = 10 ** random.uniform(-5, 10, 5000) * np.exp(2j * np.pi * random.random(5000))
    return signal.astype(np.complex64).astype(complex)


def parts(signal):
    return np.array([signal.real, signal.imag], np.float32)


def test_log_envelopes(analytic):
    expected = np.log(np.maximum(np.abs(analytic), np.finfo(np.float32).eps ** 0.5))
    np.testing.assert_allclose(demodulation.log_envelopes(parts(analytic)), expected, atol=4e-6)


def test_phase_advances(analytic):
    expected = np.angle(analytic[1:] / analytic[:-1] / np.exp(7.5j))
    got = demodulation.phase_advances(parts(analytic), 7.5)
    np.testing.assert_allclose(got, np.r_[0, expected], atol=1e-6)


@pytest.mark.parametrize("expected", [0.5, 2, 4, 5.5])
def test_silence_keeps_to_the_expected_phase(expected):
    assert not demodulation.phase_advances(np.zeros((2, 100), np.float32), expected).any()


def test_analytic_frequencies(analytic):
    omega = np.linspace(-1, 1, len(analytic))
    outputs = np.vstack([parts(analytic), parts(analytic * (0.3 + 1j * omega))[::-1]])
    power, frequency = demodulation.analytic_frequencies(outputs)
    np.testing.assert_allclose(power, np.abs(analytic) ** 2, rtol=1e-6)
    np.testing.assert_allclose(frequency, omega, atol=1e-6)


@pytest.mark.parametrize("omega", [1e-3, 0.3, 3])
def test_a_tones_teager_energy_is_constant_even_at_low_frequencies(omega):
    x = 5 * np.cos(omega * np.arange(5000))
    differences = np.array([x[1:-1], (x[2:] - x[:-2]) / 2, np.diff(x, 2)], np.float32)
    expected = (5 * np.sin(omega)) ** 2
    np.testing.assert_allclose(demodulation.teager_energies(differences), expected, rtol=1e-4)


@pytest.mark.parametrize(("omega", "kept"), [(0.3, 0.3), (0.05, 0.1), (2, 1)])
def test_energy_separation_of_a_tone(omega, kept):
    tone = 5 * np.exp(1j * omega * np.arange(500))
    derivatives = np.array([(tone * (1j * omega) ** k).real for k in range(4)], np.float32)
    power, frequency = demodulation.separated_energies(derivatives, 0.1, 1.0)
    np.testing.assert_allclose(frequency, kept, rtol=1e-5)
    np.testing.assert_allclose(power, (5 * omega / kept) ** 2, rtol=1e-5)
