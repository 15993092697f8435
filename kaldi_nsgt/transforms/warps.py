"""VTLN: the warp factor under which a speaker's aligned frames are likeliest."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.pitch import pitch_of
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.io.gmm_file import Mixture
from kaldi_nsgt.io.tables.matrices import Matrix
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, normalised, with_deltas
from kaldi_nsgt.transforms.labelled import batches, naming
from kaldi_nsgt.transforms.mixtures import check_aligned, log_likelihood

_VALID = (0.51, 1.49)  # Kaldi's data directories take factors strictly between 0.5 and 1.5


@dataclasses.dataclass(frozen=True)
class GridOptions(Options):
    min_warp: float = option(0.8, "Lowest factor to try", _VALID)
    max_warp: float = option(1.2, "Highest factor to try", _VALID)
    warp_step: float = option(0.02, "Distance between factors", (0.001, 1))

    def check(self) -> None:
        super().check()
        if self.min_warp > self.max_warp:
            raise OptionError(f"--min-warp={self.min_warp:g} is above --max-warp={self.max_warp:g}")

    @property
    def factors(self) -> list[float]:
        steps = math.floor((self.max_warp - self.min_warp) / self.warp_step + 1e-6)
        return [round(self.min_warp + step * self.warp_step, 6) for step in range(steps + 1)]


def under_each_warp(front_end: FrontEnd[Any], factors: Sequence[float]) -> FrontEnd[Any]:
    """A front end with the features of all factors side by side, from one analysis."""

    def side_by_side(utterance: Utterance, options: Any) -> Floats:
        f0 = np.column_stack(pitch_of(utterance, options)) if front_end.uses_pitch else None
        shared = dataclasses.replace(utterance, given_f0=f0, kept_spectra=[])
        copies = (dataclasses.replace(shared, warp=factor) for factor in factors)
        return np.hstack([front_end.function(copy, options) for copy in copies])

    return dataclasses.replace(front_end, function=side_by_side)


def warp_scores(
    mixtures: Sequence[Mixture],
    features: Mapping[str, Floats],
    pdfs: Mapping[str, Integers],
    count: int,
    dynamics: DynamicsOptions,
) -> Doubles:
    """One speaker's log-likelihood under each of `count` factors, from `under_each_warp`.

    Utterances without pdfs count towards the speaker's mean and variance, as they do in Kaldi.
    """

    def aligned(key: str, statics: Matrix) -> tuple[Matrix, Integers]:
        # Normalisation and deltas treat each column alone, so all factors go through at once.
        blocks = with_deltas(statics, dynamics.delta_order)
        blocks = blocks.reshape(len(statics), dynamics.delta_order + 1, count, -1)
        frames = blocks.transpose(0, 2, 1, 3).reshape(len(statics), count, -1)
        with naming(key):
            check_aligned(mixtures, frames[:, 0], pdfs[key])
        return frames, pdfs[key]

    utterances = zip(features, normalised(list(features.values()), dynamics), strict=True)
    scores = np.zeros(count)
    for frames, labels in batches(aligned(key, each) for key, each in utterances if key in pdfs):
        scores += log_likelihood(mixtures, frames, labels)
    return scores


def best_factor(factors: Sequence[float], scores: Doubles) -> float:
    """Of equals, as in digital silence, the nearest to 1."""
    tied = np.flatnonzero(np.isclose(scores, scores.max(), rtol=1e-12, atol=0)).tolist()
    return min((factors[index] for index in tied), key=lambda factor: abs(factor - 1))
