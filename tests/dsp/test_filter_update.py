import numpy as np
import pytest

import kaldi_nsgt
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.gammatone.filters import Gammatone
from kaldi_nsgt.dsp.gammatone.harmonics import HarmonicFilters, harmonic_counts
from kaldi_nsgt.dsp.pitch.search import Pitch
from tests.support.signals import RATE, glide

GLIDE = glide()
INSIDE = slice(15, -15)
NUMBERS = np.arange(1, 31)


def tuned_frequencies(start, updates, strength=None):
    grid = FrameGrid.over(RATE, 400, 160, True)
    pitch = Pitch(np.ones(grid.size) if strength is None else strength, start.astype(np.float32))
    signal, shape = GLIDE.samples.astype(np.float32), Gammatone.of(60, 4, RATE)
    counts = harmonic_counts(pitch.f0, RATE)
    filters = HarmonicFilters(grid, RATE, shape, updates)
    bank = filters.bank(signal, grid, pitch, counts, slice(0, grid.size))
    return bank.frequencies[:, :30] * RATE


@pytest.mark.parametrize(
    "start",
    [GLIDE.f0 + 1.5, GLIDE.f0 - 1.5, GLIDE.f0 + 1.5 * np.sin(np.arange(98) / 4)],
    ids=["sharp", "flat", "wavering"],
)
def test_converges_from_a_contour_that_is_off(start):
    truth = np.outer(GLIDE.f0, NUMBERS)
    errors = [np.abs(tuned_frequencies(start, n) - truth)[INSIDE].max() for n in range(4)]
    print("largest error in Hz", errors)
    assert errors[0] > 40
    assert errors[1] < errors[0] / 4
    assert max(errors[2:]) < 1


def test_the_true_contour_is_a_fixed_point_up_to_the_edge_of_voicing():
    strength = (np.arange(98) >= 30) & (np.arange(98) < 60)
    tuned = tuned_frequencies(GLIDE.f0, 3, strength * 1.0)
    np.testing.assert_allclose(tuned, np.outer(GLIDE.f0, NUMBERS), atol=1)


def test_unvoiced_frames_keep_their_start():
    voiced = np.arange(98) < 50
    tuned = tuned_frequencies(GLIDE.f0 + 1, 2, voiced * 1.0)
    np.testing.assert_allclose(tuned[~voiced], np.outer(GLIDE.f0 + 1, NUMBERS)[~voiced], rtol=1e-6)
    np.testing.assert_allclose(tuned[15:40], np.outer(GLIDE.f0, NUMBERS)[15:40], atol=1)


def test_the_update_restores_amplitudes_and_phases():
    def error(updates):
        tones = kaldi_nsgt.part_tones(
            GLIDE.samples, RATE, GLIDE.f0 + 1.5, bandwidth=60, filter_updates=updates
        )
        return np.abs(tones[:, :30] / GLIDE.tones - 1)[INSIDE].max()

    assert error(0) > 0.5
    assert error(2) < 0.05
