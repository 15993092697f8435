"""Each class's count, mean and full covariance, in a form that adds up over jobs."""

from collections.abc import Iterable

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.hlda_stats_file import ClassStats
from kaldi_nsgt.io.tables.matrices import Matrix
from kaldi_nsgt.transforms.labelled import batches, groups


def accumulated(
    utterances: Iterable[tuple[Matrix, Integers]], delta_order: int | None = None
) -> ClassStats:
    """Accumulate statistics from (features, classes) pairs, of which there must be at least one."""
    totals: dict[int, Doubles] = {}
    for features, labels in batches(utterances):
        dimension = features.shape[1]
        extended = np.column_stack([np.ones(len(features)), features])
        upper = np.triu_indices(dimension + 1)
        for label, frames in groups(labels):
            rows = extended[frames]
            totals[label] = totals.get(label, 0) + (rows.T @ rows)[upper]
    return _in_order(dimension, delta_order, totals)


def summed(parts: Iterable[tuple[str, ClassStats]]) -> ClassStats:
    """Add up one or more sets of statistics. Each comes with a name, for error messages."""
    totals: dict[int, Doubles] = {}
    for name, part in parts:
        if not totals:
            first, dimension, order = name, part.dimension, part.delta_order
        if part.dimension != dimension:
            raise InputError(f"{name} has {part.dimension} dimensions, but {first} has {dimension}")
        if None not in (order, part.delta_order) and part.delta_order != order:
            raise InputError(f"{name} was made with another --delta-order than the files before")
        order = part.delta_order if order is None else order
        for label, moments in zip(part.classes.tolist(), part.moments, strict=True):
            totals[label] = totals.get(label, 0) + moments
    return _in_order(dimension, order, totals)


def gaussians(stats: ClassStats) -> tuple[Doubles, Doubles, Doubles]:
    """Counts, means and covariances, with a row for each class."""
    size = stats.dimension
    counts, sums, squares = np.split(stats.moments, [1, 1 + size], axis=1)
    means = sums / counts
    rows, columns = np.triu_indices(size)
    covariances = np.empty((len(counts), size, size))
    packed = squares / counts - means[:, rows] * means[:, columns]
    covariances[:, rows, columns] = covariances[:, columns, rows] = packed
    return counts[:, 0], means, covariances


def _in_order(dimension: int, order: int | None, totals: dict[int, Doubles]) -> ClassStats:
    classes = sorted(totals)
    moments = np.array([totals[label] for label in classes])
    return ClassStats(dimension, order, np.array(classes, np.int64), moments)
