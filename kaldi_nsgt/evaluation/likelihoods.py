"""Frame scores for Kaldi's decoder, by matrix products: its own GMM code is ten times slower."""

from collections.abc import Iterable, Sequence
from typing import Any

import kaldi_hmm_gmm as khg
import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.io.gmm_file import Mixture, log_constants

_UNDERFLOW = -60  # exp is slow for results near the smallest float


class MixtureScorer:
    def __init__(self, mixtures: Sequence[Mixture]) -> None:
        # A Gaussian's log density is linear in (x, x², 1).
        self._weights = [
            np.column_stack(
                (one.means / one.variances, -0.5 / one.variances, log_constants(one))
            ).astype(np.float32)
            for one in mixtures
        ]

    def component_scores(self, pdf: int, terms: Floats) -> Floats:
        """Return a pdf's (components, frames) log likelihoods. `terms` comes from `terms_of`."""
        return self._weights[pdf] @ terms

    def pdf_scores(self, features: Floats, pdfs: Iterable[int] | None = None) -> Floats:
        """(pdfs, frames) of log likelihoods. With `pdfs`, the rows of all others are 0."""
        chosen = list(range(len(self._weights)) if pdfs is None else pdfs)
        stacked = np.concatenate([self._weights[pdf] for pdf in chosen]) @ terms_of(features)
        scores, stop = np.zeros((len(self._weights), len(features)), np.float32), 0
        for pdf in chosen:
            start, stop = stop, stop + len(self._weights[pdf])
            components = stacked[start:stop]
            peak = components.max(axis=0)
            components -= peak
            ratios = np.exp(np.maximum(components, _UNDERFLOW, out=components), out=components)
            scores[pdf] = peak + np.log(ratios.sum(axis=0))
        return scores


class Scorer(MixtureScorer):
    def __init__(self, mixtures: Sequence[Mixture], transitions: Any) -> None:
        super().__init__(mixtures)
        self._pdf_of = np.array(transitions.transition_id_to_pdf_array())[1:]

    def decodable(self, features: Floats, scale: float, pdfs: Iterable[int] | None = None) -> Any:
        """Scaled log likelihoods of each transition id; only those of `pdfs`, if given."""
        scores = self.pdf_scores(features, pdfs)
        return khg.DecodableCtc(np.ascontiguousarray(scale * scores[self._pdf_of].T))


def terms_of(features: Floats) -> Floats:
    return np.hstack((features, np.square(features), np.ones((len(features), 1), np.float32))).T
