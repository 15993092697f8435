"""The kernels that hold a frame in each lane, against plain numpy."""

import numpy as np
import pytest

from kaldi_nsgt.dsp import framing
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.dsp.spectrum import frame_spectra


@pytest.mark.parametrize("frames", [1, 16, 35])
@pytest.mark.parametrize(
    ("length", "size"), [(4, 4), (7, 8), (17, 32), (400, 512), (1024, 1024), (400, 400), (551, 551)]
)
@pytest.mark.parametrize(("remove_dc", "preemphasis"), [(True, 0.97), (False, 0)])
def test_frame_spectra_equal_their_definition(frames, length, size, remove_dc, preemphasis):
    random = np.random.default_rng(0)
    signal = random.normal(300, 1000, 2000).astype(np.float32)
    taper = random.uniform(0.5, 1, length).astype(np.float32)
    rows = np.array([signal[5 + 23 * t :][:length] for t in range(frames)], float)
    rows -= remove_dc * rows.mean(axis=1, keepdims=True)
    rows -= preemphasis * np.c_[rows[:, 0], rows[:, :-1]]
    expected = np.abs(np.fft.rfft(rows * taper, size)[:, : size // 2]) ** 2
    grid = framing.FrameGrid(5, length, 23, frames)
    ours = frame_spectra(signal, grid, taper, size, remove_dc, preemphasis)
    np.testing.assert_allclose(ours, expected, rtol=1e-4, atol=1e-6 * expected.mean())


@pytest.mark.parametrize("frames", [0, 1, 16, 35])
@pytest.mark.parametrize(("outputs", "inputs"), [(1, 3), (13, 23), (16, 16), (40, 7), (23, 257)])
def test_a_projection_is_a_matrix_product(frames, outputs, inputs):
    random = np.random.default_rng(0)
    matrix = np.triu(np.tril(random.normal(size=(outputs, inputs)), 100), -9)
    rows = random.normal(size=(frames, inputs)).astype(np.float32)
    np.testing.assert_allclose(Projection.of(matrix)(rows), rows @ matrix.T, atol=1e-5)
