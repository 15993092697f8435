"""The trace measure of speaker independence (Garau and Renals 2008, eq. 1 and 2)."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.matrices import Matrix

# A column is of no use if it keeps less than this share of its variance between classes and
# speakers, once the columns before it are accounted for.
_DEPENDENT = 1e-10


def trace_curve(utterances: Iterable[tuple[str, Matrix, Integers]]) -> Doubles:
    """From (speaker, features, classes). Element d - 1 is tr(B⁻¹·Σbc) of the first d columns."""
    between_classes, between_speakers = _covariances(utterances)
    scale = (between_classes + between_speakers).diagonal()
    # Gram-Schmidt under B: each row of `basis` uses no later column, so one basis serves every d.
    basis = np.eye(len(scale))
    for d, row in enumerate(basis):
        row -= (basis[:d] @ between_speakers[:, d]) @ basis[:d]
        variance = row @ between_speakers @ row
        if not variance > _DEPENDENT * scale[d]:
            raise InputError(
                f"column {d} (from 0) has no variance of its own between speakers: it is constant "
                "or repeats others, or too few speakers share a class"
            )
        row /= np.sqrt(variance)
    return np.cumsum(((basis @ between_classes) * basis).sum(axis=1))


def _covariances(utterances: Iterable[tuple[str, Matrix, Integers]]) -> tuple[Doubles, Doubles]:
    """Between classes, and between speakers within a class."""
    cells: dict[int, dict[str, Doubles]] = defaultdict(dict)  # count and sum
    origin = None
    for speaker, features, labels in utterances:
        if origin is None:  # so that a constant column is exactly zero
            origin = features[0].astype(np.float64)
        order = np.argsort(labels, kind="stable")
        present, starts = np.unique(labels[order], return_index=True)
        extended = np.column_stack([np.ones(len(order)), features[order] - origin])
        for label, sums in zip(present.tolist(), np.add.reduceat(extended, starts), strict=True):
            cells[label][speaker] = cells[label].get(speaker, 0) + sums
    if all(len(speakers) < 2 for speakers in cells.values()):
        raise InputError("no class has frames of more than one speaker")
    by_class = [np.array(list(speakers.values())) for speakers in cells.values()]
    totals = np.array([sums.sum(axis=0) for sums in by_class])
    frames = totals[:, 0].sum()
    return _scatter(totals) / frames, sum(map(_scatter, by_class)) / frames


def _scatter(groups: Doubles) -> Doubles:
    """Σ N·(μ - m)(μ - m)ᵀ about the common mean m, from rows of count and sum."""
    counts, sums = groups[:, :1], groups[:, 1:]
    offsets = sums / counts - sums.sum(axis=0) / counts.sum()
    return (counts * offsets).T @ offsets
