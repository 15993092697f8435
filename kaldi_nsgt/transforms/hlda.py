"""Heteroscedastic LDA: the matrix that maximises eq. 3 of Garau and Renals (2008).

The first rows of a square matrix A give each class its own variances; the other rows share the
total variance. All work is done in the space where the total covariance is the identity.
"""

from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.hlda_stats_file import ClassStats
from kaldi_nsgt.transforms.class_stats import gaussians

# This share of each column's variance is added as noise, since pasted streams may share a column.
RIDGE = 1e-4
_CONSTANT = 1e-12  # a column is constant if its variance over its squared mean is below this
_SINGULAR = 1e-10  # the least within-class share of the total variance, in any direction
_PASSES = 100
_CONVERGED = 1e-5  # stop when a pass gains less log-likelihood per frame than this


class Hlda(NamedTuple):
    matrix: Doubles  # the most useful row first; each gives a within-class variance of 1
    log_likelihoods: list[float]  # per frame: for LDA, then after each pass


class Scatter(NamedTuple):
    shares: Doubles  # of the frames, by class
    covariances: Doubles  # by class
    within: Doubles
    total: Doubles


def scatter(stats: ClassStats, ridge: float = RIDGE) -> Scatter:
    """Covariances that are all positive definite, however few frames a class has."""
    counts, means, covariances = gaussians(stats)
    shares = counts / counts.sum()
    mean = shares @ means
    within = np.tensordot(shares, covariances, 1)
    total = within + ((means - mean).T * shares) @ (means - mean)
    constant = np.flatnonzero(total.diagonal() <= _CONSTANT * mean**2)
    if len(constant):
        raise InputError(f"column {constant[0]} of the features (from 0) is constant")
    # A class with fewer frames than dimensions has directions without variance, in which the
    # likelihood has no bound. So each class is smoothed towards the within-class covariance, which
    # counts for as many frames as there are dimensions.
    own = (counts / (counts + stats.dimension))[:, None, None]
    # Eq. 3 ignores scale. Without this noise, even the tiny difference between two similar streams
    # would be kept as a row, if its variance depends on the class.
    noise = ridge * np.diag(total.diagonal())
    deviations = np.sqrt(total.diagonal())
    if np.linalg.eigvalsh((within + noise) / np.outer(deviations, deviations))[0] < _SINGULAR:
        raise InputError(
            f"--ridge={ridge:g} is too small: within classes, a column of the features is "
            "constant or repeats others"
        )
    covariances = own * (covariances - within) + (within + noise)
    return Scatter(shares, covariances, within + noise, total + noise)


def estimate_hlda(stats: ClassStats, dim: int, ridge: float = RIDGE) -> Hlda:
    if dim > stats.dimension:
        raise InputError(f"--dim={dim} is more than the features' {stats.dimension} dimensions")
    if len(stats.classes) < 2:
        raise InputError("all frames are of one class, so there is nothing to tell apart")
    shares, covariances, within, total = scatter(stats, ridge)
    whitener = np.linalg.inv(np.linalg.cholesky(total))
    classes = _Classes(shares, whitener @ covariances @ whitener.T)
    constant = np.linalg.slogdet(whitener)[1] - stats.dimension * np.log(2 * np.pi * np.e) / 2

    # LDA: with a total variance of 1, the best directions have the least of it within classes.
    kept = np.linalg.eigh(whitener @ within @ whitener.T)[1].T[:dim]
    history: list[float] = []
    while True:
        square = classes.completed(kept)
        variances = classes.variances(square)
        # The log-likelihood that each unit-length row gains from having a variance for each class.
        gains = -np.log(variances) @ shares / 2
        history.append(float(constant + np.linalg.slogdet(square)[1] + gains[:dim].sum()))
        # Updates alone are slow to bring in a direction that LDA rejected. Reordering the rows
        # leaves the determinant as it is, so taking the best can only help.
        best = np.argsort(-gains, kind="stable")
        if len(history) > _PASSES or (len(history) > 1 and history[-1] - history[-2] < _CONVERGED):
            break
        kept = _updated(square[best], classes.weighted(variances[best[:dim]]))

    matrix = kept[best[best < dim]] @ whitener
    matrix /= np.sqrt(((matrix @ within) * matrix).sum(axis=1, keepdims=True))
    largest = matrix[np.arange(dim), np.abs(matrix).argmax(axis=1)]
    return Hlda(matrix * np.sign(largest)[:, None], history)


class _Classes:
    """Whitened covariances as packed triangles: a sum over all classes is one matrix product."""

    def __init__(self, shares: Doubles, covariances: Doubles) -> None:
        self._shares, self._size = shares, covariances.shape[1]
        self._rows, self._columns = np.triu_indices(self._size)
        self._packed = np.ascontiguousarray(covariances[:, self._rows, self._columns])
        excess = (covariances - np.eye(self._size)) * np.sqrt(shares)[:, None, None]
        stacked = excess.reshape(-1, self._size)
        self._class_spread = stacked.T @ stacked  # the mean of (Σj - I)²

    def variances(self, matrix: Doubles) -> Doubles:
        """(rows, classes): a·Σj·aᵀ."""
        times = np.where(self._rows == self._columns, 1, 2)
        return (matrix[:, self._rows] * matrix[:, self._columns] * times) @ self._packed.T

    def weighted(self, variances: Doubles) -> Doubles:
        """For each row, G = the mean of Σj / (a·Σj·aᵀ)."""
        packed = (self._shares / variances) @ self._packed
        full = np.empty((len(packed), self._size, self._size))
        full[:, self._rows, self._columns] = full[:, self._columns, self._rows] = packed
        return full

    def completed(self, kept: Doubles) -> Doubles:
        """Complete `kept` to a square matrix by adding the rejected rows.

        Any orthonormal basis of the complement of `kept` is optimal. This one lies along the
        directions in which classes differ most, so its rows are good candidates to keep.
        """
        rest = np.linalg.qr(kept.T, "complete")[0].T[len(kept) :]
        return np.vstack([kept, np.linalg.eigh(rest @ self._class_spread @ rest.T)[1].T @ rest])


def _updated(square: Doubles, weighted: Doubles) -> Doubles:
    """Each kept row in turn becomes c·G⁻¹, where c is its cofactors; scaled to length 1."""
    square, inverse = square.copy(), np.linalg.inv(square)
    for k, matrix in enumerate(weighted):
        cofactors = inverse[:, k]
        row = np.linalg.solve(matrix, cofactors)
        row /= np.linalg.norm(row)
        # Sherman and Morrison's formula keeps the inverse current.
        inverse = inverse - np.outer(cofactors, (row - square[k]) @ inverse) / (row @ cofactors)
        square[k] = row
    return square[: len(weighted)]
