"""Kaldi's matrices and scalars as bytes. This is the only module that uses kaldiio.

kaldiio sees nothing but whole binary matrices in memory: given a stream, it would unpickle some
entries, misread text and accept truncated data.
"""

import array
import enum
import io
import math
import struct
from typing import Any

import kaldiio
import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt import limits
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import Reader, read_exactly, read_line
from kaldi_nsgt.io.text import decode, only_word, parse_number

Matrix = NDArray[np.floating[Any]]

BINARY_MARK = b"\0B"
_KEY = "k"  # kaldiio's public functions handle archives, not bare matrices
_PREFIX = b"k "
_AUTOMATIC_COMPRESSION = 1
_ELEMENT_BYTES = {b"FM": 4, b"DM": 8, b"FV": 4, b"DV": 8, b"CM": 1, b"CM2": 2, b"CM3": 1}
_HTK_MOST_COLUMNS = 8191  # a frame's size in bytes is a signed 16-bit number


class HtkKind(enum.IntEnum):
    """HTK's parameter kinds."""

    MFCC_E = 0o106
    MFCC_0 = 0o20006
    FBANK = 0o7  # log mel bands
    USER = 0o11


def matrix_bytes(matrix: Matrix, text: bool = False, compress: bool = False) -> bytes:
    if matrix.size == 0 or not (np.isfinite(matrix.min()) and np.isfinite(matrix.max())):
        raise InputError("the matrix is empty or not finite, which Kaldi cannot use")
    if text:
        rows = (" ".join(f"{value:.9g}" for value in row) for row in matrix.tolist())
        return (" [\n  " + " \n  ".join(rows) + " ]\n").encode()
    if matrix.dtype == np.float32 and not compress:  # kaldiio would hold two more copies
        header = b"\0BFM " + struct.pack("<bibi", 4, len(matrix), 4, matrix.shape[1])
        return b"".join((header, np.ascontiguousarray(matrix, "<f4").data))
    buffer = io.BytesIO()
    method = _AUTOMATIC_COMPRESSION if compress else None
    # Quantiles of a constant column can coincide, and then any code decodes to the same value.
    with np.errstate(divide="ignore", invalid="ignore"):
        kaldiio.save_ark(buffer, {_KEY: matrix}, compression_method=method)
    return buffer.getvalue()[len(_PREFIX) :]


def htk_bytes(matrix: Matrix, shift_seconds: float, kind: HtkKind) -> bytes:
    if matrix.shape[1] > _HTK_MOST_COLUMNS:
        raise InputError(f"HTK's format holds {_HTK_MOST_COLUMNS} columns, not {matrix.shape[1]}")
    header = struct.pack(
        ">iiHH", len(matrix), round(shift_seconds * 1e7), 4 * matrix.shape[1], kind
    )
    return header + matrix.astype(">f4").tobytes()


def float_bytes(value: float, text: bool) -> bytes:
    return f"{value:.7g} \n".encode() if text else BINARY_MARK + struct.pack("<bf", 4, value)


def read_matrix(stream: Reader) -> Matrix:
    """Read a binary or text matrix. A vector is returned as one column."""
    matrix = _read_binary(stream) if starts_binary(stream) else _read_text(stream)
    return matrix[:, None] if matrix.ndim == 1 else matrix


def read_float(stream: Reader) -> float:
    if not starts_binary(stream):
        return parse_number(read_word(stream))
    size = read_exactly(stream, 1)[0]
    if size not in (4, 8):
        raise InputError("the entry is not a single number")
    return struct.unpack("<f" if size == 4 else "<d", read_exactly(stream, size))[0]


def read_word(stream: Reader) -> str:
    return only_word(decode(read_line(stream).strip()))


def starts_binary(stream: Reader) -> bool:
    if stream.peek(1)[:1] != BINARY_MARK[:1]:
        return False
    if stream.read(2) != BINARY_MARK:
        raise InputError("the entry is damaged")
    return True


def _read_binary(stream: Reader) -> Matrix:
    token = read_exactly(stream, 3)
    if token in (b"CM2", b"CM3"):
        token += read_exactly(stream, 1)
    kind = token[:-1]
    if kind not in _ELEMENT_BYTES or token[-1:] != b" ":
        raise InputError("the entry is not a matrix or vector of real numbers")
    layout = "<8xii" if kind.startswith(b"C") else "<xixi" if kind.endswith(b"M") else "<xi"
    header = read_exactly(stream, struct.calcsize(layout))
    shape = struct.unpack(layout, header)
    if min(shape) < 0 or (not kind.startswith(b"C") and set(header[::5]) != {4}):
        raise InputError("the matrix's header is damaged")
    if min(shape) == 0:
        return np.zeros((0, 1), np.float32)
    limits.MATRIX_VALUES.check(
        math.prod(shape), f"the header's size of {' by '.join(map(str, shape))}"
    )
    column_headers = 8 * shape[1] if kind == b"CM" else 0
    body = read_exactly(stream, column_headers + math.prod(shape) * _ELEMENT_BYTES[kind])
    with np.errstate(all="ignore"):  # callers refuse values that are not finite
        ((_, matrix),) = kaldiio.load_ark(io.BytesIO(_PREFIX + BINARY_MARK + token + header + body))
    return np.array(matrix)


def _read_text(stream: Reader) -> Matrix:
    line = read_line(stream).strip()
    if line.startswith((b"PKL", b"NPY", b"AUDIO")):
        raise InputError("the entry is in a kaldiio format such as a pickle, which is never loaded")
    values = _numbers(line)
    if not line.startswith(b"[") or line.endswith(b"]"):
        return np.array(values)
    width = len(values)
    while not line.endswith(b"]"):
        if not (line := read_line(stream)):
            raise InputError("the matrix has no closing bracket")
        row = _numbers(line := line.strip())
        width = width or len(row)
        if len(row) not in (0, width):
            raise InputError("the matrix's rows differ in length")
        values += row
        limits.MATRIX_VALUES.check(len(values), "the matrix")
    return np.array(values).reshape(-1, width or 1)


def _numbers(line: bytes) -> "array.array[float]":
    try:
        return array.array("d", map(float, line.strip(b"[]").split()))
    except ValueError:
        raise InputError("the entry is not a matrix or vector of numbers") from None
