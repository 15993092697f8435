"""The search of kaldi-nsgt estimate-warps, from each speaker's audio to a factor.

It joins extraction, which reads the audio, to transforms.warps, which scores the factors. Those
two layers may not import each other.
"""

import contextlib
import functools
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from typing import NamedTuple

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import UserError
from kaldi_nsgt.extraction.extractor import Extractor, InputOptions
from kaldi_nsgt.extraction.processes import process_pool
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.io.gmm_file import Mixture
from kaldi_nsgt.io.tables.reader import MATRICES, Lookup
from kaldi_nsgt.options import Value
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.labelled import AlignedSpeaker
from kaldi_nsgt.transforms.warps import GridOptions, best_factor, under_each_warp, warp_scores


class WarpSearch(NamedTuple):
    """What the search needs for any speaker. `mixtures` is the model, with one for each pdf."""

    feature_type: str
    values: dict[str, Value]  # of all options
    mixtures: list[Mixture]


def best_warps(search: WarpSearch, speakers: list[AlignedSpeaker], jobs: int) -> list[float | None]:
    """Each speaker's likeliest factor, or None without aligned audio. Uses `jobs` processes."""
    jobs = min(jobs, len(speakers))
    if jobs == 1:
        with contextlib.closing(_Searcher(search)) as searcher:
            return [searcher.best_warp(speaker) for speaker in speakers]
    with process_pool(jobs, functools.partial(_start_worker, search)) as pool:
        try:
            return list(pool.map(_best_warp_in_worker, speakers))
        except BrokenExecutor:
            raise UserError("a process was killed; if memory ran out, lower --nj") from None


class _Searcher:
    """Finds the warp of one speaker after another, and keeps the F0 table open between them."""

    def __init__(self, search: WarpSearch) -> None:
        self._search, self._stack = search, contextlib.ExitStack()
        self._factors = GridOptions.picked_from(search.values).factors

    def best_warp(self, speaker: AlignedSpeaker) -> float | None:
        features = dict(self._features(speaker)) if speaker.pdfs else {}
        if not features.keys() & speaker.pdfs.keys():
            return None
        mixtures, dynamics = self._search.mixtures, DynamicsOptions.picked_from(self._search.values)
        scores = warp_scores(mixtures, features, speaker.pdfs, len(self._factors), dynamics)
        return best_factor(self._factors, scores)

    def close(self) -> None:
        self._stack.close()

    @functools.cached_property
    def _extractor(self) -> Extractor:
        """Created on first use, since a pool hides the errors of a worker's initialiser."""
        chosen, values = front_end(self._search.feature_type), self._search.values
        inputs = InputOptions.picked_from(values)
        tracks = self._stack.enter_context(Lookup(inputs.f0, MATRICES)) if inputs.f0 else None
        stacked = under_each_warp(chosen, self._factors)
        return Extractor(stacked, chosen.options.picked_from(values), inputs, tracks=tracks)

    def _features(self, speaker: AlignedSpeaker) -> Iterator[tuple[str, Floats]]:
        for source in speaker.sources:
            if result := self._extractor.from_source(source):
                yield source.key, result.features


_searcher: _Searcher  # set in each worker process of a pool


def _start_worker(search: WarpSearch) -> None:
    global _searcher
    _searcher = _Searcher(search)


def _best_warp_in_worker(speaker: AlignedSpeaker) -> float | None:
    return _searcher.best_warp(speaker)
