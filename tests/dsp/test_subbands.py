import numpy as np
import pytest

import kaldi_nsgt
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.subbands import fir as subbands
from kaldi_nsgt.dsp.subbands.fir import STEPS, Subband, step_for, subband_blocks
from kaldi_nsgt.dsp.vector import fft
from kaldi_nsgt.dsp.vector.simd import LANES

MARGIN = 2000


def random_responses(count, reach, random):
    halves = random.normal(size=(count, 2 * reach + 1))
    return [half + (-1) ** f * half[::-1] for f, half in enumerate(halves)]


def plain_filter(signal, response):
    """Sample n of the mirrored signal is at MARGIN + n."""
    return np.convolve(np.pad(signal, MARGIN, "symmetric"), response, "same")


def plain_averages(values, grid, step, window):
    means = []
    for start in grid.start + grid.shift * np.arange(grid.size):
        instants = np.arange(start + -start % step, start + grid.length, step)
        means.append(np.average(values[MARGIN + instants], weights=window[instants - start]))
    return means


@pytest.mark.parametrize("size", [1, 3, 8, 18, 108, 768])
def test_the_mixed_transform_is_the_dft(size):
    values = np.random.default_rng(0).normal(size=(size, 2, LANES)).astype(np.float32)
    expected = np.fft.fft(values[:, 0] + 1j * values[:, 1], axis=0)
    roots, twiddles, places = fft.mixed_plan(size)
    fft.mixed_transform(values.reshape(-1), roots, twiddles)
    np.testing.assert_allclose(values[places, 0] + 1j * values[places, 1], expected, atol=5e-5)


@pytest.mark.parametrize("by_fft", [False, True])
@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize(("samples", "shift"), [(70000, 331), (90, 160), (3000, 7)])
def test_averaged_outputs_equal_plain_convolution(count, samples, shift, by_fft):
    random = np.random.default_rng(0)
    signal = random.normal(3, 1, samples).astype(np.float32)
    grid, window = FrameGrid.over(samples, 401, shift, False), random.uniform(0.5, 1, 401)
    designs = [(random_responses(count, random.integers(1, 90), random), s) for s in (*STEPS, 4)]
    bands = [Subband.of(responses, step, window) for responses, step in designs]
    got = np.full((len(bands), count, grid.size), np.nan)
    for band, frames, block in subband_blocks(signal - signal.mean(), grid, bands, by_fft):
        for f, output in enumerate(subbands.filtered(block)):
            got[band, f, frames] = subbands.averages(block, output)
    assert any(band.convolutions for band in bands) == by_fft
    for band, (responses, step) in enumerate(designs):
        for f, response in enumerate(responses):
            output = plain_filter(signal - signal.mean(dtype=float), response)
            expected = plain_averages(output, grid, step, window)
            np.testing.assert_allclose(got[band, f], expected, atol=1e-4)


@pytest.mark.parametrize("step", [1, 3, 16])
def test_a_running_total_carries_on_across_blocks(step):
    random = np.random.default_rng(0)
    signal = random.normal(1, 1, 200000).astype(np.float32)
    grid, window = FrameGrid.over(len(signal), 500, 110, True), np.hanning(500)
    identity = Subband.of([np.ones(1), np.zeros(1)], step, window)
    got, so_far = [], 0.0
    for _, _, block in subband_blocks(signal, grid, [identity]):
        got.append(np.empty(block.frames))
        so_far = subbands.averages_of_total(block, subbands.filtered(block)[0], so_far, got[-1])
    running = np.pad(np.cumsum(signal * (np.arange(len(signal)) % step == 0), dtype=float), MARGIN)
    assert len(got) > 2
    expected = plain_averages(running, grid, step, window)
    np.testing.assert_allclose(np.concatenate(got), expected, rtol=0, atol=1e-3)


def test_the_step_is_the_largest_that_is_fast_enough():
    assert [step_for(rate) for rate in (2, 0.6, 0.5, 0.2, 1e-6)] == [1, 1, 2, 4, 128]


def test_the_ffts_rounding_adds_no_turn_to_a_phase(monkeypatch):
    """A loud tone makes the rounding large against the noise in the other bands."""
    noise = np.random.default_rng(0).normal(0, 1e-4, 160000)
    samples = 0.5 * np.sin(0.05 * np.arange(len(noise))) + noise

    def phases():
        return kaldi_nsgt.compute("hilbert", samples, 16000, normalize=False)[:, 19:]

    ours = phases()
    monkeypatch.setattr(subbands, "_FFT_ROUNDING", 0.0)
    unguarded = phases()
    monkeypatch.setattr(subbands, "_FEWEST_FFT_TAPS", np.inf)
    assert np.abs(ours - phases()).max() < 0.05 < 3 < np.abs(unguarded - phases()).max()
