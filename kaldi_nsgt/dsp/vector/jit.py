"""The decorators that compile kernels with numba and cache their machine code."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.codegen import get_host_cpu_features
from numba.extending import register_jitable

from kaldi_nsgt.kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_SETTINGS = {
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def helper(function: Function) -> Function:
    """Inline a function into the kernels that call it, which saves numba's reference counting."""
    return register_jitable(forceinline=True, **_SETTINGS)(function)


def uncached(function: Function) -> Function:
    """Make a kernel that is not cached on disk, so each process compiles it again."""
    return numba.njit(**_SETTINGS)(function)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code on disk where possible."""
    dispatcher = uncached(function)
    if not numba.config.DISABLE_JIT:
        keep_on_disk(dispatcher, _source_digest())
    return dispatcher


@functools.cache
def _source_digest() -> bytes:
    """A digest of what the machine code depends on.

    numba itself only notices edits to a kernel's own file, not to the helpers that it calls.
    """
    package = Path(__file__).parents[1]
    # Skip dangling links: an editor's lock file can be one, with a name that ends in .py.
    sources = [path.read_bytes() for path in sorted(package.rglob("*.py")) if path.is_file()]
    return hashlib.sha256(b"".join([*sources, repr((package, cpu_features())).encode()])).digest()


def cpu_features() -> str:
    """The instruction sets that numba compiles for, such as '+avx2,-avx512f'."""
    if numba.config.CPU_FEATURES is not None:
        return numba.config.CPU_FEATURES
    return get_host_cpu_features()  # less those that NUMBA_ENABLE_AVX=0 turns off
