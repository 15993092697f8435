import re
import textwrap

import numpy as np
import pytest

from kaldi_nsgt import compute, part_tones
from kaldi_nsgt.features import nsgt
from tests.support.signals import RATE, glide, vowel

INSIDE = slice(8, -8)


def phase_differences(tones):
    return tones[:, 1:] * tones[:, :-1].conj() * tones[:, :1].conj()


def glide_errors(signal, f0, rate, frames=INSIDE):
    tones = part_tones(signal.samples, rate, f0, bandwidth=60)[frames, : signal.tones.shape[1]]
    truth = signal.tones[frames]
    phases = np.angle(phase_differences(tones) / phase_differences(truth))
    return np.abs(np.abs(tones / truth) - 1).max(), np.abs(phases).max()


@pytest.mark.parametrize(("rate", "harmonics"), [(16000, 30), (8000, 18), (48000, 30)])
def test_recovers_gliding_harmonics(rate, harmonics):
    signal = glide(harmonics, rate)
    amplitude, phase = glide_errors(signal, signal.f0, rate)
    print(f"amplitude {amplitude:.4f}, phase {phase:.4f}")
    assert amplitude < 0.05
    assert phase < 0.05


def test_what_error_remains_is_the_neighbours_leaking_through():
    signal, b = glide(scattered=True), 60 / 0.98175
    tones = part_tones(signal.samples, RATE, signal.f0, bandwidth=60)[:, :30]
    print("amplitude and phase error", glide_errors(signal, signal.f0, RATE))
    distances = np.arange(30) - np.arange(30)[:, None]
    for t in range(8, 90):
        hertz = distances * signal.f0[t]
        response = np.exp(2j * np.pi * hertz * 3 / (2 * np.pi * b)) / (1 + 1j * hertz / b) ** 4
        np.testing.assert_allclose(tones[t], response @ signal.tones[t], rtol=0.01)


def test_stationary_filters_do_worse_even_near_the_crossing():
    signal, near = glide(), slice(46, 52)  # within 30 ms of 180 Hz
    adaptive = glide_errors(signal, signal.f0, RATE, near)
    stationary = glide_errors(signal, np.full(98, 180), RATE, near)
    print("adaptive", adaptive, "stationary", stationary)
    assert stationary[0] > 10 * adaptive[0]
    assert stationary[1] > 3 * adaptive[1]


def test_harmonics_above_nyquist_are_zero():
    signal = glide()
    tones = part_tones(signal.samples, RATE, signal.f0)
    below = np.outer(signal.f0, np.arange(1, tones.shape[1] + 1)) < RATE / 2
    np.testing.assert_array_equal(tones != 0, below)
    assert below[:, -1].any()


@pytest.mark.parametrize("name", ["nsgt", "gammatone"])
def test_white_noise_has_the_level_of_mfcc(name):
    noise = np.random.default_rng(0).normal(0, 0.05, 160000)
    ours, fourier = (np.exp(compute(n, noise, RATE, num_ceps=0)).mean(0) for n in (name, "mfcc"))
    np.testing.assert_allclose(ours[3:], fourier[3:], rtol=0.15)


def test_a_tone_between_the_harmonics_is_suppressed():
    voice = vowel(np.full(RATE, 250.0))
    tone = 0.05 * np.sin(2 * np.pi * 1875 * np.arange(RATE) / RATE)

    def disturbance(name):
        clean, mixed = (
            compute(name, audio, RATE, np.full(98, 250), num_ceps=0)[INSIDE]
            for audio in (voice, voice + tone)
        )
        return (mixed - clean).max()

    assert disturbance("nsgt") < disturbance("mfcc") - 3
    assert disturbance("gammatone") > disturbance("mfcc") - 1


def test_gammatone_is_the_nsgt_with_a_fixed_contour(speech):
    fixed = compute("gammatone", speech, RATE, filter_spacing=100)
    np.testing.assert_array_equal(fixed, compute("nsgt", speech, RATE, np.full(len(fixed), 100)))


def test_the_recursion_in_the_front_ends_docstring_is_what_it_computes(speech):
    names = {"exp": np.exp, "pi": np.pi}
    exec(textwrap.dedent(re.search(r"    def part_tone.*late", nsgt.__doc__, re.S)[0]), names)
    audio, centres, delay = speech[4000:8000], 200 + 160 * np.arange(23), 100
    f0 = np.linspace(120, 150, 23)
    tones = part_tones(audio, 16000, f0, dither=0, remove_dc_offset=False)[5:-2, 2]
    hertz = 3 * np.interp(np.arange(4000), centres, f0)
    plain = np.array(names["part_tone"](audio.astype(float), hertz, 16000, 75))
    expected = np.abs(plain[centres[5:-2] + delay])
    np.testing.assert_allclose(np.abs(tones), expected, atol=1e-3 * expected.max())
