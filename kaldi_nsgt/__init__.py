"""Pitch-adaptive and phase-based speech features for Kaldi.

`compute`, `OnlineExtractor` and `part_tones` are the public interface; the submodules are internal.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kaldi_nsgt.features.api import OnlineExtractor, compute, part_tones

__version__ = "0.3.0"
__all__ = ["OnlineExtractor", "compute", "part_tones"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the programs can limit numpy's threads before it starts them.
    if name in __all__:
        from kaldi_nsgt.features import api

        return globals().setdefault(name, getattr(api, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list({*globals(), *__all__})
