"""Frames that each have a label: a pdf or a class."""

import contextlib
import logging
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.data_dir import AudioEntry, read_sources, read_speakers
from kaldi_nsgt.io.tables.int_vectors import INT_VECTORS
from kaldi_nsgt.io.tables.matrices import Matrix
from kaldi_nsgt.io.tables.reader import MATRICES, Lookup, read_table
from kaldi_nsgt.io.text import encode
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, read_prepared

log = logging.getLogger(__name__)

_BATCH_VALUES = 1 << 22


class Labelled(NamedTuple):
    key: str
    features: Matrix
    labels: Integers


def check_labelled(features: Matrix, labels: Integers, dimension: int, owner: str) -> None:
    """Check that features and labels match. `owner` names the source of `dimension` in errors."""
    if len(features) != len(labels):
        raise InputError(f"there are {len(features)} frames but {len(labels)} labels")
    if features.shape[1] != dimension:
        raise InputError(
            f"the features have {features.shape[1]} dimensions, not the {dimension} of {owner}"
        )
    if not np.isfinite(features).all():
        raise InputError("the features are not finite")
    if (labels < 0).any():
        raise InputError(f"the label {labels.min()} is negative")


def groups(labels: Integers) -> Iterator[tuple[int, Integers]]:
    """Yield each label that occurs, in rising order, with the indices of its frames."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return zip(values.tolist(), np.split(order, starts)[1:], strict=True)


def batches(utterances: Iterable[tuple[Matrix, Integers]]) -> Iterator[tuple[Matrix, Integers]]:
    """Concatenate utterances, so that the work for each label is done on many frames at once."""
    held, size = [], 0
    for utterance in utterances:
        held.append(utterance)
        size += utterance[0].size
        if size >= _BATCH_VALUES:
            yield _concatenated(held)
            held, size = [], 0
    if held:
        yield _concatenated(held)


def _concatenated(utterances: list[tuple[Matrix, Integers]]) -> tuple[Matrix, Integers]:
    features, labels = zip(*utterances, strict=True)
    return np.concatenate(features), np.concatenate(labels)


def read_labelled(feats: str, rspecifier: str, dynamics: DynamicsOptions) -> Iterator[Labelled]:
    """Yield utterances with their labels. Like Kaldi, skip those that have no alignment."""
    done = missing = dimension = 0
    with Lookup(rspecifier, INT_VECTORS) as table:
        for key, features in read_features(feats, dynamics):
            labels = table.take(key)
            if labels is None or len(labels) == len(features) == 0:
                log.warning("Skipping utterance %s: it has no labels", key)
                missing += 1
                continue
            dimension = dimension or features.shape[1]
            with naming_utterance(key):
                check_labelled(features, labels, dimension, "the utterances before")
            done += 1
            yield Labelled(key, features, labels)
    if not done:
        raise InputError(f"no utterance of {feats} has labels in {rspecifier}")
    log.info(" Done %d out of %d utterances.", done, done + missing)


class AlignedSpeaker(NamedTuple):
    """A speaker's audio, and each frame's pdf for those utterances that were aligned."""

    name: str
    sources: list[AudioEntry]
    pdfs: dict[str, Integers]


def read_aligned_speakers(directory: Path, pdf_table: str) -> list[AlignedSpeaker]:
    """A data directory's speakers in Kaldi's order. `pdf_table` is an rspecifier."""
    sources = read_sources(directory)
    names = read_speakers(directory, [source.key for source in sources])
    speakers = {
        name: AlignedSpeaker(name, [], {}) for name in sorted(set(names.values()), key=encode)
    }
    for source in sources:
        speakers[names[source.key]].sources.append(source)
    for key, pdfs in read_table(pdf_table, INT_VECTORS):
        if key in names:
            speakers[names[key]].pdfs[key] = pdfs
    return list(speakers.values())


@contextlib.contextmanager
def naming_utterance(key: str) -> Iterator[None]:
    """Put the utterance's id in front of any `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"utterance {key}: {error}") from None


def read_features(feats: str, dynamics: DynamicsOptions) -> Iterator[tuple[str, Matrix]]:
    """Read a data directory's features with `dynamics` applied, or a table's unchanged."""
    if os.path.isdir(feats):
        return read_prepared(Path(feats), dynamics)
    if not re.match(r"[a-z, ]+:", feats):
        raise InputError(
            f"{feats} is neither a data directory nor an rspecifier like ark:feats.ark"
        )
    return read_table(feats, MATRICES)
