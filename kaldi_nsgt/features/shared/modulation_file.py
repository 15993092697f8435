"""The file that holds a data-driven modulation filter."""

import functools
import json
import math
from typing import TypeGuard

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.dsp.trajectory import TrajectoryFilter
from kaldi_nsgt.errors import OptionError

_FORMAT = "kaldi_nsgt modulation filter"
_VERSION = 1
_MAX_BYTES = 1 << 23  # an archive given by mistake is not read whole
_DAMAGED = "is damaged, or was not written by kaldi-nsgt estimate-filter"


def filter_file_bytes(taps: Doubles, frame_rate: float) -> bytes:
    fields = {"format": _FORMAT, "version": _VERSION, "frame_rate": frame_rate}
    return (json.dumps({**fields, "taps": taps.tolist()}, indent=1) + "\n").encode()


def read_filter_file(path: str, frame_rate: float) -> TrajectoryFilter:
    try:
        with open(path, "rb") as stream:
            # Read in two steps, because `read` allocates the full size that it is asked for.
            content = stream.read(1 << 14)
            if len(content) == 1 << 14:
                content += stream.read(_MAX_BYTES)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OptionError(f"--filter-file={path} cannot be read: {reason}") from None
    try:
        stored, stored_rate = _parsed(content)
    except OptionError as error:
        raise OptionError(f"--filter-file={path} {error}") from None
    if not math.isclose(stored_rate, frame_rate, rel_tol=1e-6):
        raise OptionError(
            f"--filter-file={path} is for {stored_rate:.7g} frames a second, not "
            f"{frame_rate:.7g}; estimate it again with this --frame-shift and --sample-frequency"
        )
    return stored


# Cached by content, because a rewritten file can keep its name, size and time stamp.
@functools.lru_cache(maxsize=8)
def _parsed(content: bytes) -> tuple[TrajectoryFilter, float]:
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError):
        raise OptionError(_DAMAGED) from None
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise OptionError(_DAMAGED)
    version, rate, taps = (fields.get(name) for name in ("version", "frame_rate", "taps"))
    if type(version) is not int or version < 1:
        raise OptionError("is damaged: it has no valid version")
    if version > _VERSION:
        raise OptionError(
            f"has format version {version}, and this release reads up to {_VERSION}; "
            "upgrade kaldi_nsgt, or estimate the filter again"
        )
    if not (_is_number(rate) and rate > 0):
        raise OptionError("is damaged: its frame_rate must be a positive number")
    if not (isinstance(taps, list) and all(map(_is_number, taps))):
        raise OptionError("is damaged: its taps must be a list of numbers below a million")
    size = sum(map(abs, taps))
    if size < 1e-30:
        raise OptionError("is damaged: its taps are missing or all zero")
    # The zero at DC doubles as a checksum.
    if abs(sum(taps)) > 1e-6 * size:
        raise OptionError("is damaged: its taps do not sum to zero")
    return TrajectoryFilter.centred(np.array(taps, np.float64)), float(rate)


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e6
