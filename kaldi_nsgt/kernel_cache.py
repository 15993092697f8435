"""A disk cache of compiled kernels that many jobs can share. Its faults never fail a run.

This wraps private parts of numba's cache, which is why setup.cfg caps numba's version.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from kaldi_nsgt.errors import describe
from kaldi_nsgt.locking import exclusive_lock

log = logging.getLogger(__name__)

_FORMAT = 2
_has_warned = False


def keep_on_disk(dispatcher: Any, origin: bytes) -> None:
    """Cache a numba function. `origin` holds all that its machine code depends on."""
    compile_, folder = dispatcher.compile, _folder(origin)
    if folder is None:
        problem = "no folder for it can be written; set NUMBA_CACHE_DIR"
        dispatcher.compile = functools.partial(_compile_uncached, compile_, problem)
        return
    null_cache = dispatcher._cache
    # numba reads the setting here; other packages' kernels must not see ours.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
        dispatcher._cache = _GuardedCache(dispatcher._cache, folder)
    except (AttributeError, OSError, RuntimeError) as error:
        dispatcher._cache, problem = null_cache, f"numba cannot keep it in {folder}: {error}"
        dispatcher.compile = functools.partial(_compile_uncached, compile_, problem)
    else:
        name = f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__name__}"
        dispatcher.compile = functools.partial(_compile_once, compile_, folder, name)
    finally:
        numba.config.CACHE_DIR = previous


class _GuardedCache:
    """Wraps a function's numba cache, and treats anything that cannot be loaded as a miss."""

    def __init__(self, cache: Any, folder: Path) -> None:
        cache._cache_file = _CheckedFiles(cache._cache_file)
        self._load, self._save, self._folder = cache._load_overload, cache.save_overload, folder
        self.cache_path, self.flush = cache.cache_path, cache.flush

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it could compile, scipy.linalg included. Machine code
        # needs only the memory allocator, and a compilation does those imports itself.
        rtsys.initialize(context)
        try:
            if (compiled := self._load(signature, context)) is not None:
                return compiled
        except Exception as error:  # unpickling damaged bytes can raise anything
            cause = describe(error) if isinstance(error, OSError) else "a file is damaged"
            _warn(f"cannot read it in {self._folder}: {cause}")
            with contextlib.suppress(OSError):
                self.flush()  # or saving would fail on the same index
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            self._save(signature, compiled)
        except Exception as error:
            cause = f"{describe(error)}; make room, or set NUMBA_CACHE_DIR"
            _warn(f"cannot write it in {self._folder}: {cause}")


class _CheckedFiles:
    """Adds checksums to numba's cache files: damaged code could crash or give wrong numbers."""

    def __init__(self, files: Any) -> None:
        self._load, self._save, self.flush = files.load, files.save, files.flush

    def load(self, key: Any) -> Any:
        if (stored := self._load(key)) is None:
            return None
        checksum, content = stored
        if checksum != _digest(content):
            raise ValueError("wrong checksum")
        own_key, code = pickle.loads(content)
        return code if own_key == key else None  # without locks, two keys can get one file

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        self._save(key, (_digest(content), content))


def _compile_once(compile_: Callable[[Any], Any], folder: Path, name: str, types: Any) -> Any:
    """Let one process compile while the others wait: numba's cache has no lock of its own."""
    done = folder / f"{name}.{_digest(str(types).encode())}.done"
    if os.path.exists(done):
        return compile_(types)

    def warn(_: Path, error: OSError) -> None:
        _warn(f"cannot lock it in {folder}: {error.strerror}")

    with global_compiler_lock, exclusive_lock(folder / f"{name}.lock", _announce_compiling, warn):
        compiled = compile_(types)
        with contextlib.suppress(OSError):
            done.touch()
        return compiled


def _compile_uncached(compile_: Callable[[Any], Any], problem: str, types: Any) -> Any:
    _warn(problem)
    return compile_(types)


def _warn(problem: str) -> None:
    """Log only the first problem, since the other kernels usually fail in the same way."""
    global _has_warned
    if not _has_warned:
        _has_warned = True
        log.warning("Going on despite a fault of the kernel cache: %s", problem)


@functools.cache
def _announce_compiling() -> None:
    """Say once, on a terminal, that kernels are being compiled, so that it does not look hung."""
    with contextlib.suppress(OSError, ValueError):
        if sys.stderr and sys.stderr.isatty():
            notice = "kaldi_nsgt: compiling kernels for this machine; later runs start at once"
            print(notice, file=sys.stderr, flush=True)


@functools.cache
def _folder(origin: bytes) -> Path | None:
    """Return a writable cache folder, trying NUMBA_CACHE_DIR, the user's cache, then TMPDIR."""
    version = _digest(origin + repr((_FORMAT, sys.version, numba.__version__)).encode())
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


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
