"""The front ends by name. Each is the `FRONT_END` of the module of that name."""

import functools
import importlib
from typing import Any

from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.frontend import FrontEnd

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
)


def front_end(name: str) -> FrontEnd[Any]:
    if name not in NAMES:
        raise OptionError(f"unknown feature type {name!r}; the types are {', '.join(NAMES)}")
    return _imported(name)


@functools.cache
def _imported(name: str) -> FrontEnd[Any]:
    """One at a time: a job pays only for the front end that it runs."""
    return importlib.import_module(f"kaldi_nsgt.features.{name}").FRONT_END
