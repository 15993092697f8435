import numpy as np
import pytest

from kaldi_nsgt.dsp.stft import InverseStft, covering_grid, stft


def test_the_transform_is_the_dft_under_a_sine_window():
    signal = np.random.default_rng(0).standard_normal(2000, np.float32)
    spectra = stft(signal, covering_grid(2000, 400, 160), 512)
    n, k = np.arange(400), np.arange(257)[:, None]
    frame = signal[480:880] * np.sin(np.pi * (n + 0.5) / 400)
    expected = np.exp(-2j * np.pi * k * n / 512) @ frame / np.sqrt(512)
    np.testing.assert_allclose(spectra[5], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("length", "shift", "size"), [(400, 160, 512), (551, 220, 1024), (8, 4, 8)]
)
@pytest.mark.parametrize("samples", [1, 159, 160, 161, 3000])
def test_the_inverse_rebuilds_every_sample_in_any_blocks(length, shift, size, samples):
    signal = np.random.default_rng(0).standard_normal(samples, np.float32)
    grid = covering_grid(samples, length, shift)
    spectra, inverse = stft(signal, grid, size), InverseStft(length, shift)
    whole = InverseStft(length, shift)(spectra)
    np.testing.assert_allclose(whole[-grid.start :][:samples], signal, atol=1e-5)
    in_blocks = [inverse(block) for block in np.split(spectra, [1, 2, 9]) if len(block)]
    np.testing.assert_array_equal(np.concatenate(in_blocks), whole)
