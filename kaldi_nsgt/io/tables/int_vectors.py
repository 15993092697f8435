"""Kaldi's vectors of integers: alignments and frame classes."""

import struct

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt import limits
from kaldi_nsgt.dsp.arrays import Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import Reader, read_exactly, read_line
from kaldi_nsgt.io.tables.matrices import BINARY_MARK, starts_binary
from kaldi_nsgt.io.tables.reader import Holder

_ELEMENT = np.dtype([("size", "u1"), ("value", "<i4")])


def int_vector_bytes(values: ArrayLike, text: bool = False) -> bytes:
    vector = np.asarray(values)
    if text:
        return "".join(f"{value} " for value in vector.tolist()).encode() + b"\n"
    elements = np.empty(len(vector) + 1, _ELEMENT)
    elements["size"], elements["value"] = 4, np.append(len(vector), vector)
    return BINARY_MARK + elements.tobytes()


def read_int_vector(stream: Reader) -> Integers:
    if not starts_binary(stream):
        words = read_line(stream).split()
        try:
            return np.array([int(word) for word in words], np.int64)
        except (ValueError, OverflowError):
            raise InputError("the entry is not a vector of integers") from None
    size, count = struct.unpack("<Bi", read_exactly(stream, _ELEMENT.itemsize))
    if size != 4 or count < 0:
        raise InputError("the entry is not a vector of integers")
    limits.VECTOR_INTEGERS.check(count, f"the header's size of {count}")
    elements = np.frombuffer(read_exactly(stream, count * _ELEMENT.itemsize), _ELEMENT)
    if (elements["size"] != 4).any():
        raise InputError("the vector of integers is damaged")
    return elements["value"].astype(np.int64)


INT_VECTORS = Holder(read_int_vector)
