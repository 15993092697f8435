"""gammatone --filter-bank=auditory, against its equations in plain numpy and on tones."""

import tracemalloc

import numpy as np
import pytest
import scipy.fft
import scipy.signal

from kaldi_nsgt import compute
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.gammatone.auditory import AuditoryBank, AuditoryFilters
from kaldi_nsgt.features.gammatone import FRONT_END, GammatoneOptions
from kaldi_nsgt.transforms.warps import under_each_warp
from tests.features.test_blocks import in_blocks_of
from tests.support.signals import RATE, vowel

BANDS = {"filter_bank": "auditory", "num_ceps": 0}


def greenwood(highest):
    first, last = np.log10(np.array([100, highest]) / 165.4 + 0.88) / 2.1
    return 165.4 * (10 ** (2.1 * np.linspace(first, last, 68)) - 0.88)


def plain_bands(samples, rate, highest):
    margin, length, shift = rate // 5, rate // 40, rate // 100
    padded = np.pad(samples - samples.mean(), margin, "symmetric")
    emphasised, channels = scipy.signal.lfilter([1, -0.97], 1, padded), []
    for centre in greenwood(highest):
        decay = 2 * np.pi * 24.7 * (1 + 0.00437 * centre) / (5 * np.pi / 16) / rate
        turn, n = 2 * np.pi * centre / rate, np.arange(margin)
        response = (n + 1) * (n + 2) * (n + 3) * np.exp(-decay * n) * np.cos(turn * n)
        response /= np.abs(response @ np.exp(-1j * turn * n))
        output = scipy.signal.fftconvolve(emphasised, response)[margin + round(3 / decay) :]
        frames = np.lib.stride_tricks.sliding_window_view(output[: len(samples)], length)[::shift]
        channels.append(np.average(np.abs(frames), axis=1, weights=np.hanning(length)))
    bands = [
        np.average(channels[j : j + 9], axis=0, weights=np.hanning(9)) for j in range(0, 60, 4)
    ]
    return 10 * np.transpose(bands) ** 0.1


@pytest.mark.parametrize(("rate", "highest"), [(16000, 7500), (8000, 3750), (48000, 7500)])
def test_equals_its_equations(rate, highest, speech):
    noisy = speech + np.random.default_rng(0).normal(50, 10, len(speech))
    bands = compute("gammatone", noisy / 32768, rate, dither=0, **BANDS)
    np.testing.assert_allclose(bands, plain_bands(noisy, rate, highest), rtol=1e-4)


@pytest.mark.parametrize("order", [1, 4, 8])
def test_each_filter_has_unit_gain_at_its_centre(order):
    centres, grid = np.array([310.0, 1010.0, 7490.0]), FrameGrid(4000, 1600, 160, 5)
    bank = AuditoryBank.of(centres, order, RATE, grid.length)
    for j, centre in enumerate(centres):
        tone = np.cos(2 * np.pi * centre * np.arange(RATE) / RATE).astype(np.float32)
        means = AuditoryFilters(bank, 0).mean_magnitudes(tone, grid)
        np.testing.assert_allclose(means[:, j], 2 / np.pi, rtol=0.01)


@pytest.mark.parametrize("warp", [0.85, 1, 1.15])
@pytest.mark.parametrize("band", [3, 8, 12])
def test_a_tone_peaks_in_its_band_at_any_warp(band, warp):
    tone = 0.1 * np.cos(2 * np.pi * greenwood(7500)[4 * band + 4] / warp * np.arange(RATE) / RATE)
    bands = compute("gammatone", tone, RATE, vtln_warp=warp, **BANDS)[10:-10]
    assert set(bands.argmax(axis=1)) == {band}


@pytest.mark.parametrize(("snip_edges", "first_centre"), [(True, 200), (False, 80)])
def test_a_click_peaks_in_the_frame_centred_on_it(snip_edges, first_centre):
    click = np.zeros(RATE)
    click[first_centre + 160 * 40] = 0.5
    bands = compute("gammatone", click, RATE, snip_edges=snip_edges, **BANDS)
    assert set(bands.argmax(axis=0)) == {40}


def test_cepstra_have_mfccs_frames_lifter_and_energy(speech):
    features = compute("gammatone", speech, RATE, filter_bank="auditory")
    expected = scipy.fft.dct(compute("gammatone", speech, RATE, **BANDS), norm="ortho")[:, :13]
    expected *= 1 + 11 * np.sin(np.pi * np.arange(13) / 22)
    expected[:, 0] = compute("mfcc", speech, RATE)[:, 0]
    np.testing.assert_allclose(features, expected, atol=1e-3)


def test_a_warp_search_filters_afresh():
    audio = vowel(np.full(8000, 120.0)).astype(np.float32)
    both = under_each_warp(FRONT_END, [1.0, 0.9])(audio * 32768, RATE, GammatoneOptions.of(BANDS))
    expected = compute("gammatone", audio, RATE, vtln_warp=0.9, **BANDS)
    np.testing.assert_array_equal(both[:, 15:], expected)


def test_blocks_do_not_show(speech, monkeypatch):
    pieces, counts = in_blocks_of(19, monkeypatch, "gammatone", speech, RATE, **BANDS)
    assert min(counts) > 5
    np.testing.assert_allclose(pieces, compute("gammatone", speech, RATE, **BANDS), rtol=1e-4)


def test_five_minutes_need_less_memory_than_their_samples():
    options = GammatoneOptions.of({"dither": 0, **BANDS})
    samples = np.zeros(300 * RATE, np.float32)
    FRONT_END(samples[:RATE], RATE, options)  # compiles
    tracemalloc.start()
    bands = FRONT_END(samples, RATE, options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes
    assert np.ptp(bands) == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("bandwidth", 60),
        ("filter_spacing", 100),
        ("low_freq", 40),
        ("high_freq", -200),
        ("num_mel_bins", 10),
        ("integration", "magnitude"),
        ("noise_suppression", 12),
        ("trajectory_smoothing", 5),
        ("power_law", 0.1),
        ("window_type", "hamming"),
        ("blackman_coeff", 0.4),
        ("round_to_power_of_two", False),
    ],
)
def test_what_cannot_apply_is_refused(name, value, speech):
    with pytest.raises(ValueError, match=f"{name} does not apply to filter_bank"):
        compute("gammatone", speech, RATE, filter_bank="auditory", **{name: value})


@pytest.mark.parametrize("count", [16, 30])
def test_more_cepstra_than_bands_are_refused(count, speech):
    with pytest.raises(ValueError, match="more than the 15 bands"):
        compute("gammatone", speech, RATE, filter_bank="auditory", num_ceps=count)
