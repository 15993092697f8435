"""--integration=magnitude, against its equations in plain numpy and on tones."""

import numpy as np
import pytest

from kaldi_nsgt import compute, part_tones
from kaldi_nsgt.dsp.cepstrum import POWER_FLOOR
from kaldi_nsgt.dsp.gammatone.harmonic_bands import harmonic_bands
from kaldi_nsgt.dsp.mel import mel_edges, mel_scale, triangles, warp_knees, warped
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.pipeline.blocks import concatenate_blocks
from kaldi_nsgt.pipeline.source import Utterance
from tests.features.test_blocks import in_blocks_of
from tests.support.signals import RATE, glide, vowel

INSIDE = slice(10, -10)
MAGNITUDE = {"integration": "magnitude", "num_ceps": 0}
PLAIN = {**MAGNITUDE, "dither": 0, "preemphasis_coefficient": 0, "remove_dc_offset": False}
each_type = pytest.mark.parametrize("name", ["nsgt", "gammatone", "mfcc"])


def spread_sums(magnitudes, hertz, edges):
    return np.convolve(triangles(edges, hertz) @ magnitudes, [0.05, 1, 0.05], "same")


def plain_bands(magnitudes, hertz, edges):
    envelope = np.interp(mel_scale(edges[1:-1]), mel_scale(hertz), magnitudes)
    return np.maximum(spread_sums(magnitudes, hertz, edges), 0.05**2 * envelope)


@pytest.mark.parametrize("bands", [3, 18, 80])
@pytest.mark.parametrize(("low", "high"), [(20, 4000), (900, 1500), (0, 60)])
def test_the_kernel_equals_its_equation(bands, low, high):
    random, edges = np.random.default_rng(0), mel_edges(bands, low, high)
    harmonics = random.uniform(0.1, 1, (16, 2, 16)).astype(np.float32)
    hertz = np.sort(random.uniform(50, 4100, (16, 16)))
    harmonics[:, 1] = np.where(np.tri(16), mel_scale(hertz), np.inf)  # 1 to 16 filters in use
    for t, row in enumerate(harmonic_bands(harmonics, edges)):
        expected = plain_bands(harmonics[t, 0, : t + 1], hertz[t, : t + 1], edges)
        np.testing.assert_allclose(row, expected, rtol=1e-3)


@pytest.mark.parametrize("warp", [1, 0.9, 1.1])
def test_at_8_khz_nsgt_is_the_part_tones_summed_and_spread(warp):
    signal = glide(18, 8000, scattered=True)
    tones = 100 * np.abs(part_tones(signal.samples, 8000, signal.f0, bandwidth=75, dither=0))
    edges = warped(mel_edges(18, 20, 4000), warp_knees(100, 3500, warp), warp)
    bands = compute(
        "nsgt", signal.samples, 8000, signal.f0, num_mel_bins=18, vtln_warp=warp, **PLAIN
    )
    numbers = np.arange(1, tones.shape[1] + 1)
    expected = [spread_sums(x, f0 * numbers, edges) for x, f0 in zip(tones, signal.f0, strict=True)]
    np.testing.assert_allclose(bands[INSIDE, :-1], np.log(expected)[INSIDE, :-1], atol=5e-3)


def test_mfcc_sums_the_magnitudes_of_the_fft(speech):
    frames = np.lib.stride_tricks.sliding_window_view(speech, 400)[::160]
    spectra = np.abs(np.fft.rfft(frames * np.hanning(400) ** 0.85, 512))[:, :256]
    expected = spectra @ triangles(mel_edges(23, 20, 8000), np.arange(256) * RATE / 512).T
    bands = np.exp(compute("mfcc", speech, RATE, **PLAIN))
    np.testing.assert_allclose(bands, expected, rtol=2e-3, atol=1e-5)


def test_a_tone_at_a_bands_centre_gives_its_neighbours_a_twentieth():
    centre = mel_edges(23, 20, 8000)[10]
    tone = 0.25 * np.cos(2 * np.pi * centre * np.arange(RATE) / RATE)
    bands = np.exp(compute("nsgt", tone, RATE, np.full(98, centre / 3), **PLAIN))[INSIDE]
    np.testing.assert_allclose(bands[:, 8:11] / (4096 * 200), [[0.05, 1, 0.05]] * 78, rtol=0.02)


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize("bands", [23, 40, 80, 1024])
@pytest.mark.parametrize("f0", [20, 400, 1500])
def test_no_band_falls_to_the_floor_even_in_dithered_silence(rate, bands, f0):
    values = compute("nsgt", np.zeros(rate), rate, np.full(98, f0), num_mel_bins=bands, **MAGNITUDE)
    assert values.min() > np.log(POWER_FLOOR) + 2


def test_updated_filters_are_summed_at_their_new_frequencies():
    tone = 0.25 * np.cos(2 * np.pi * 1240 * np.arange(RATE) / RATE)

    def peak(f0, updates):
        bands = compute("nsgt", tone, RATE, np.full(98, f0), filter_updates=updates, **PLAIN)
        return bands[INSIDE, 8:10]

    assert np.abs(peak(1200, 0) - peak(1240, 0))[:, 1].min() > 0.5
    np.testing.assert_allclose(peak(1200, 2), peak(1240, 0), atol=0.02)


def test_gammatone_is_the_nsgt_with_a_fixed_contour(speech):
    fixed = compute("gammatone", speech, RATE, filter_spacing=100, **MAGNITUDE)
    adaptive = compute("nsgt", speech, RATE, np.full(len(fixed), 100), **MAGNITUDE)
    np.testing.assert_array_equal(fixed, adaptive)


def test_the_f0_warp_is_a_vtln_warp():
    audio, f0 = vowel(np.full(RATE, 250.0)), np.full(98, 250)
    np.testing.assert_array_equal(
        compute("nsgt", audio, RATE, f0, f0_warp=0.22, **MAGNITUDE),
        compute("nsgt", audio, RATE, f0, vtln_warp=0.89, **MAGNITUDE),  # (150 / 250)^0.22
    )


@each_type
def test_one_analysis_serves_all_warps(name, speech):
    chosen = front_end(name)
    options = chosen.options.of(MAGNITUDE)
    analysed = list(chosen.analyse(Utterance(speech.astype(np.float32), options.frames), options))
    concatenate_blocks(chosen.finish(analysed, 1.0, options))
    analysed[0].source.samples[:] = 0
    expected = compute(name, speech, RATE, vtln_warp=0.9, **MAGNITUDE)
    np.testing.assert_array_equal(
        concatenate_blocks(chosen.finish(analysed, 0.9, options)).values, expected
    )


@each_type
def test_blocks_do_not_show(name, speech, monkeypatch):
    pieces, counts = in_blocks_of(19, monkeypatch, name, speech, RATE, **MAGNITUDE)
    assert min(counts) > 5
    np.testing.assert_allclose(pieces, compute(name, speech, RATE, **MAGNITUDE), atol=1e-3)


@each_type
def test_noise_suppression_keeps_its_decibels(name):
    hum = vowel(np.full(RATE, 100.0))  # steady, so all of it counts as noise
    plain = compute(name, hum, RATE, **PLAIN)
    suppressed = compute(name, hum, RATE, noise_suppression=12, **PLAIN)
    assert np.median(plain - suppressed) * 20 / np.log(10) == pytest.approx(12, abs=0.01)


@each_type
def test_the_power_law_acts_on_the_squared_bands(name, speech):
    power = np.exp(2 * compute(name, speech, RATE, **MAGNITUDE).astype(float))
    expected = ((power / power.mean()) ** 0.1 - 1) / 0.1 / 2
    bands = compute(name, speech, RATE, power_law=0.1, **MAGNITUDE)
    np.testing.assert_allclose(bands, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("nsgt", {"fourier_blend": True}, "mixes power on the FFT's grid"),
        ("nsgt", {"preset": "robust"}, "robust.* turns on"),
        ("nsgt", {"window_type": "hamming"}, "window.type does not apply"),
        ("gammatone", {"round_to_power_of_two": False}, "has no FFT"),
        ("gammatone", {"vtln_warp": 0.9, "vtln_low": 10}, "a warp of 0.9 needs"),
        ("straight", {}, "unknown option integration"),
    ],
)
def test_what_cannot_apply_is_refused(name, options, cause, speech):
    with pytest.raises(ValueError, match=cause):
        compute(name, speech, RATE, integration="magnitude", **options)


def test_the_window_still_serves_the_energy(speech):
    options = {"raw_energy": False, "window_type": "hamming"}
    ours = compute("nsgt", speech, RATE, integration="magnitude", **options)
    np.testing.assert_array_equal(ours[:, 0], compute("mfcc", speech, RATE, **options)[:, 0])
