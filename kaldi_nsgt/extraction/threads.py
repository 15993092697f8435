"""Recipes get their speed from many jobs, not from threads. numpy reads these as it loads."""

import os

_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def one_thread() -> dict[str, str]:
    """The limits that the user has not set."""
    return {name: "1" for name in _LIMITS if name not in os.environ}
