"""The front ends by name. Each is the `FRONT_END` of the module of that name."""

import functools
import importlib
from typing import Any

from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.frontend import FrontEnd
from kaldi_nsgt.features.shared.joining import join

NAMES = (
    "nsgt",
    "phasegram",
    "f0",
    "gammatone",
    "straight",
    "rasta",
    "hilbert",
    "teager",
    "moments",
    "mfcc",
    "fbank",
    "pitch",
)


def front_end(name: str) -> FrontEnd[Any]:
    """Return the front end for a type's name, or for several names joined by '+'."""
    names = (name,) if name in NAMES else parts_of(name)
    return _joined(names) if names[1:] else _imported(names[0])


def parts_of(name: str) -> tuple[str, ...]:
    names = tuple(part.strip() for part in str(name).split("+"))
    for part in names:
        if part not in NAMES:
            raise OptionError(f"unknown feature type {part!r}; the types are {', '.join(NAMES)}")
        if names.count(part) > 1:
            raise OptionError(f"{name!r} has {part} twice")
    return names


@functools.cache
def _joined(names: tuple[str, ...]) -> FrontEnd[Any]:
    return join([_imported(name) for name in names])


@functools.cache
def _imported(name: str) -> FrontEnd[Any]:
    """Import a front end on first use, so that a job loads only the one that it runs."""
    return importlib.import_module(f"kaldi_nsgt.features.{name}").FRONT_END
