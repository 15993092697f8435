"""The Gaussians of a Kaldi model: an AmDiagGmm, alone or after a transition model."""

import math
import re
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaldi_nsgt import limits
from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import from_bytes, open_input, read_exactly, read_up_to
from kaldi_nsgt.io.tables.matrices import BINARY_MARK

_FIRST_TOKEN = 64  # bytes read first, to see whether the file can be a model
_FIELDS = (b"<GCONSTS>", b"<WEIGHTS>", b"<MEANS_INVVARS>", b"<INV_VARS>")
_ELEMENTS = {b"FV": "<f4", b"FM": "<f4", b"DV": "<f8", b"DM": "<f8"}


class Mixture(NamedTuple):
    """The diagonal-covariance Gaussian mixture of one pdf."""

    weights: Doubles  # (components,)
    means: Doubles  # (components, dimensions)
    variances: Doubles


def log_constants(mixture: Mixture) -> Doubles:
    """Kaldi's gconsts: the log of each weighted Gaussian at the origin."""
    weights, means, variances = (np.asarray(part, np.float64) for part in mixture)
    with np.errstate(divide="ignore"):  # a weight may be zero
        return np.log(weights) - (np.log(2 * np.pi * variances) + means**2 / variances).sum(1) / 2


def mixtures_bytes(mixtures: Sequence[Mixture]) -> bytes:
    """Encode the mixtures as a binary AmDiagGmm."""
    parts = [BINARY_MARK, b"<DIMENSION> ", _integer_bytes(mixtures[0].means.shape[1])]
    parts += [b"<NUMPDFS> ", _integer_bytes(len(mixtures))]
    for mixture in mixtures:
        weights, means, variances = mixture
        arrays = (log_constants(mixture), weights, means / variances, 1 / variances)
        parts.append(b"<DiagGMM> ")
        for name, array in zip(_FIELDS, arrays, strict=True):
            parts += [name, b" FV " if array.ndim == 1 else b" FM "]
            parts += [*map(_integer_bytes, array.shape), array.astype("<f4").tobytes()]
        parts.append(b"</DiagGMM> ")
    return b"".join(parts)


def read_mixtures(rxfilename: str) -> list[Mixture]:
    """Read a binary or text model, and return its mixtures indexed by pdf-id."""
    with open_input(rxfilename) as stream:
        content = stream.read(_FIRST_TOKEN)
        if re.match(rb"(\0B|\xef\xbb\xbf)?\s*<", content):
            content += read_up_to(stream, limits.MODEL_BYTES.most)
    limits.MODEL_BYTES.check(len(content), f"the model {rxfilename}")
    # Alignments come as pdf-ids, so nothing in a transition model is needed.
    start = content.find(b"<DIMENSION>")
    if start < 0:
        raise InputError(f"{rxfilename} is no Kaldi model of diagonal Gaussians")
    tokens = (_Binary if content.startswith(BINARY_MARK) else _Text)(content[start:])
    try:
        _expect(tokens, b"<DIMENSION>")
        dimension = tokens.integer()
        _expect(tokens, b"<NUMPDFS>")
        count = tokens.integer()
        if min(dimension, count) < 1:
            raise InputError("it has no Gaussians")
        return [_read_mixture(tokens, dimension) for _ in range(count)]
    except InputError as error:
        raise InputError(f"the model {rxfilename} is damaged: {error}") from None


def _integer_bytes(value: int) -> bytes:
    return struct.pack("<bi", 4, value)


class _Binary:
    def __init__(self, content: bytes) -> None:
        self._stream = from_bytes(content)

    def word(self) -> bytes:
        word = b""
        while (byte := read_exactly(self._stream, 1)) != b" " and len(word) < 20:
            word += byte
        return word

    def integer(self) -> int:
        size, value = struct.unpack("<bi", read_exactly(self._stream, 5))
        if size != 4 or value < 0:
            raise InputError("expected a count")
        return value

    def numbers(self) -> Doubles:
        if (kind := self.word()) not in _ELEMENTS:
            raise InputError("expected a vector or a matrix")
        element = np.dtype(_ELEMENTS[kind])
        count = math.prod(self.integer() for _ in range(2 if kind.endswith(b"M") else 1))
        body = read_exactly(self._stream, count * element.itemsize)
        with np.errstate(invalid="ignore"):  # NaN is refused later
            return np.frombuffer(body, element).astype(np.float64)


class _Text:
    def __init__(self, content: bytes) -> None:
        self._words = iter(content.split())

    def word(self) -> bytes:
        if (word := next(self._words, None)) is None:
            raise InputError("the data ends early")
        return word

    def integer(self) -> int:
        if not (word := self.word()).isdigit() or len(word) > 10:
            raise InputError("expected a count")
        return int(word)

    def numbers(self) -> Doubles:
        _expect(self, b"[")
        words = list(iter(self.word, b"]"))
        try:
            return np.array([float(word) for word in words])
        except ValueError:
            raise InputError("expected numbers between [ and ]") from None


def _expect(tokens: _Binary | _Text, word: bytes) -> None:
    if tokens.word() != word:
        raise InputError(f"expected {word.decode()}")


def _read_mixture(tokens: _Binary | _Text, dimension: int) -> Mixture:
    _expect(tokens, b"<DiagGMM>")
    fields = {}
    while (name := tokens.word()) in _FIELDS:
        fields[name] = tokens.numbers()
    if name != b"</DiagGMM>" or not fields.keys() >= set(_FIELDS[1:]):
        raise InputError("a mixture lacks its weights, means or variances")
    weights, scaled_means, precisions = (fields[name] for name in _FIELDS[1:])
    if not 0 < len(weights) * dimension == len(scaled_means) == len(precisions):
        raise InputError(f"a mixture is not of the model's dimension, {dimension}")
    finite = np.isfinite(np.concatenate([weights, scaled_means, precisions])).all()
    if not finite or precisions.min() <= 0 or weights.min() < 0 or not weights.any():
        raise InputError("a mixture has an impossible weight, mean or variance")
    shape = (len(weights), dimension)
    return Mixture(
        weights, (scaled_means / precisions).reshape(shape), 1 / precisions.reshape(shape)
    )
