"""VTLN: the warp factor under which a speaker's aligned frames are likeliest."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.frontend import FrontEnd
from kaldi_nsgt.io.gmm_file import Mixture
from kaldi_nsgt.io.tables.matrices import Matrix
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.blocks import Block, Blocks
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, normalised, with_deltas
from kaldi_nsgt.transforms.labelled import batches, naming_utterance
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

    def finish(analysed: Iterable[Block[Any]], _: float, options: Any) -> Blocks:
        copies = zip(itertools.tee(analysed, len(factors)), factors, strict=True)
        runs = [front_end.finish(copy, factor, options) for copy, factor in copies]
        for blocks in zip(*runs, strict=True):
            yield blocks[0].with_values(np.hstack([block.values for block in blocks]))

    def dimension(options: Any) -> int:
        return len(factors) * front_end.dimension(options)

    def context(options: Any, _: float) -> Context:
        assert front_end.context
        return Context(
            *map(max, zip(*(front_end.context(options, one) for one in factors), strict=True))
        )

    return dataclasses.replace(front_end, finish=finish, dimension=dimension, context=context)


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
        with naming_utterance(key):
            check_aligned(mixtures, frames[:, 0], pdfs[key])
        return frames, pdfs[key]

    utterances = zip(features, normalised(list(features.values()), dynamics), strict=True)
    scores = np.zeros(count)
    for frames, labels in batches(aligned(key, each) for key, each in utterances if key in pdfs):
        scores += log_likelihood(mixtures, frames, labels)
    return scores


def best_factor(factors: Sequence[float], scores: Doubles) -> float:
    """Return the best-scoring factor. Ties, as in digital silence, go to the one nearest to 1."""
    tied = np.flatnonzero(np.isclose(scores, scores.max(), rtol=1e-12, atol=0)).tolist()
    return min((factors[index] for index in tied), key=lambda factor: abs(factor - 1))
