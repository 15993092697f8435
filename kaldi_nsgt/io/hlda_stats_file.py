"""The file of `kaldi-nsgt hlda-stats`. docs/estimators.md gives its layout."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from kaldi_nsgt import limits
from kaldi_nsgt.dsp.arrays import Doubles, Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import open_file, open_input, read_up_to

_MAGIC = b"kaldi-nsgt-hlda\n"
_VERSION = 1
_HEADER = struct.Struct("<16sIiII")
_CHECKSUM = struct.Struct("<I")


class ClassStats(NamedTuple):
    dimension: int
    delta_order: int | None  # None if the features came with their deltas
    classes: Integers  # in ascending order
    # One row per class: the upper triangle of Σ y·yᵀ with y = (1, x). So it holds the count, the
    # sums and the sums of products.
    moments: Doubles


def triangle_size(dimension: int) -> int:
    return (dimension + 1) * (dimension + 2) // 2


def stats_bytes(stats: ClassStats) -> bytes:
    order = -1 if stats.delta_order is None else stats.delta_order
    header = _HEADER.pack(_MAGIC, _VERSION, order, stats.dimension, len(stats.classes))
    content = header + stats.classes.astype("<i8").tobytes() + stats.moments.astype("<f8").tobytes()
    return content + _CHECKSUM.pack(zlib.crc32(content))


def read_stats(rxfilename: str) -> ClassStats:
    with open_input(rxfilename) as stream:
        content = stream.read(_HEADER.size)
        if not content.startswith(_MAGIC) or len(content) < _HEADER.size:
            raise InputError(f"{rxfilename} is not a file from kaldi-nsgt hlda-stats")
        _, version, order, dimension, count = _HEADER.unpack(content)
        if version != _VERSION:
            raise InputError(
                f"{rxfilename} has format version {version}; this release reads {_VERSION}"
            )
        width = triangle_size(dimension)
        end = _HEADER.size + 8 * count * (1 + width)
        limits.MODEL_BYTES.check(end, f"{rxfilename} is damaged, or has a size that")
        # Read one extra byte, to detect anything after the checksum.
        content += read_up_to(stream, end - _HEADER.size + _CHECKSUM.size + 1)
    if content[end:] != _CHECKSUM.pack(zlib.crc32(memoryview(content)[:end])):
        raise InputError(f"{rxfilename} is cut short or damaged")
    classes = np.frombuffer(content, "<i8", count, _HEADER.size)
    moments = np.frombuffer(content, "<f8", count * width, _HEADER.size + classes.nbytes)
    moments = moments.reshape(count, width)
    usable = count and dimension and np.isfinite(moments).all() and (moments[:, 0] > 0).all()
    if not usable or (np.diff(classes) <= 0).any():
        raise InputError(f"{rxfilename} holds impossible statistics")
    return ClassStats(dimension, None if order < 0 else order, classes, moments)


def is_stats_file(path: str) -> bool:
    with open_file(path) as stream:
        return stream.read(len(_MAGIC)) == _MAGIC
