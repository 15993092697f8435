import numpy as np
import pytest
import scipy.special
import scipy.stats
import torch

from kaldi_nsgt.enhancement.inputs import BIN_HERTZ
from kaldi_nsgt.enhancement.model import BANDS
from kaldi_nsgt.transforms.mask import loss
from kaldi_nsgt.transforms.mask.loss import MaskLoss, SoundClasses

FORMANTS = np.array([400, 1500, 4000])


def spectra(sounds, seed):
    """(examples, frames) of indices into FORMANTS to power spectra, with the ripple of noise."""
    envelopes = 0.01 + np.exp(-np.square(np.log((BIN_HERTZ + 1) / FORMANTS[sounds, None]) * 3))
    ripple = np.random.default_rng(seed).exponential(1, envelopes.shape)
    return torch.tensor(envelopes * ripple, dtype=torch.float32)


@pytest.fixture(scope="module")
def sounds():
    turns = np.random.default_rng(0).permuted(np.tile(np.arange(15) % 3, (16, 1)), axis=1)
    return turns.repeat(20, axis=1)


@pytest.fixture(scope="module")
def classes(sounds):
    return SoundClasses.of([spectra(sounds, 1)], np.random.default_rng(0))


def test_the_divergence_is_that_of_the_posteriors_plus_the_distance(sounds):
    heard, clean = spectra(sounds[:2], 1), spectra(sounds[2:4], 2)
    values = [loss._moments(power).numpy()[:, :, None, 1:40] for power in (clean, heard)]
    random, sizes = np.random.default_rng(0), np.array([[1.0], [5], [2]])
    means = random.normal(0, values[0].std((0, 1)), (3, 39))
    variances = values[0].var((0, 1)) * random.uniform(1, 3, (3, 39))
    likelihoods = (scipy.stats.norm.logpdf(x, means, variances**0.5).sum(3) for x in values)
    posteriors = (scipy.special.softmax(0.3 * x + np.log(sizes.T), axis=2) for x in likelihoods)
    weights = loss._class_weights(*map(torch.tensor, (means, variances, sizes)), 0.3).float()
    distance = np.mean(np.square(values[1] - values[0]) / variances[0])
    expected = scipy.stats.entropy(*posteriors, axis=2).mean() + 3 * distance
    classes = SoundClasses(weights, torch.tensor(variances[0]))
    assert classes.divergence(heard, clean).item() == pytest.approx(expected, 1e-3)


def test_the_classes_tell_sounds_apart_but_not_levels(classes, sounds):
    clean = spectra(sounds, 2)
    again = classes.divergence(spectra(sounds, 3), clean)
    assert classes.divergence(spectra((sounds + 1) % 3, 3), clean) > 10 * again
    assert classes.divergence(30 * clean, clean) < 0.01 * again


def test_the_loss_is_zero_for_the_ideal_mask_and_adds_the_divergence(classes, sounds):
    clean, in_room = spectra(sounds, 2), torch.zeros(len(sounds), dtype=torch.bool)
    gains = torch.full((*sounds.shape, BANDS), 0.5)
    assert abs(MaskLoss(classes, 1)(gains, 4 * clean, clean, in_room)) < 1e-5
    noisy = 4 * clean + 1
    plain, both = (MaskLoss(one, 2)(gains, noisy, clean, in_room) for one in (None, classes))
    torch.testing.assert_close(
        both - plain, 2 * classes.divergence(noisy / 4, clean), rtol=1e-3, atol=0
    )


@pytest.mark.parametrize(("gain", "noise", "lost"), [(0.5, 0, 4), (0.95, 0, 1), (0.25, 1, 1)])
def test_the_guard_counts_what_nearly_clean_frames_lose_beyond_a_decibel(gain, noise, lost):
    clean, in_room = torch.ones(1, 20, len(BIN_HERTZ)), torch.zeros(1, dtype=torch.bool)
    clean[:, 5:] = 0.01  # not loud
    given = torch.full((1, 20, BANDS), gain), clean + noise, clean, in_room
    added = MaskLoss(None, 0)(*given, guard=0.6) - MaskLoss(None, 0)(*given)
    assert added == pytest.approx(0.6 * max(np.log(lost) - 0.23, 0) ** 2 / 4, abs=1e-3)
