"""The two front ends on the Gabor bank. Their plain twins work on every sample."""

import numpy as np
import pytest
import soundfile
from scipy import fft

from kaldi_nsgt import compute
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.transforms.warps import under_each_warp
from tests.support.programs import kaldi_read
from tests.support.signals import vowel

MARGIN = 4000
CENTROID = {}
HILBERT = {"estimator": "inst-freq"}
SEPARATION = {"estimator": "inst-freq", "demodulator": "energy-separation"}
every_estimator = pytest.mark.parametrize("estimator", [CENTROID, HILBERT, SEPARATION], ids=str)
every_width = pytest.mark.parametrize("factor", [0.25, 0.5, 0.85, 1, 1.3, 2, 4])


def energies(samples, rate=16000, **options):
    """Logarithms."""
    return compute("teager", samples, rate, dither=0, num_ceps=0, **options)


def frequencies(samples, rate=16000, **options):
    return compute("moments", samples, rate, dither=0, **options)


def bands(rate=16000, factor=1):
    """Centres and bandwidths in Hz."""
    edges = np.geomspace(720, 700 + rate / 2, 25) - 700
    return edges[1:-1], factor * (edges[2:] - edges[:-2]) / 2


def gains(hertz, rate=16000, factor=1):
    """(bands, frequencies), of the amplitude."""
    centre, width = bands(rate, factor)
    return np.exp(-np.pi / 2 * ((hertz - centre[:, None]) / width[:, None]) ** 2)


def band_signals(samples, rate=16000, derivative=0, factor=1):
    """Complex, by a product of spectra. The real part is the Gabor filter's output."""
    spectrum = fft.fft(np.pad(samples - samples.mean(), MARGIN, "symmetric"))
    hertz = fft.fftfreq(len(spectrum), 1 / rate)
    aliases = (hertz - rate, hertz, hertz + rate)
    response = sum(
        2 * gains(f, rate, factor) * (2j * np.pi * f / rate) ** derivative for f in aliases
    )
    return fft.ifft(spectrum * response)


def povey(length):
    return np.hanning(length) ** 0.85


def frame_sums(values, length=400, shift=160):
    frames = np.lib.stride_tricks.sliding_window_view(values[:, MARGIN:-MARGIN], length, axis=1)
    return (frames[:, ::shift] @ povey(length) ** 2).T


def plain_energies(samples, rate=16000, length=400, shift=160, factor=1):
    x = band_signals(samples, rate, factor=factor).real
    return np.log(frame_sums(x**2 - np.roll(x, 1, 1) * np.roll(x, -1, 1), length, shift))


def tone(hertz, rate=16000, seconds=0.5):
    return 0.1 * np.cos(2 * np.pi * hertz * np.arange(int(rate * seconds)) / rate)


@pytest.fixture(scope="module")
def noisy(speech):
    """Longer than a block, and on the int16 scale."""
    return np.resize(speech, 72000) + np.random.default_rng(0).normal(40, 30, 72000)


@pytest.mark.parametrize(
    ("rate", "length", "shift"),
    [(16000, 25, 10), (8000, 25, 10), (44100, 25, 10), (16000, 100, 7.5)],
)
def test_teager_equals_the_plain_equations(noisy, rate, length, shift):
    got = energies(noisy / 32768, rate, frame_length=length, frame_shift=shift)
    expected = plain_energies(noisy, rate, int(rate * length / 1000), int(rate * shift / 1000))
    assert np.abs(got - expected).mean() < 1e-4
    np.testing.assert_allclose(got, expected, atol=0.03)


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize("factor", [0.25, 0.5, 2, 4])
def test_teager_equals_the_plain_equations_at_other_bandwidths(noisy, rate, factor):
    got = energies(noisy / 32768, rate, gabor_bandwidth=factor)
    expected = plain_energies(noisy, rate, rate // 40, rate // 100, factor)
    assert np.abs(got - expected).mean() < 1e-4
    np.testing.assert_allclose(got, expected, atol=0.03)


@every_width
def test_teager_holds_between_the_harmonics_of_a_high_voice(factor):
    samples = vowel(np.linspace(200, 500, 24000)) * 32768
    samples += np.random.default_rng(0).normal(0, 1, len(samples))
    got = energies(samples / 32768, gabor_bandwidth=factor)
    np.testing.assert_allclose(got, plain_energies(samples, factor=factor), atol=0.03)


def test_summed_teager_energy_is_the_weighted_power_spectrum():
    burst = np.zeros(16000)
    burst[7800:8200] = np.random.default_rng(0).normal(0, 0.1, 400) * np.hanning(400)
    # One frame of a second, whose window is flat where the burst lies.
    got = energies(burst, frame_length=1000, remove_dc_offset=False)[0]
    hertz = fft.fftfreq(16000, 1 / 16000)
    response = sum(gains(f) for f in (hertz, -hertz, 16000 - np.abs(hertz)))
    power = np.abs(fft.fft(burst * 32768) * response) ** 2
    expected = (2 * np.sin(2 * np.pi * hertz / 16000) ** 2 * power).mean(axis=1)
    np.testing.assert_allclose(np.exp(got), expected, rtol=2e-3)


def test_teager_cepstra_are_the_dct_of_the_bands_with_mfccs_energy(speech):
    expected = fft.dct(energies(speech), norm="ortho")[:, :13]
    expected *= 1 + 11 * np.sin(np.pi * np.arange(13) / 22)
    expected[:, 0] = compute("mfcc", speech, 16000, dither=0)[:, 0]
    np.testing.assert_allclose(compute("teager", speech, 16000, dither=0), expected, atol=1e-3)


@pytest.mark.parametrize("gamma", [0.5, 2, 4])
@every_width
def test_centroid_equals_the_plain_equation(noisy, gamma, factor):
    frames = np.lib.stride_tricks.sliding_window_view(noisy, 400)[::160]
    frames = (frames - frames.mean(axis=1, keepdims=True)) * povey(400)
    hertz = np.arange(256) * 16000 / 512
    weights = (np.abs(fft.rfft(frames, 512))[:, None, :256] * gains(hertz, factor=factor)) ** gamma
    got = frequencies(noisy / 32768, gamma=gamma, gabor_bandwidth=factor)
    error = got - weights @ hertz / weights.sum(axis=2)
    assert np.abs(error / bands(factor=factor)[1]).max() < 0.02


@pytest.mark.parametrize("gamma", [1, 2, 4])
@every_width
def test_hilbert_frequency_equals_the_plain_equation(noisy, gamma, factor):
    analytic = band_signals(noisy, factor=factor)
    hertz = (band_signals(noisy, derivative=1, factor=factor) / analytic).imag * 16000 / (2 * np.pi)
    weights = np.abs(analytic) ** gamma
    expected = frame_sums(weights * hertz) / frame_sums(weights)
    got = frequencies(noisy / 32768, gamma=gamma, gabor_bandwidth=factor, **HILBERT)
    error = np.abs(got - expected.clip(0, 8000)) / bands(factor=factor)[1]
    assert error.mean() < 0.005
    assert np.quantile(error, 0.999) < 0.05


@pytest.mark.parametrize("gamma", [1, 2])
@every_width
def test_energy_separation_equals_the_plain_equations(noisy, gamma, factor):
    x = [band_signals(noisy, derivative=k, factor=factor).real for k in range(4)]
    energy, slope_energy = (x[k + 1] ** 2 - x[k] * x[k + 2] for k in range(2))
    energy = np.maximum(energy, 1e-30)
    centre, width = (values[:, None] * 2 * np.pi / 16000 for values in bands(factor=factor))
    limits = np.maximum(centre - 3 * width, centre / 2), np.minimum(centre + 3 * width, np.pi)
    omega = np.clip(np.sqrt(np.maximum(slope_energy, 0) / energy), *limits)
    weights = (np.sqrt(energy) / omega) ** gamma
    expected = frame_sums(weights * omega) / frame_sums(weights) * 16000 / (2 * np.pi)
    got = frequencies(noisy / 32768, gamma=gamma, gabor_bandwidth=factor, **SEPARATION)
    error = np.abs(got - expected) / bands(factor=factor)[1]
    assert error.mean() < 0.005
    assert np.quantile(error, 0.999) < 0.05


def test_both_estimators_agree_at_gamma_2_only(noisy):
    def distances(gamma):
        # Long frames, as one estimator windows before the filters and the other after them.
        options = {"gamma": gamma, "frame_length": 500, "frame_shift": 100}
        spectral = frequencies(noisy / 32768, **options)
        return np.abs(spectral - frequencies(noisy / 32768, **options, **HILBERT)) / bands()[1]

    assert distances(2).mean() < 0.003
    assert distances(2).max() < 0.03
    assert distances(1).mean() > 10 * distances(2).mean()


@pytest.mark.parametrize("estimator", [HILBERT, SEPARATION], ids=str)
@pytest.mark.parametrize("rate", [8000, 16000, 48000])
@pytest.mark.parametrize("band", [2, 10, 19])
def test_a_tone_off_centre_gives_its_own_frequency(estimator, rate, band):
    centre, width = bands(rate)
    hertz = centre[band] + 0.4 * width[band]
    got = frequencies(tone(hertz, rate), rate, **estimator)[5:-5, band - 1 : band + 2]
    np.testing.assert_allclose(got, hertz, atol=0.5)


@every_estimator
@pytest.mark.parametrize(("snip_edges", "first_centre"), [(True, 200), (False, 80)])
def test_a_step_in_frequency_is_halfway_in_the_frame_centred_on_it(
    estimator, snip_edges, first_centre
):
    centre = bands()[0][16]
    hertz = np.where(np.arange(16000) < first_centre + 160 * 40, centre - 50, centre + 50)
    samples = 0.1 * np.cos(2 * np.pi * np.cumsum(hertz) / 16000)
    track = frequencies(samples, snip_edges=snip_edges, **estimator)[:, 16]
    np.testing.assert_allclose(track[38:43] - centre, [-50, -50, 0, 50, 50], atol=2)


@pytest.mark.parametrize(("snip_edges", "first_centre"), [(True, 200), (False, 80)])
def test_a_click_peaks_in_the_frame_centred_on_it(snip_edges, first_centre):
    click = np.zeros(16000)
    click[first_centre + 160 * 40] = 0.5
    assert set(energies(click, snip_edges=snip_edges).argmax(axis=0)) == {40}


@pytest.mark.parametrize("warp", [0.85, 1.15])
def test_a_warp_divides_the_centres(warp):
    samples = tone(bands()[0][12] / warp)
    assert energies(samples, vtln_warp=warp)[20].argmax() == 12 != energies(samples)[20].argmax()
    silent = frequencies(np.zeros(400), vtln_warp=warp)[0]
    np.testing.assert_allclose(silent[1:-2], bands()[0][1:-2] / warp, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "options"), [("teager", {}), ("moments", CENTROID), ("moments", HILBERT)], ids=str
)
def test_a_speakers_warp_overrides_the_option(name, options, speech):
    chosen = front_end(name)
    got = chosen(
        np.float32(speech), 16000, chosen.options.of({"vtln_warp": 1.1, **options}), warp=0.9
    )
    np.testing.assert_array_equal(got, compute(name, speech, 16000, vtln_warp=0.9, **options))


@every_estimator
@pytest.mark.parametrize("gamma", [0.5, 2, 4])
@pytest.mark.parametrize("level", [0, 0.5])
def test_silence_and_dc_give_the_centres(estimator, gamma, level):
    got = frequencies(np.full(2000, level), gamma=gamma, **estimator)
    np.testing.assert_allclose(got, np.broadcast_to(bands()[0], got.shape), atol=0.1)


def test_frequencies_stay_between_0_and_nyquist():
    got = frequencies(np.full(2000, 0.5), 8000, remove_dc_offset=False, **HILBERT)
    assert 0 <= got.min() <= got.max() <= 4000


@every_estimator
def test_the_largest_gamma_works_at_full_scale(estimator):
    square = np.sign(tone(300, 48000, seconds=1.1))
    got = frequencies(square, 48000, gamma=4, frame_length=1000, frame_shift=50, **estimator)
    np.testing.assert_allclose(got[:, 1], 300, atol=1)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("moments", {"demodulator": "energy-separation"}, "needs estimator=inst-freq"),
        ("moments", {"frame_length": 1}, "without two FFT bins"),
        ("teager", {"low_freq": 1000, "high_freq": 1001}, "narrower than 2 Hz"),
        ("moments", {"num_mel_bins": 60, "gabor_bandwidth": 0.25}, "larger gabor_bandwidth"),
        ("teager", {"num_mel_bins": 3, "gabor_bandwidth": 4}, "wider than the spectrum"),
        ("moments", {"append_ceps": 24}, "from 0 to 23"),
        ("teager", {"num_ceps": 24}, "more than num_mel_bins=23"),
    ],
)
def test_impossible_options_are_refused(name, options, cause, speech):
    with pytest.raises(ValueError, match=cause):
        compute(name, speech, 16000, **options)


@pytest.mark.parametrize(
    ("name", "used"), [("teager", {"num_ceps": 13, "use_energy": False}), ("moments", {})]
)
def test_an_mfcc_config_sets_the_number_of_bands(name, used, speech, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", speech, 16000)
    (tmp_path / "wav.scp").write_text("a a.wav\n")
    flags = "--use-energy=false --num-mel-bins=40 --num-ceps=13 --window-type=hamming"
    (tmp_path / "conf").write_text(flags.replace(" ", "\n"))
    assert cli("compute", name, "--config=conf", "scp:wav.scp", "ark:a.ark").status == 0
    expected = compute(name, speech, 16000, num_mel_bins=40, **used)
    np.testing.assert_array_equal(kaldi_read("ark:a.ark")["a"], expected)


@every_estimator
@pytest.mark.parametrize(
    "shared",
    [
        {},
        {"frame_length": 32, "frame_shift": 8, "snip_edges": False, "remove_dc_offset": False},
        {"low_freq": 60, "high_freq": -200, "vtln_warp": 0.9, "vtln_low": 150},
    ],
    ids=["defaults", "frames", "bands"],
)
def test_appended_cepstra_are_mfccs(speech, estimator, shared):
    own = {"num_mel_bins": 13, "gabor_bandwidth": 1.5, **estimator, **shared}
    got = compute("moments", speech, 16000, append_ceps=2, **own)
    mfcc = compute("mfcc", speech, 16000, use_energy=False, num_ceps=2, **shared)
    np.testing.assert_array_equal(got, np.hstack((compute("moments", speech, 16000, **own), mfcc)))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("moments", {"append_ceps": 3, "gabor_bandwidth": 2.0}),
        ("teager", {"gabor_bandwidth": 0.5}),
        ("hilbert", {"phase_output": "frequency"}),
    ],
    ids=str,
)
def test_the_warp_search_sees_each_factors_features(name, options, speech):
    chosen = front_end(name)
    got = under_each_warp(chosen, [0.9, 1.1])(np.float32(speech), 16000, chosen.options.of(options))
    each = [compute(name, speech, 16000, vtln_warp=warp, **options) for warp in (0.9, 1.1)]
    np.testing.assert_array_equal(got, np.hstack(each))
