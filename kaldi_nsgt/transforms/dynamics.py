"""What Kaldi's GMM scripts do to stored features: apply-cmvn by speaker, then add-deltas."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.data_dir import read_speakers
from kaldi_nsgt.io.tables.matrices import Matrix
from kaldi_nsgt.io.tables.reader import MATRICES, read_script
from kaldi_nsgt.options import Options, option

_REGRESSION = np.arange(-2, 3) / 10
_VARIANCE_FLOOR = 1e-20  # Kaldi's
_SPLICE = 4  # splice-feats' default context


@dataclass(frozen=True)
class DynamicsOptions(Options):
    norm_means: bool = option(True, "Subtract each speaker's mean")
    norm_vars: bool = option(
        True, "With --norm-means, also divide by each speaker's standard deviation"
    )
    delta_order: int = option(2, "Order of the deltas to append; 0 for none", (0, 3))

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        is_idle = values["norm_vars"] and not values["norm_means"]
        return {"norm_vars": "with --norm-means=false"} if is_idle else {}


def delta_kernels(order: int) -> Doubles:
    """(order + 1, 4·order + 1): each order's weights on the frames around the current one."""
    kernels = [np.ones(1)]
    for _ in range(order):
        kernels.append(np.convolve(kernels[-1], _REGRESSION))
    return np.array([np.pad(kernel, 2 * (order - level)) for level, kernel in enumerate(kernels)])


def with_deltas(features: Matrix, order: int) -> Floats:
    """Append deltas: all statics, then all deltas, and so on. The edge frames are repeated."""
    extended = np.pad(features, ((2 * order, 2 * order), (0, 0)), "edge")
    windows = np.lib.stride_tricks.sliding_window_view(extended, len(features), axis=0)
    blocks = np.tensordot(delta_kernels(order).astype(np.float32), windows, 1)
    return np.ascontiguousarray(blocks.reshape(-1, len(features)).T, np.float32)


def folded(transform: Doubles, order: int) -> Doubles:
    """The matrix that does to frames spliced ±4 what `transform` does to frames with deltas."""
    margin = _SPLICE - 2 * order
    if margin < 0:
        raise InputError(f"deltas of order {order} reach beyond a splice of ±{_SPLICE} frames")
    statics, rest = divmod(transform.shape[1], order + 1)
    if rest:
        raise InputError(
            f"{transform.shape[1]} dimensions cannot be features with deltas of order {order}"
        )
    kernels = np.pad(delta_kernels(order), ((0, 0), (margin, margin)))
    return transform @ np.kron(kernels, np.eye(statics))


def normalised(matrices: Sequence[Matrix], options: DynamicsOptions) -> Iterator[Matrix]:
    """Normalise all utterances of one speaker by that speaker's mean and variance."""
    if not options.norm_means:
        yield from matrices
        return
    count = sum(map(len, matrices))
    mean = sum(matrix.sum(axis=0, dtype=np.float64) for matrix in matrices) / count
    deviation = np.ones(1)
    if options.norm_vars:
        variance = sum(np.square(matrix - mean).sum(axis=0) for matrix in matrices) / count
        deviation = np.sqrt(np.maximum(variance, _VARIANCE_FLOOR))
    for matrix in matrices:
        yield ((matrix - mean) / deviation).astype(np.float32)


def prepared(matrices: Sequence[Matrix], options: DynamicsOptions) -> list[Floats]:
    """Normalise all utterances of one speaker together, and append deltas."""
    return [with_deltas(matrix, options.delta_order) for matrix in normalised(matrices, options)]


def read_prepared(directory: Path, options: DynamicsOptions) -> Iterator[tuple[str, Floats]]:
    """Yield a data directory's features, normalised and with deltas, one speaker at a time."""
    script = read_script(str(directory / "feats.scp"))
    by_speaker = defaultdict(list)
    for key, speaker in read_speakers(directory, list(script)).items():
        by_speaker[speaker].append(key)
    for speaker, keys in by_speaker.items():
        matrices = [MATRICES.load(script[key].text) for key in keys]
        if len({matrix.shape[1] for matrix in matrices}) > 1 or not all(map(len, matrices)):
            raise InputError(f"{directory}: {speaker} has empty features, or several dimensions")
        if not all(np.isfinite(matrix).all() for matrix in matrices):
            raise InputError(f"{directory}: {speaker} has features that are not finite")
        yield from zip(keys, prepared(matrices, options), strict=True)
