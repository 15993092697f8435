"""Statistics for Kaldi's apply-cmvn, computed from the stored (perhaps compressed) matrices.

Those are what apply-cmvn normalises. Each job writes its utterances' sums beside its archive, so
that publishing need not compute them.
"""

import os
import struct
from collections.abc import Iterable, Mapping
from typing import BinaryIO

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.extraction.store import Entry, EntryReader
from kaldi_nsgt.io.streams import from_bytes
from kaldi_nsgt.io.tables.matrices import read_matrix

_SIZE = struct.Struct("<I")


def sums_file(archive: str) -> str:
    return f"{os.path.splitext(archive)[0]}.sums"


def write_sums(stream: BinaryIO, matrix: bytes) -> int:
    """Append the sums of a binary Kaldi matrix. Returns their offset, the entry's `sums_at`."""
    offset, sums = stream.tell(), _sums(matrix).astype("<f8").tobytes()
    stream.write(_SIZE.pack(len(sums)) + sums)
    return offset


def speaker_statistics(entries: Iterable[Entry], speakers: Mapping[str, str]) -> dict[str, Doubles]:
    """Return each speaker's statistics, of shape (2, dimensions + 1) as in compute-cmvn-stats.

    `speakers` is utt2spk.
    """
    statistics: dict[str, Doubles] = {}
    with EntryReader() as reader:
        for entry in entries:
            if entry.sums_at is None:
                sums = _sums(reader.matrix(entry))
            else:
                path = sums_file(entry.archive)
                (size,) = _SIZE.unpack(reader.read(path, entry.sums_at, _SIZE.size))
                content = reader.read(path, entry.sums_at + _SIZE.size, size)
                sums = np.frombuffer(content, "<f8").reshape(2, -1)
            speaker = speakers[entry.key]
            statistics[speaker] = statistics.get(speaker, 0.0) + sums
    return statistics


def _sums(matrix: bytes) -> Doubles:
    """Two rows: the sums and the frame count; the sums of squares and 0."""
    values = read_matrix(from_bytes(matrix)).astype(np.float64)
    sums = np.zeros((2, values.shape[1] + 1))
    sums[:, :-1] = values.sum(axis=0), np.square(values).sum(axis=0)
    sums[0, -1] = len(values)
    return sums
