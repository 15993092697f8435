"""STRAIGHT's kernels against plain twins, written from the equations."""

import numpy as np
import pytest

from kaldi_nsgt.dsp.straight.power import summed_power
from kaldi_nsgt.dsp.straight.smoothing import smoothed
from kaldi_nsgt.dsp.straight.windows import adaptive_frames, batches


def triangle(x):
    return np.maximum(1 - np.abs(x), 0)


def plain_frames(signal, centre, period, energy, remove_dc, preemphasis):
    offsets = np.arange(-int(2.5 * period), int(2.5 * period) + 1)
    u, v = offsets / period, np.linspace(-1, 1, 2001)
    window = np.exp(-np.pi * (u[:, None] - v) ** 2) @ triangle(v)
    window *= np.sqrt(energy / np.sum(window**2))
    mirrored = np.pad(signal.astype(float), 5000, "symmetric")
    at = 5000 + centre + offsets
    mirrored -= mirrored[at].mean() if remove_dc else 0
    frame = mirrored[at] - preemphasis * mirrored[at - 1]
    return np.stack([frame * window, frame * 0.36 * window * np.sin(np.pi * u)])


def plain_smoothed(power, spacing, size):
    bins = np.arange(len(power))
    distances = np.arange(-size, size + 1)

    def convolved(half, weights):
        around = (bins[:, None] + distances) % size
        return half[np.minimum(around, size - around)] @ weights / weights.sum()

    spectrum = power.astype(float) ** 0.3
    spectrum = np.where(bins < spacing / 2, np.interp(spacing - bins, bins, spectrum), spectrum)
    level = convolved(spectrum, triangle(distances / (3 * spacing)))
    heights = {0: 1.5129, 1: -0.3259, 2: 0.0694}
    weights = sum(heights[abs(j)] * triangle(distances / spacing - j) for j in range(-2, 3))
    detail = convolved(spectrum / level, weights)
    return (level * 0.175 * np.log(1 + np.exp(detail / 0.175))) ** (1 / 0.3)


@pytest.mark.parametrize(("remove_dc", "preemphasis"), [(True, 0.97), (False, 0.5), (True, 0)])
def test_the_windows_equal_their_plain_twin(remove_dc, preemphasis):
    signal = np.random.default_rng(0).normal(300, 1000, 1500).astype(np.float32)
    centres = np.array([0, 200, 360, 520, 700, 900, 1499])
    periods = np.array([100, 100, 5, 73.3, 73.3, 800, 31.9])
    frames = adaptive_frames(signal, centres, periods, 4096, 150.0, remove_dc, preemphasis)
    for pair, centre, period in zip(frames, centres, periods, strict=True):
        expected = plain_frames(signal, centre, period, 150, remove_dc, preemphasis)
        expected = np.pad(expected, ((0, 0), (0, 4096 - expected.shape[1])))
        np.testing.assert_allclose(pair, expected, atol=1e-5 * np.abs(expected).max())


def test_a_window_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="501 samples does not fit in 500"):
        adaptive_frames(np.ones(999, "f4"), np.array([500]), np.array([100.0]), 500, 1.0, True, 0)


@pytest.mark.parametrize("size", [4, 16, 32, 64, 400, 512, 551, 1024, 16384])
def test_the_power_equals_its_plain_twin(size):
    frames = np.random.default_rng(0).normal(0, 1000, (3, 2, size)).astype(np.float32)
    expected = np.sum(np.abs(np.fft.rfft(frames.astype(float))) ** 2, axis=1)
    np.testing.assert_allclose(summed_power(frames), expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize(("size", "stride"), [(512, 1), (1024, 2), (551, 1), (2048, 4), (32, 8)])
def test_the_smoothing_equals_its_plain_twin(size, stride):
    spacings = np.array([1, 5, 5.12, 6, 7.77, size / 5, size / 4])
    bins = size // 2 + 1
    slope = np.logspace(12, 0, bins)  # 120 dB, which strains the running sums
    power = (np.random.default_rng(0).exponential(size=(len(spacings), bins)) * slope).astype("f4")
    expected = [plain_smoothed(*row, size)[::stride] for row in zip(power, spacings, strict=True)]
    np.testing.assert_allclose(smoothed(power, spacings, size, stride), expected, rtol=1e-4)


def test_a_lone_line_over_silence_stays_finite():
    power = np.zeros((1, 8193), np.float32)
    power[0, 20] = 1e30
    envelope = smoothed(power, np.array([5.3]), 16384, 1)[0]
    assert np.isfinite(envelope).all()
    assert envelope.argmax() == 20
    assert envelope[40:].max() < 1e-20 * envelope[20]


def test_each_frame_is_in_one_batch_of_the_least_size_that_holds_it():
    periods = np.tile([32, 102.3, 102.4, 204.7, 204.8, 800], 100)
    sizes = np.zeros(len(periods), int)
    for frames, size in batches(periods, 512):
        assert len(frames) * size <= 32768
        sizes[frames] += size
    np.testing.assert_array_equal(sizes, np.tile([512, 512, 1024, 1024, 2048, 4096], 100))
