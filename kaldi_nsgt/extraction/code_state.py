"""Identifies the code that computed a result. A stored result is reused only by the same code.

Any edit or upgrade counts, since a needless computation costs less than a stale result.
"""

import functools
import hashlib
import importlib.metadata
from pathlib import Path

_ROOT = Path(__file__).parents[1]
# The libraries whose version can change a computed value.
SIGNAL_LIBRARIES = ("kaldiio", "llvmlite", "numba", "numpy", "scipy", "soundfile", "soxr")
RECOGNISER_LIBRARIES = ("kaldi-hmm-gmm", "kaldifst", "kaldilm", "torch")


@functools.cache
def package_digest() -> str:
    """Hash our modules and data files, only once: a later edit is not the code that is running."""
    digest = hashlib.sha256()
    for path in sorted([*_ROOT.rglob("*.py"), *_ROOT.rglob("*.npz")]):
        if path.stem.isidentifier():  # skips editors' lock files and copies
            digest.update(path.relative_to(_ROOT).as_posix().encode())
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


@functools.cache
def library_versions(names: tuple[str, ...] = SIGNAL_LIBRARIES) -> str:
    return ", ".join(f"{name} {_version(name)}" for name in names)


def _version(library: str) -> str:
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return "absent"
