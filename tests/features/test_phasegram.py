import numpy as np
import pytest
import scipy.fft

from kaldi_nsgt import compute
from tests.support.signals import RATE, glide, vowel

FREQUENCIES = np.arange(81) * 31.25


def test_equals_the_known_phase_differences():
    signal = glide()
    phases = np.angle(signal.tones)
    known = np.angle(np.exp(1j * (phases[0, 1:] - phases[0, :-1] - phases[0, 0])))  # eq. 8
    assert np.abs(known[:17]).max() < 3.1  # or a small error could wrap
    ours = compute("phasegram", signal.samples, RATE, signal.f0, num_ceps=0, center_phase=False)
    for t in range(8, 90):
        expected = np.interp(FREQUENCIES, (np.arange(29) + 1.5) * signal.f0[t], known)
        np.testing.assert_allclose(ours[t], expected, atol=0.05)


@pytest.mark.parametrize("updates", [0, 1])
def test_inverting_the_waveform_changes_nothing(any_speech, updates):
    upright, inverted = (
        compute("phasegram", sign * (any_speech / 32768), RATE, filter_updates=updates)
        for sign in (1, -1)
    )
    np.testing.assert_allclose(inverted, upright, atol=1e-5)


def test_the_papers_form_moves_by_pi_when_inverted():
    audio, options = vowel(np.full(RATE, 125.0)), {"num_ceps": 0, "center_phase": False}
    upright, inverted = (compute("phasegram", sign * audio, RATE, **options) for sign in (1, -1))
    on_a_midpoint = (inverted - upright)[10:-10, 6::4]
    np.testing.assert_allclose(np.abs(on_a_midpoint), np.pi, atol=0.15)


def test_formants_show_as_dips():
    audio = vowel(np.linspace(100, 130, RATE), (800, 1400, 2200))
    mean = compute("phasegram", audio, RATE, num_ceps=0)[10:-10].mean(axis=0)
    dips = [k for k in range(1, 80) if mean[k] < min(mean[k - 1], mean[k + 1], -0.5)]
    np.testing.assert_allclose(FREQUENCIES[dips], (800, 1400, 2200), atol=40)


def test_the_default_is_the_dct_of_the_phasegram(speech):
    expected = scipy.fft.dct(compute("phasegram", speech, RATE, num_ceps=0), norm="ortho")[:, :8]
    np.testing.assert_allclose(compute("phasegram", speech, RATE), expected, atol=1e-4)
