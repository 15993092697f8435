import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from kaldi_nsgt.io.gmm_file import Mixture
from kaldi_nsgt.transforms.mixtures import best_components, log_likelihood

GENERATOR = np.random.default_rng(0)
MODEL = [
    Mixture(
        GENERATOR.dirichlet(np.ones(count)),
        GENERATOR.normal(size=(count, 4)),
        GENERATOR.uniform(0.2, 2, (count, 4)),
    )
    for count in (3, 1, 5)
]
FRAMES, PDFS = GENERATOR.normal(size=(200, 4)), GENERATOR.integers(0, 3, 200)


def plain_scores(frame, pdf):
    weights, means, variances = MODEL[pdf]
    return np.log(weights) + norm.logpdf(frame, means, np.sqrt(variances)).sum(axis=1)


def test_components_are_numbered_across_the_model():
    pairs = zip(FRAMES, PDFS, strict=True)
    expected = [(0, 3, 4)[pdf] + plain_scores(frame, pdf).argmax() for frame, pdf in pairs]
    assert best_components(MODEL, FRAMES, PDFS).tolist() == expected


def test_likelihoods_near_the_means_and_far_from_them():
    versions = np.stack([FRAMES, 100 * FRAMES], axis=1)
    for version, total in enumerate(log_likelihood(MODEL, versions, PDFS)):
        pairs = zip(versions[:, version], PDFS, strict=True)
        assert total == pytest.approx(sum(logsumexp(plain_scores(*pair)) for pair in pairs))
