"""The trace measure of speaker independence (Garau and Renals 2008, eq. 1 and 2).

Its intervals come from a jackknife over speakers. A bootstrap would draw speakers twice, and a
speaker does not differ from a copy: B would shrink, and every resampled measure be too high.
"""

import hashlib
import tempfile
from collections.abc import Iterable
from typing import IO, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import stdtrit

from kaldi_nsgt.dsp.arrays import Doubles, Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.tables.matrices import Matrix

CONFIDENCE = 0.95
# A column is of no use if it keeps less than this share of its variance between classes and
# speakers, once the columns before it are accounted for.
_DEPENDENT = 1e-10


class SpeakerUtterance(NamedTuple):
    key: str
    speaker: str
    features: Matrix
    classes: Integers


class Independence(NamedTuple):
    """Element d - 1 of a curve is tr(B⁻¹·Σbc) of the first d columns.

    B is the covariance between speakers within a class, and Σbc that between classes. `without` and
    `shuffled` are None where so few speakers are left in a class that B is singular.
    """

    curve: Doubles
    without: dict[str, Doubles] | None  # the curve without each speaker
    shuffled: Doubles | None  # the mean curve with utterances shuffled among speakers
    class_digests: dict[str, bytes]  # by utterance, to tell whether two measures are comparable

    @property
    def interval(self) -> Doubles | None:
        """(dimensions, 2): low and high. Symmetric in the logarithm, as suits a ratio."""
        if self.without is None:
            return None
        tiny = np.finfo(float).tiny  # a single class gives a measure of 0
        margin = _jackknife_margin(np.log(np.maximum([*self.without.values()], tiny)))
        return self.curve[:, None] * np.exp(np.outer(margin, [-1, 1]))

    @property
    def noise_share(self) -> float | None:
        """The share of B that is left after shuffling; the measure is proportional to 1 / B."""
        if self.shuffled is None or not self.shuffled[-1] > 0:
            return None
        return float(self.curve[-1] / self.shuffled[-1])


class Difference(NamedTuple):
    curve: Doubles  # over the dimensions that both have
    interval: Doubles | None  # (dimensions, 2): low and high


class _Cells(NamedTuple):
    """A row for each class of each owner, which is an utterance or a speaker."""

    owners: Integers
    classes: Integers  # from 0, without gaps
    sums: Doubles  # the count of frames, then their sum


def measure_independence(
    utterances: Iterable[SpeakerUtterance], shuffles: int, seed: int = 0
) -> Independence:
    """Compute the measure, its jackknife over speakers, and its shuffled control.

    The shuffles depend only on the seed, the keys and their speakers.
    """
    with tempfile.TemporaryFile() as spool:
        cells, keys, names, digests = _summarised(utterances, spool)
        speaker_names, speakers = np.unique(names, return_inverse=True)
        by_speaker = _pooled(cells, speakers)
        if len(by_speaker.classes) == by_speaker.classes.max() + 1:
            raise InputError("no class has frames of more than one speaker")
        curve = _trace_curve(*_covariances(by_speaker))
        try:
            without = dict(zip(speaker_names.tolist(), _without_each(by_speaker), strict=True))
        except InputError:
            without = None
        try:
            shuffled = _mean_shuffled(cells, speakers, np.argsort(keys), shuffles, seed)
        except InputError:
            shuffled = None
    return Independence(curve, without, shuffled, dict(zip(keys, digests, strict=True)))


def paired_difference(measured: Independence, reference: Independence) -> Difference:
    """Subtract two curves. The jackknife drops each speaker from both, so shared noise cancels."""
    size = min(len(measured.curve), len(reference.curve))
    curve = measured.curve[:size] - reference.curve[:size]
    if measured.without is None or reference.without is None:
        return Difference(curve, None)
    differences = [
        measured.without.get(speaker, measured.curve)[:size]
        - reference.without.get(speaker, reference.curve)[:size]
        for speaker in sorted({*measured.without, *reference.without})
    ]
    margin = _jackknife_margin(np.array(differences))
    return Difference(curve, curve[:, None] + np.outer(margin, [-1, 1]))


def _jackknife_margin(left_out: Doubles) -> Doubles:
    """Student's t times √((S - 1)/S · Σ(θs - mean θ)²), where row s leaves out speaker s of S."""
    freedom = len(left_out) - 1
    return stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(freedom * left_out.var(axis=0))


def _summarised(
    utterances: Iterable[SpeakerUtterance], spool: IO[bytes]
) -> tuple[_Cells, list[str], list[str], list[bytes]]:
    """Return the cells of the utterances, and each one's key, speaker and digest of its classes.

    The cells' sums grow with the corpus, so they are kept on disk, in `spool`.
    """
    keys, speakers, digests, classes = [], [], [], []
    numbers: dict[int, int] = {}
    origin = None
    for key, speaker, features, labels in utterances:
        if origin is None:  # so that a constant column is exactly zero
            origin = features[0].astype(np.float64)
        order = np.argsort(labels, kind="stable")
        present, starts = np.unique(labels[order], return_index=True)
        extended = np.column_stack([np.ones(len(order)), features[order] - origin])
        spool.write(np.add.reduceat(extended, starts).tobytes())
        classes.append(np.array([numbers.setdefault(n, len(numbers)) for n in present.tolist()]))
        keys.append(key)
        speakers.append(speaker)
        digests.append(hashlib.sha256(labels.astype(np.int64).tobytes()).digest())
    if not keys:
        raise InputError("there are no utterances")
    spool.flush()
    owners = np.repeat(np.arange(len(keys)), [len(each) for each in classes])
    sums = np.memmap(spool, np.float64, "r").reshape(len(owners), -1)
    return _Cells(owners, np.concatenate(classes), sums), keys, speakers, digests


def _pooled(cells: _Cells, speakers: Integers) -> _Cells:
    """The cells of utterances summed by their `speakers`, in the order of the classes."""
    owners = speakers[cells.owners]
    codes = cells.classes * len(speakers) + owners
    _, first, rows = np.unique(codes, return_index=True, return_inverse=True)
    sums = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows))))) @ cells.sums
    order = np.lexsort((first, cells.classes[first]))
    return _Cells(owners[first[order]], cells.classes[first[order]], sums[order])


def _mean_shuffled(
    cells: _Cells, speakers: Integers, key_order: Integers, shuffles: int, seed: int
) -> Doubles:
    """Return the mean curve over shuffles, in which each speaker keeps their utterance count."""
    generator, dealt, curves = np.random.default_rng(seed), speakers.copy(), []
    for _ in range(shuffles):
        dealt[key_order] = generator.permutation(speakers[key_order])
        curves.append(_trace_curve(*_covariances(_pooled(cells, dealt))))
    return np.mean(curves, axis=0)


def _without_each(cells: _Cells) -> list[Doubles]:
    """Return the curve without each speaker. The frame count cancels, so scatter matrices do."""
    by_class = _by_class(cells)
    totals = np.array([sums.sum(axis=0) for sums in by_class])
    between_speakers = sum(map(_scatter, by_class))
    curves = []
    for speaker in range(cells.owners.max() + 1):
        is_own = cells.owners == speaker
        own, classes = cells.sums[is_own], cells.classes[is_own]
        rest = totals.copy()
        rest[classes] -= own
        shared = rest[classes, 0] > 0
        own, others = own[shared], rest[classes[shared]]
        # n frames, whose mean is δ from that of the m others, add n·m/(n + m)·δ·δᵀ to a scatter.
        n, m = own[:, :1], others[:, :1]
        offsets = own[:, 1:] / n - others[:, 1:] / m
        added = (n * m / (n + m) * offsets).T @ offsets
        if np.count_nonzero(~is_own) == np.count_nonzero(rest[:, 0]):
            raise InputError("no class has frames of more than one other speaker")
        curves.append(_trace_curve(_scatter(rest[rest[:, 0] > 0]), between_speakers - added))
    return curves


def _trace_curve(between_classes: Doubles, between_speakers: Doubles) -> Doubles:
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


def _covariances(cells: _Cells) -> tuple[Doubles, Doubles]:
    """Return the covariance between classes, and that between speakers within a class."""
    by_class = _by_class(cells)
    totals = np.array([sums.sum(axis=0) for sums in by_class])
    frames = totals[:, 0].sum()
    return _scatter(totals) / frames, sum(map(_scatter, by_class)) / frames


def _by_class(cells: _Cells) -> list[Doubles]:
    return np.split(cells.sums, np.flatnonzero(np.diff(cells.classes)) + 1)


def _scatter(groups: Doubles) -> Doubles:
    """Σ N·(μ - m)(μ - m)ᵀ about the common mean m, from rows of count and sum."""
    counts, sums = groups[:, :1], groups[:, 1:]
    offsets = sums / counts - sums.sum(axis=0) / counts.sum()
    return (counts * offsets).T @ offsets
