"""Training frames on disk, drawn in shuffled batches, so memory does not grow with the corpus."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.transforms.labelled import Labelled
from kaldi_nsgt.transforms.tandem.inputs import LEAST_DEVIATION, tracks_of, windows_of
from kaldi_nsgt.transforms.tandem.options import InputLayout

UNLABELLED = -1  # such a frame is context only

_BUFFER_VALUES = 1 << 23
_PIECE_FRAMES = 2000  # a long recording is cut, so that a buffer still mixes many speakers


class Piece(NamedTuple):
    """A stretch of one utterance in the file: its labels, then its tracks with their context."""

    key: str
    offset: int  # in the file
    frames: int
    labelled: int  # how many of the frames have a class


class TrainingFrames:
    """Writes `utterances` to `file`, and keeps only their places and statistics."""

    def __init__(self, file: IO[bytes], utterances: Iterable[Labelled], layout: InputLayout):
        self._file, self._width = file, layout.width
        self.pieces: list[Piece] = []
        counts, moments = Counter[int](), np.zeros(())
        for key, features, labels in utterances:
            tracks = tracks_of(features, layout)
            self.dimension = features.shape[1]
            own = tracks[:, self._width // 2 :][:, : len(labels)].astype(np.float64)
            moments = moments + np.stack((own.sum(axis=1), np.square(own).sum(axis=1)))
            counts.update(labels.tolist())
            self._write(key, tracks, labels)
        self.classes = np.array(sorted(counts.keys() - {UNLABELLED}))
        if len(self.classes) < 2:
            raise InputError("the frames must have at least two classes")
        mean, square = moments[:, :, None] / counts.total()
        self.mean = mean.astype(np.float32)
        self.deviation = np.sqrt(np.maximum(square - mean**2, LEAST_DEVIATION**2), dtype=np.float32)

    def batches(
        self, pieces: Sequence[Piece], size: int, share: float, random: np.random.Generator
    ) -> Iterator[tuple[Floats, Integers]]:
        """Yield normalised windows and class numbers for a random `share` of labelled frames."""
        held, values = [], 0
        for count, number in enumerate(random.permutation(len(pieces)), start=1):
            held.append(pieces[number])
            values += (held[-1].frames + self._width) * self.mean.size
            if values >= _BUFFER_VALUES or count == len(pieces):
                yield from self._drawn(held, size, share, random)
                held, values = [], 0

    def _write(self, key: str, tracks: Floats, labels: Integers) -> None:
        for start in range(0, len(labels), _PIECE_FRAMES):
            own = labels[start : start + _PIECE_FRAMES].astype(np.int64)
            if labelled := int(np.count_nonzero(own != UNLABELLED)):
                self.pieces.append(Piece(key, self._file.tell(), len(own), labelled))
                self._file.write(own.tobytes())
                self._file.write(tracks[:, start : start + len(own) + self._width - 1].tobytes())
        self._file.flush()

    def _drawn(
        self, pieces: Sequence[Piece], size: int, share: float, random: np.random.Generator
    ) -> Iterator[tuple[Floats, Integers]]:
        tracks, labels = self._loaded(pieces)
        windows = windows_of(tracks, self._width)
        rows = random.permutation(np.flatnonzero(labels != UNLABELLED))
        rows = rows[: int(np.ceil(share * len(rows)))]
        for batch in np.array_split(rows, -(-len(rows) // size)):
            yield windows[:, batch], np.searchsorted(self.classes, labels[batch])

    def _loaded(self, pieces: Sequence[Piece]) -> tuple[Floats, Integers]:
        """Load the pieces end to end. A frame's label has the index of its window's first row."""
        nets, _, step = self.mean.shape
        total = sum(piece.frames + self._width - 1 for piece in pieces)
        tracks, labels = np.empty((nets, total, step), np.float32), np.full(total, UNLABELLED)
        start = 0
        for _, offset, frames, _ in pieces:
            rows = frames + self._width - 1
            content = os.pread(self._file.fileno(), 8 * frames + 4 * nets * rows * step, offset)
            labels[start : start + frames] = np.frombuffer(content, np.int64, frames)
            stored = np.frombuffer(content, np.float32, offset=8 * frames).reshape(nets, rows, step)
            tracks[:, start : start + rows] = (stored - self.mean) / self.deviation
            start += rows
        return tracks, labels
