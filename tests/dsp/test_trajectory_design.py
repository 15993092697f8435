import numpy as np
import pytest
from scipy import signal

from kaldi_nsgt.dsp.trajectory_design import minimum_phase, octave_channel, rasta_like


def test_eq_1_gives_the_filter_of_table_1():
    taps, pole, lead = rasta_like(2, 0.98)
    np.testing.assert_allclose(taps, [0.2, 0.1, 0, -0.1, -0.2])
    assert (pole, lead) == (0.98, 2)


def test_minimum_phase_reflects_zeros_into_the_unit_circle():
    magnitude = np.abs(np.fft.rfft(np.poly([2, -0.5, 1.25j, -1.25j]), 1024))
    expected = 2 * 1.25**2 * np.poly([0.5, -0.5, 0.8j, -0.8j])
    np.testing.assert_allclose(minimum_phase(magnitude, 8), np.r_[expected, 0, 0, 0], atol=1e-9)


# Hz, and each channel's share there: flat parts, crossovers, and a quarter of the way up a spline.
SHARES = {
    3: (1, 0, 0),
    9: (1, 0, 0),
    10.9375: (27 / 32, 5 / 32, 0),
    12.5: (0.5, 0.5, 0),
    16: (0, 1, 0),
    18.5: (0, 1, 0),
    25: (0, 0.5, 0.5),
    32: (0, 0, 1),
    40: (0, 0, 1),
}


@pytest.mark.parametrize("frame_rate", [80.0, 100.0, 22050 / 220, 125.0, 200.0])
@pytest.mark.parametrize("index", range(3))
def test_an_octave_channel_has_its_magnitude_and_minimum_phase(index, frame_rate):
    taps, pole, _ = octave_channel(index, frame_rate)
    hertz = np.array([0, *SHARES])
    shares = np.array([0, *(each[index] for each in SHARES.values())])
    blocker = signal.freqz([0.99, -0.99], [1, -0.98], hertz, fs=frame_rate)[1]
    response = signal.freqz(taps, [1, -pole], hertz, fs=frame_rate)[1]
    np.testing.assert_allclose(abs(response), (0.01 + 0.99 * shares) * abs(blocker), atol=0.002)
    assert abs(response[0]) < 1e-12
    *others, at_dc = np.sort(abs(np.roots(taps)))
    assert at_dc == pytest.approx(1)
    assert max(others) < 0.999


@pytest.mark.parametrize("frame_rate", [100.0, 1000.0])
@pytest.mark.parametrize("index", range(3))
def test_an_octave_channels_energy_is_centred_on_the_frame(index, frame_rate):
    taps, _, lead = octave_channel(index, frame_rate)
    band = signal.lfilter([1], [1, -1], taps)
    assert abs(np.average(np.arange(len(band)), weights=band**2) - lead) <= 0.5
