import numpy as np
import pytest
import soundfile
from scipy import signal

from kaldi_nsgt import compute
from kaldi_nsgt.dsp.subbands.bark import analytic_bark_filter
from kaldi_nsgt.features.hilbert import FRONT_END, HilbertOptions, _subbands
from tests.support.programs import kaldi_read
from tests.support.signals import centres


def tracks(samples, rate=16000, **options):
    """Envelopes and phases."""
    return np.hsplit(compute("hilbert", samples, rate, dither=0, normalize=False, **options), 2)


def hertz(barks):
    return 600 * np.sinh(barks / 6)


def less_line(values):
    return values - np.linspace(values[0], values[-1], len(values))


def plain_tracks(samples, rate, band, step, at, shift):
    """Eq. 5 to 11 on every `step`th sample, low-passed at the samples `at`."""
    margin = 4800 * step
    real, imaginary = analytic_bark_filter(hertz(band), rate)
    mirrored = np.pad(samples - samples.mean(), margin, "symmetric")
    analytic = signal.fftconvolve(mirrored, real + 1j * imaginary, "same")[::step]
    instants = step * np.arange(len(analytic)) - margin
    carrier = np.exp(2j * np.pi * hertz(band) / rate * instants)
    both = np.array([np.log(np.abs(analytic)), np.unwrap(np.angle(analytic / carrier))])
    low_pass = signal.firwin(8 * shift + 1, 1 / shift, window=("kaiser", 5))
    frames = []
    for centre in at:
        near = slice(*np.searchsorted(instants, [centre - 4 * shift, centre + 4 * shift + 1]))
        frames.append(np.average(both[:, near], 1, low_pass[instants[near] - centre + 4 * shift]))
    envelope, phase = np.transpose(frames)
    return envelope, less_line(phase)


@pytest.mark.parametrize("rate", [8000, 16000, 22050, 48000])
@pytest.mark.parametrize("band", [3, 9, 14])
def test_recovers_the_modulations_of_a_tone(rate, band):
    def log_envelope(seconds):
        return np.log(3000) + 0.6 * np.sin(2 * np.pi * 4 * seconds)

    def phase(seconds):
        return 2 * np.sin(2 * np.pi * 3 * seconds)

    seconds = np.arange(6 * rate) / rate  # more than one block, except at 8 kHz
    carrier = 2 * np.pi * (hertz(band) + 3) * seconds
    tone = np.exp(log_envelope(seconds)) * np.cos(carrier + phase(seconds)) / 32768
    envelopes, phases = (track[10:-10, band - 1] for track in tracks(tone, rate))
    at = centres(len(tone), rate // 40, rate // 100)[10:-10] / rate
    np.testing.assert_allclose(envelopes, log_envelope(at), atol=0.01)
    np.testing.assert_allclose(less_line(phases), less_line(phase(at)), atol=0.01)


@pytest.mark.parametrize(("rate", "shift"), [(16000, 160), (11025, 110), (16000, 37)])
def test_equals_the_plain_equations(speech, rate, shift):
    samples = np.resize(speech, 70000) + np.random.default_rng(0).normal(40, 30, 70000)
    options = {"frame_shift": (shift + 0.5) * 1000 / rate}
    envelopes, phases = tracks(samples / 32768, rate, **options)
    at = centres(len(samples), rate // 40, shift)
    bands = _subbands(HilbertOptions.of({"sample_frequency": rate, **options}), 1.0)
    for index, band in enumerate(bands):
        envelope, phase = plain_tracks(samples, rate, index + 1, band.step, at, shift)
        np.testing.assert_allclose(envelopes[:, index], envelope, atol=1e-3)
        np.testing.assert_allclose(phases[:, index], phase, atol=5e-3)


def test_the_reduced_rates_cost_little_on_speech(any_speech):
    envelopes, phases = tracks(any_speech)
    at = centres(len(any_speech))
    plain = [plain_tracks(any_speech, 16000, band, 1, at, 160) for band in range(1, 20)]
    full_envelopes, full_phases = np.transpose(plain, (1, 2, 0))
    assert np.abs(envelopes - full_envelopes).mean() < 0.01
    # Where the envelope nearly vanishes, the phase may go round the other way.
    assert (np.abs(np.diff(phases - full_phases, axis=0)) > 2).mean() < 0.04


def test_normalisation(speech):
    plain = np.hstack(tracks(speech)).astype(float)
    expected = 0.5 + 0.25**0.5 * (plain - plain.mean(axis=0)) / plain.std(axis=0)
    np.testing.assert_allclose(compute("hilbert", speech, 16000, dither=0), expected, atol=1e-5)


@pytest.mark.parametrize("rate", [16000, 22050])
@pytest.mark.parametrize("level", [0, 0.5])
def test_silence_and_dc_give_the_mean(level, rate):
    features = compute("hilbert", np.full(8000, level), rate, dither=0)
    np.testing.assert_allclose(features, 0.5, atol=0.01)


@pytest.mark.parametrize(("snip_edges", "first_centre"), [(True, 200), (False, 80)])
def test_a_click_peaks_in_the_frame_centred_on_it(snip_edges, first_centre):
    click = np.zeros(16000)
    click[first_centre + 160 * 40] = 0.5
    envelopes, _ = tracks(click, snip_edges=snip_edges)
    assert set(envelopes.argmax(axis=0)) == {40}
    np.testing.assert_allclose(envelopes[39], envelopes[41], atol=0.02)


@pytest.mark.parametrize("warp", [0.8, 1.2])
def test_a_warp_divides_the_centres(warp):
    tone = 0.1 * np.cos(2 * np.pi * hertz(10) / warp * np.arange(8000) / 16000)
    envelopes, phases = tracks(tone, vtln_warp=warp)
    assert envelopes[20].argmax() == 9 != tracks(tone)[0][20].argmax()
    assert envelopes[20, 9] == pytest.approx(np.log(3276.8), abs=0.01)
    options = HilbertOptions.of({"dither": 0, "normalize": False, "vtln_warp": 1.05})
    by_speaker = FRONT_END(tone.astype(np.float32) * 32768, 16000, options, warp=warp)
    np.testing.assert_array_equal(by_speaker, np.hstack([envelopes, phases]))


def test_the_range_selects_bands(speech):
    envelopes, _ = tracks(speech, low_freq=300, high_freq=3400)
    np.testing.assert_allclose(envelopes, tracks(speech)[0][:, 2:14], atol=1e-6)
    with pytest.raises(ValueError, match="no Bark band"):
        tracks(speech, low_freq=110, high_freq=190)


def test_an_mfcc_config_leaves_the_bands_alone(speech, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", speech, 16000)
    (tmp_path / "wav.scp").write_text("a a.wav\n")
    (tmp_path / "conf").write_text("--use-energy=false\n--num-mel-bins=40\n--num-ceps=13\n")
    assert cli("compute", "hilbert", "--config=conf", "scp:wav.scp", "ark:a.ark").status == 0
    np.testing.assert_array_equal(kaldi_read("ark:a.ark")["a"], compute("hilbert", speech, 16000))


def plain_frequencies(samples, rate, band, at, shift):
    """Σ w·a²·f / Σ w·a² over every sample, with a²·ω = Im(z*·z')."""
    real, imaginary = analytic_bark_filter(hertz(band), rate)
    mirrored = np.pad(samples - samples.mean(), 4800, "symmetric")
    analytic = signal.fftconvolve(mirrored, real + 1j * imaginary, "same")
    baseband = analytic * np.exp(-2j * np.pi * hertz(band) / rate * np.arange(len(analytic)))
    # Five-point differences, since the widest bands turn fast.
    slope = np.convolve(baseband, np.array([-1, 8, 0, -8, 1]) / 12, "same")
    times = np.arange(-2 * shift, 2 * shift + 1)
    hann = np.where(np.abs(times) < 1.5 * shift, 1 + np.cos(np.pi * times / (1.5 * shift)), 0)
    near = 4800 + at.astype(int)[:, None] + times
    turning, power = (baseband.conj() * slope).imag[near] @ hann, np.abs(baseband[near]) ** 2 @ hann
    return hertz(band) + turning / power * rate / (2 * np.pi)


@pytest.mark.parametrize(("rate", "shift"), [(16000, 160), (11025, 110), (16000, 37)])
def test_frequencies_equal_the_plain_equation(speech, rate, shift):
    samples = np.resize(speech, 70000) + np.random.default_rng(0).normal(40, 30, 70000)
    options = {"frame_shift": (shift + 0.5) * 1000 / rate}
    envelopes, frequencies = tracks(samples / 32768, rate, phase_output="frequency", **options)
    np.testing.assert_allclose(envelopes, tracks(samples / 32768, rate, **options)[0], atol=1e-4)
    at = centres(len(samples), rate // 40, shift)
    for band, found in enumerate(frequencies.T, start=1):
        error = np.abs(found - plain_frequencies(samples, rate, band, at, shift))
        barks = error / (np.hypot(hertz(band), 600) / 6)
        assert barks.mean() < 0.005
        assert barks.max() < 0.1


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
@pytest.mark.parametrize("band", [3, 9, 14])
def test_two_tones_count_by_their_power(rate, band):
    low = hertz(band - 0.2)
    pair = np.array([low, low + 200 / 3])  # whole beats fit the window, and leave no ripple
    real, imaginary = analytic_bark_filter(hertz(band), rate)
    gains = np.abs(signal.freqz(real + 1j * imaginary, 1, pair, fs=rate)[1])
    tones = np.cos(2 * np.pi * pair * np.arange(rate)[:, None] / rate) @ (0.1 / gains * [2, 1])
    frequencies = tracks(tones, rate, phase_output="frequency")[1][10:-10, band - 1]
    np.testing.assert_allclose(frequencies, np.average(pair, weights=[4, 1]), atol=0.1)


def test_a_loud_onset_keeps_the_frequency_between_the_tones():
    # Weights with negative lobes would sum to zero somewhere before the onset.
    time = np.arange(16000)
    track = np.where(time < 8000, hertz(10) - 60, hertz(10) + 60)
    level = 0.5 * 10 ** np.interp(time, [7900, 8100], [-2, 0])
    samples = level * np.cos(2 * np.pi * np.cumsum(track) / 16000)
    found = tracks(samples, phase_output="frequency")[1][10:-10, 9] - hertz(10)
    np.testing.assert_allclose(found[[0, -1]], [-60, 60], atol=0.1)
    assert np.abs(found).max() < 65


@pytest.mark.parametrize("warp", [1, 1.1])
@pytest.mark.parametrize("level", [0, 0.5])
def test_a_silent_band_gives_its_centre(level, warp):
    _, frequencies = tracks(np.full(8000, level), phase_output="frequency", vtln_warp=warp)
    assert np.abs(frequencies[:, 1:] - hertz(np.arange(2, 20)) / warp).max() < 0.01


def test_frequencies_are_normalised_only_on_request(speech):
    plain = compute("hilbert", speech, 16000, dither=0, phase_output="frequency")
    np.testing.assert_array_equal(plain, np.hstack(tracks(speech, phase_output="frequency")))
    got = compute("hilbert", speech, 16000, dither=0, phase_output="frequency", normalize=True)
    plain = plain.astype(float)
    np.testing.assert_allclose(got, 0.5 + 0.5 * (plain - plain.mean(0)) / plain.std(0), atol=1e-5)
