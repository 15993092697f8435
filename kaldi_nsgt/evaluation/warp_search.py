"""The speakers of kaldi-nsgt estimate-warps, from audio to a factor, in one process or several."""

import contextlib
import functools
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.errors import UserError
from kaldi_nsgt.extraction.extractor import Extractor, InputOptions
from kaldi_nsgt.extraction.processes import process_pool
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.io.data_dir import Source, read_sources, read_speakers
from kaldi_nsgt.io.gmm_file import Mixture
from kaldi_nsgt.io.tables.int_vectors import INT_VECTORS
from kaldi_nsgt.io.tables.reader import MATRICES, Lookup, read_table
from kaldi_nsgt.io.text import encode
from kaldi_nsgt.options import Value
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.warps import GridOptions, best_factor, under_each_warp, warp_scores


class Search(NamedTuple):
    feature_type: str
    values: dict[str, Value]  # of all options
    mixtures: list[Mixture]


class Speaker(NamedTuple):
    name: str
    sources: list[Source]
    pdfs: dict[str, Integers]


def read_aligned_speakers(directory: Path, pdf_table: str) -> list[Speaker]:
    """In Kaldi's order."""
    sources = read_sources(directory)
    names = read_speakers(directory, [source.key for source in sources])
    speakers = {name: Speaker(name, [], {}) for name in sorted(set(names.values()), key=encode)}
    for source in sources:
        speakers[names[source.key]].sources.append(source)
    for key, pdfs in read_table(pdf_table, INT_VECTORS):
        if key in names:
            speakers[names[key]].pdfs[key] = pdfs
    return list(speakers.values())


def best_warps(search: Search, speakers: list[Speaker], jobs: int) -> list[float | None]:
    """None for a speaker without any aligned audio."""
    jobs = min(jobs, len(speakers))
    if jobs == 1:
        with contextlib.closing(_Job(search)) as job:
            return [job.best_warp(speaker) for speaker in speakers]
    with process_pool(jobs, functools.partial(_start_process, search)) as pool:
        try:
            return list(pool.map(_in_process, speakers))
        except BrokenExecutor:
            raise UserError("a process was killed; if memory ran out, lower --nj") from None


class _Job:
    def __init__(self, search: Search) -> None:
        self._search, self._stack = search, contextlib.ExitStack()
        self._factors = GridOptions.among(search.values).factors

    def best_warp(self, speaker: Speaker) -> float | None:
        features = dict(self._features(speaker)) if speaker.pdfs else {}
        if not features.keys() & speaker.pdfs.keys():
            return None
        mixtures, dynamics = self._search.mixtures, DynamicsOptions.among(self._search.values)
        scores = warp_scores(mixtures, features, speaker.pdfs, len(self._factors), dynamics)
        return best_factor(self._factors, scores)

    def close(self) -> None:
        self._stack.close()

    @functools.cached_property
    def _extractor(self) -> Extractor:
        """Made with the first speaker: a pool passes on no error from the start of a process."""
        chosen, values = front_end(self._search.feature_type), self._search.values
        inputs = InputOptions.among(values)
        tracks = self._stack.enter_context(Lookup(inputs.f0, MATRICES)) if inputs.f0 else None
        stacked = under_each_warp(chosen, self._factors)
        return Extractor(stacked, chosen.options.among(values), inputs, tracks=tracks)

    def _features(self, speaker: Speaker) -> Iterator[tuple[str, Floats]]:
        for source in speaker.sources:
            if result := self._extractor.from_source(source):
                yield source.key, result.features


_job: _Job  # of this process, if it is one of a pool


def _start_process(search: Search) -> None:
    global _job
    _job = _Job(search)


def _in_process(speaker: Speaker) -> float | None:
    return _job.best_warp(speaker)
