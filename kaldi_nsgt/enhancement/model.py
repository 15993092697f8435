"""The weights of a mask net, and their file. docs/mask.md gives its layout."""

import functools
import itertools
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Integers
from kaldi_nsgt.dsp.dense import Dense, ResidualLayers
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.model_file import Arrays, ModelFormat

FORMAT = ModelFormat("mask.json", 1, "a model from kaldi-nsgt train-mask")

BANDS, NARROW_BANDS = 48, 36  # the net's own mel bands, up to 8 kHz and up to 4 kHz
# The columns of the net's input. Flags are 1 or 0, and inputs that a flag turns off are 0.
SPECTRAL_INPUTS = slice(0, 3 * BANDS)
PITCH_INPUTS = slice(SPECTRAL_INPUTS.stop, SPECTRAL_INPUTS.stop + NARROW_BANDS + 3)
IS_WIDEBAND, IS_ONLINE, INPUTS = PITCH_INPUTS.stop, PITCH_INPUTS.stop + 1, PITCH_INPUTS.stop + 2
MIN_GAIN = 0.01  # on the amplitude
# On a stream, a layer with a larger dilation uses the current frame in place of the later one.
ONLINE_DILATION = 2

_MAX_BYTES = 1 << 26  # an archive given by mistake is not read whole
_MAX_DILATION = 64


def frames_ahead(dilation: int, online: bool) -> int:
    return 0 if online and dilation > ONLINE_DILATION else dilation


class MaskModel(NamedTuple):
    first: Dense
    layers: ResidualLayers
    last: Dense
    header: dict[str, Any]
    arrays: Arrays  # as in the file

    @property
    def dilations(self) -> list[int]:
        return list(self.header["dilations"])

    def reaches(self, online: bool) -> Integers:
        """(layers, 2): how many frames each layer looks behind, and how many ahead."""
        pairs = [(one, frames_ahead(one, online)) for one in self.dilations]
        return np.array(pairs, np.int64).reshape(-1, 2)

    @classmethod
    def parse(cls, content: bytes, name: str) -> "MaskModel":
        header, arrays = FORMAT.parse(content, name)

        def dense(part: str, inputs: int, outputs: int | None = None) -> Dense:
            weights, bias = arrays[f"{part}.weight"], arrays[f"{part}.bias"]
            if bias.shape != (outputs or len(bias),) or weights.shape != (len(bias), inputs):
                raise ValueError
            if not (len(bias) and np.isfinite(weights).all() and np.isfinite(bias).all()):
                raise ValueError
            return Dense.of(weights, bias)

        try:
            first, layers = dense("first", INPUTS), []
            for number, dilation in zip(itertools.count(), header["dilations"]):
                if type(dilation) is not int or not 1 <= dilation <= _MAX_DILATION:
                    raise ValueError
                expand = dense(f"expand.{number}", first.outputs)
                taps = np.ascontiguousarray(arrays[f"taps.{number}"], np.float32)
                if taps.shape != (3, expand.outputs) or not np.isfinite(taps).all():
                    raise ValueError
                mix = dense(f"mix.{number}", expand.outputs, first.outputs)
                layers.append((expand, taps, mix))
            if len(arrays) != 4 + 5 * len(layers):
                raise ValueError
            last = dense("last", first.outputs, BANDS)
            return cls(first, ResidualLayers.of(layers), last, header, arrays)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{name} is damaged: its arrays do not make up a net") from None


def read_mask(name: str, flag: str = "--mask") -> MaskModel:
    """Load a shipped mask by its name, or any other from its file. Errors name `flag`."""
    # A user's file called "enhanced2" wins over the shipped mask, so older configs keep working.
    if name == "enhanced" or (name == "enhanced2" and not os.path.isfile(name)):
        return _shipped(name)
    try:
        with open(name, "rb") as stream:
            content = stream.read(min(os.fstat(stream.fileno()).st_size or _MAX_BYTES, _MAX_BYTES))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OptionError(f"{flag}={name} cannot be read: {reason}") from None
    try:
        return _parsed(content, f"{flag}={name}")
    except InputError as error:
        raise OptionError(str(error)) from None


@functools.cache
def _shipped(name: str) -> MaskModel:
    path = Path(__file__).with_name(f"{name}.npz")
    return MaskModel.parse(path.read_bytes(), str(path))


# Cached by content, because a rewritten file can keep its name, size and time stamp.
_parsed = functools.lru_cache(maxsize=4)(MaskModel.parse)
