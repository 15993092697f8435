"""Scores frames with the Gaussian mixtures of the pdfs that they are aligned to."""

from collections.abc import Iterator, Sequence

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.gmm_file import Mixture, log_constants
from kaldi_nsgt.io.tables.matrices import Matrix
from kaldi_nsgt.transforms.labelled import check_labelled, groups


def best_components(mixtures: Sequence[Mixture], features: Matrix, pdfs: Integers) -> Integers:
    """Each frame's likeliest Gaussian within its pdf, numbered from 0 across the model."""
    check_aligned(mixtures, features, pdfs)
    firsts = np.cumsum([0, *(len(mixture.weights) for mixture in mixtures)])
    best = np.empty(len(pdfs), np.int64)
    for pdf, frames, scores in _component_scores(mixtures, features, pdfs):
        best[frames] = firsts[pdf] + scores.argmax(axis=0)
    return best


def log_likelihood(mixtures: Sequence[Mixture], features: Matrix, pdfs: Integers) -> Doubles:
    """Return the total log-likelihood of each version of (frames, versions, dimensions) features.

    The caller must have run `check_aligned`.
    """
    total = np.zeros(features.shape[1])
    for _, frames, scores in _component_scores(mixtures, features, pdfs):
        peak = scores.max(axis=0)
        # In single precision, and short of underflow, exp is several times faster.
        ratios = np.exp(np.maximum(scores - peak, -80).astype(np.float32))
        total += (peak + np.log(ratios.sum(axis=0))).reshape(len(frames), -1).sum(axis=0)
    return total


def merged(mixture: Mixture) -> Mixture:
    """The single Gaussian with the mixture's mean and variance."""
    weights = mixture.weights / mixture.weights.sum()
    mean = weights @ mixture.means
    variance = weights @ (mixture.variances + np.square(mixture.means - mean))
    return Mixture(np.ones(1), mean[None], variance[None])


def check_aligned(mixtures: Sequence[Mixture], features: Matrix, pdfs: Integers) -> None:
    check_labelled(features, pdfs, mixtures[0].means.shape[1], "the model")
    if (pdfs >= len(mixtures)).any():
        raise InputError(
            f"the model has {len(mixtures)} pdfs, so no pdf {pdfs.max()}; if the labels are "
            "transition-ids, pass them through ali-to-pdf"
        )


def _component_scores(
    mixtures: Sequence[Mixture], features: Matrix, pdfs: Integers
) -> Iterator[tuple[int, Integers, Doubles]]:
    """Yield each pdf, its frames, and log(weight · density) with one row per component."""
    for pdf, frames in groups(pdfs):
        mixture = mixtures[pdf]
        x = features[frames].reshape(-1, features.shape[-1]).astype(np.float64).T
        precisions = 1 / mixture.variances
        exponents = (mixture.means * precisions) @ x - (precisions / 2) @ np.square(x)
        yield pdf, frames, exponents + log_constants(mixture)[:, None]
