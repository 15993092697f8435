import numpy as np
import pytest

from kaldi_nsgt.dsp.stft import StftFilter, covering_grid

any_frames = pytest.mark.parametrize(
    ("length", "shift", "size"), [(400, 160, 512), (551, 220, 1024), (8, 4, 8)]
)


@any_frames
def test_the_gains_act_on_the_dft_under_a_sine_window(length, shift, size):
    random, grid = np.random.default_rng(0), covering_grid(5000, length, shift)
    signal = random.standard_normal(5000, np.float32)
    gains = random.random((grid.size, size // 2 + 1), np.float32)
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    padded = np.pad(signal, (-grid.start, length), "symmetric")
    sums, weights = np.zeros((2, len(padded)))
    for t, own in enumerate(gains):
        part = slice(t * shift, t * shift + length)
        sums[part] += np.fft.irfft(np.fft.rfft(padded[part] * window, size) * own)[:length] * window
        weights[part] += window**2
    inner = slice(-grid.start, 5000 - grid.start)
    result = StftFilter(length, shift, size)(signal, grid, gains)
    np.testing.assert_allclose(result[inner], sums[inner] / weights[inner], atol=1e-5)


@any_frames
@pytest.mark.parametrize("samples", [1, 159, 160, 161, 3000])
def test_gains_of_one_rebuild_every_sample_in_any_blocks(length, shift, size, samples):
    signal = np.random.default_rng(0).standard_normal(samples, np.float32)
    grid = covering_grid(samples, length, shift)
    ones = np.ones((grid.size, size // 2 + 1), np.float32)
    whole = StftFilter(length, shift, size)(signal, grid, ones)
    np.testing.assert_allclose(whole[-grid.start :][:samples], signal, atol=1e-5)
    for most in (1, 7):
        stft_filter = StftFilter(length, shift, size)
        in_blocks = [stft_filter(signal, grid.part(part), ones[part]) for part in grid.blocks(most)]
        np.testing.assert_array_equal(np.concatenate(in_blocks), whole)
