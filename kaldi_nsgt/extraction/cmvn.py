"""Statistics for Kaldi's apply-cmvn."""

from collections.abc import Iterable, Mapping

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.io.matrices import Matrix


def speaker_statistics(
    features: Iterable[tuple[str, Matrix]], speakers: Mapping[str, str]
) -> dict[str, Doubles]:
    """For each speaker two rows: the sums and the frame count; the sums of squares and 0."""
    statistics: dict[str, Doubles] = {}
    for key, matrix in features:
        values = matrix.astype(np.float64)
        sums = statistics.setdefault(speakers[key], np.zeros((2, values.shape[1] + 1)))
        sums[0] += np.append(values.sum(axis=0), len(values))
        sums[1, :-1] += np.square(values).sum(axis=0)
    return statistics
