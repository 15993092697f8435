import numpy as np
import pytest
import scipy.fft
import scipy.stats

from kaldi_nsgt.dsp.cepstrum import dct
from kaldi_nsgt.dsp.dither import Dither
from kaldi_nsgt.dsp.framing import emphasised_excerpt, excerpt
from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.dsp.spectrum import onto_bins


def dithered(signal, deviation):
    return Dither.of(signal, deviation).added_to(signal)


def test_dither_is_white_and_nearly_gaussian():
    noise = dithered(np.zeros(400_000, np.float32), 2.0)
    assert noise.mean() == pytest.approx(0, abs=0.02)
    assert noise.std() == pytest.approx(2, rel=0.01)
    assert scipy.stats.kstest(noise / 2, "norm").statistic < 0.01
    assert max(abs(np.corrcoef(noise[k:], noise[:-k])[0, 1]) for k in range(1, 40)) < 0.01


def test_dither_follows_the_signal():
    signal = np.array([0, -3, 5] * 1000, np.float32)
    np.testing.assert_array_equal(dithered(-signal, 1.0), -dithered(signal, 1.0))
    other = signal.copy()
    other[-1] += 1
    assert (
        abs(np.corrcoef(dithered(other, 1.0) - other, dithered(signal, 1.0) - signal)[0, 1]) < 0.1
    )


def test_preemphasis_runs_on_through_the_mirrored_ends():
    signal = np.float32([3, 1, 4, 1, 5])
    mirrored = np.pad(signal, 20, "symmetric")
    expected = mirrored[1:] - 0.5 * mirrored[:-1]
    for start in range(-19, 24):
        for stop in range(start + 1, 25):
            ours = emphasised_excerpt(signal, start, stop, np.float32(0.5))
            assert ours.tolist() == expected[start + 19 : stop + 19].tolist()


def test_excerpts_mirror_both_ends():
    signal = np.arange(5, dtype=np.float32)
    mirrored = np.pad(signal, 20, "symmetric")
    for start in range(-20, 24):
        for stop in range(start + 1, 25):
            assert (
                excerpt(signal, start, stop).tolist() == mirrored[start + 20 : stop + 20].tolist()
            )


@pytest.mark.parametrize("spacing", [0.3, 3.7, 40.0])
def test_interpolation_equals_numpy(spacing):
    random = np.random.default_rng(0)
    values = random.normal(size=(9, 32)).astype(np.float32)
    positions = np.cumsum(random.uniform(0.5, 1.5, (9, 32)) * spacing, axis=1, dtype=np.float32)
    counts = np.array([1, 2, 32, 5, 17, 31, 8, 16, 3])
    for t, row in enumerate(onto_bins(values, positions, counts, 81, 1.0)):
        expected = np.interp(np.arange(81), positions[t, : counts[t]], values[t, : counts[t]])
        np.testing.assert_allclose(row, expected, atol=1e-5)


def test_dct_equals_scipy():
    rows = np.random.default_rng(0).normal(size=(7, 81)).astype(np.float32)
    np.testing.assert_allclose(
        dct(81, 8)(rows), scipy.fft.dct(rows, norm="ortho")[:, :8], atol=1e-5
    )


def test_resampling_keeps_a_tone_and_its_timing():
    tone = np.sin(2 * np.pi * 440 * np.arange(44101) / 44100).astype(np.float32)
    converted = resampled(tone, 44100, 16000)
    expected = np.sin(2 * np.pi * 440 * np.arange(16001) / 16000)
    assert len(converted) == 16001
    np.testing.assert_allclose(converted[200:-200], expected[200:-200], atol=1e-3)
