"""Pitch-adaptive and phase-based speech features for Kaldi.

The names in `__all__` are the public interface; the submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kaldi_nsgt.enhancement.api import OnlineEnhancer, enhance
    from kaldi_nsgt.features.api import OnlineExtractor, compute, part_tones

__version__ = "0.4.0"
__all__ = ["OnlineEnhancer", "OnlineExtractor", "compute", "enhance", "part_tones"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the programs can limit numpy's threads before it starts them.
    if name in __all__:
        folder = "enhancement" if name in ("OnlineEnhancer", "enhance") else "features"
        api = importlib.import_module(f"kaldi_nsgt.{folder}.api")
        return globals().setdefault(name, getattr(api, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list({*globals(), *__all__})
