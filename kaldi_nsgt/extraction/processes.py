"""Child processes that end with their parent, and run one thread each.

Nothing here imports numpy, which reads the limits on threads as it loads.
"""

import concurrent.futures
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

_WATCH_SECONDS = 0.2
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def one_thread() -> dict[str, str]:
    """Environment variables that limit threads, except those that the user has set.

    Recipes get their speed from many jobs, not from threads.
    """
    return {name: "1" for name in _THREAD_LIMITS if name not in os.environ}


def process_context() -> Any:
    """Fork on Linux, to inherit the imports, log and kernels. Elsewhere forking is unsafe."""
    return multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def exit_with_parent(parent: int) -> None:
    """End this process soon after the process `parent` ends, even if that is by SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def process_pool(size: int, start: Callable[[], None] | None = None) -> concurrent.futures.Executor:
    """Return a pool of processes that don't outlive this one. Each calls `start` first."""
    arguments = os.getpid(), start
    return concurrent.futures.ProcessPoolExecutor(size, process_context(), _init_worker, arguments)


def _init_worker(parent: int, start: Callable[[], None] | None) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # the parent reports the interruption
        signal.signal(number, signal.SIG_DFL)
    exit_with_parent(parent)
    if start:
        start()
