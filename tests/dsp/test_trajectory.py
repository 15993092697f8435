import numpy as np
import pytest
from scipy import signal

from kaldi_nsgt.dsp.trajectory import TrajectoryFilter, filtered


def plain_twin(rows, taps, pole, lead):
    """Repeat the edges for so long that the start is forgotten, and filter from rest."""
    padded = np.pad(rows.astype(float), ((3000, lead), (0, 0)), mode="edge")
    return signal.lfilter(taps, [1, -pole], padded, axis=0)[3000 + lead :]


@pytest.mark.parametrize("frames", [1, 2, 63, 64, 65, 300])
@pytest.mark.parametrize(
    ("length", "pole", "lead"),
    [(1, 0.0, 0), (3, -0.6, 1), (4, 0.5, 0), (5, 0.98, 2), (66, 0.98, 7), (203, 0.0, 130)],
)
def test_equals_its_plain_twin(frames, length, pole, lead):
    random = np.random.default_rng(length)
    rows = random.normal(10, 3, (frames, 7)).astype(np.float32)
    one = TrajectoryFilter(random.normal(size=length), pole, lead)
    np.testing.assert_allclose(filtered(rows, [one]), plain_twin(rows, *one), rtol=2e-7, atol=1e-9)


def test_filters_stand_side_by_side():
    rows = np.asfortranarray(np.arange(12, dtype=np.float32).reshape(4, 3))
    gains = [TrajectoryFilter.centred(np.array([gain])) for gain in (1.0, -2.0)]
    np.testing.assert_array_equal(filtered(rows, gains), np.hstack([rows, -2 * rows]))


def test_an_hour_does_not_drift():
    rows = np.random.default_rng(0).normal(50, 3, (360_000, 2)).astype(np.float32)
    slow = TrajectoryFilter.centred(np.array([0.5, 0, -0.5]), 0.9999)
    expected = signal.lfilter(slow.taps, [1, -slow.pole], rows - rows[0].astype(float), axis=0)
    np.testing.assert_allclose(filtered(rows, [slow])[:-1], expected[1:], atol=2e-6)
