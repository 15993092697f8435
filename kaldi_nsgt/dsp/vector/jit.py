"""Compiles kernels, and caches them so that many jobs can share the result safely."""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from kaldi_nsgt.locking import exclusive_lock

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_SETTINGS = {
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. Inlined, it counts no references."""
    return register_jitable(forceinline=True, **_SETTINGS)(function)


def uncached(function: Function) -> Function:
    """A kernel that each process compiles for itself."""
    return numba.njit(**_SETTINGS)(function)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code on disk where possible."""
    directory = _cache_directory()
    if directory is None:
        return uncached(function)
    # numba reads the setting while it decorates; other packages' kernels must not see ours.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
    try:
        dispatcher = numba.njit(cache=True, **_SETTINGS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if not numba.config.DISABLE_JIT:
        name = f"{function.__module__}.{function.__name__}"
        dispatcher.compile = functools.partial(_compile_once, dispatcher.compile, directory, name)
        _load_without_compiler(getattr(dispatcher, "_cache", None))
    return dispatcher


def _load_without_compiler(cache: Any) -> None:
    """Shorten the start-up of each job.

    Before it reads its cache, numba imports all that it could compile, scipy.linalg included.
    Machine code needs only the memory allocator. A compilation still does those imports itself.
    """

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with contextlib.suppress(OSError):
            return cache._load_overload(signature, context)

    if hasattr(cache, "_load_overload"):  # it is private, so another numba may lack it
        cache.load_overload = load_overload


def _compile_once(compile_: Callable[[Any], Any], directory: Path, name: str, types: Any) -> Any:
    """Let one process compile while the others wait: numba's cache has no lock of its own."""
    done = directory / f"{name}.{_digest(str(types).encode())}.done"
    if done.exists():
        return compile_(types)
    with global_compiler_lock, exclusive_lock(directory / f"{name}.lock"):
        compiled = compile_(types)
        with contextlib.suppress(OSError):
            done.touch()
        return compiled


@functools.cache
def _cache_directory() -> Path | None:
    """The first usable cache folder, named after all that the machine code depends on.

    numba itself only notices edits to a kernel's own file, not to the helpers that it calls.
    """
    package = Path(__file__).parents[1]
    sources = [path.read_bytes() for path in sorted(package.rglob("*.py"))]
    platform = (str(package), sys.version, numba.__version__, cpu_features())
    version = _digest(b"".join([*sources, repr(platform).encode()]))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (numba.config.CACHE_DIR, user_cache, None):
        if parent == "":
            continue
        with contextlib.suppress(OSError):
            root = Path(parent or tempfile.gettempdir()) / f"kaldi_nsgt-{os.getuid()}"
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if parent is None and root.lstat().st_uid != os.getuid():
                continue  # cached code gets run, so another user's folder is not to be trusted
            (root / version).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=root / version).close()
            return root / version
    return None


def cpu_features() -> str:
    """The instruction sets that numba compiles for, such as '+avx2,-avx512f'."""
    if numba.config.CPU_FEATURES is not None:
        return numba.config.CPU_FEATURES
    try:
        return llvmlite.binding.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
