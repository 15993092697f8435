"""Ties a run to the process that started it."""

import contextlib
import logging
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

from kaldi_nsgt.extraction.run import Plan, lock_file, stop
from kaldi_nsgt.locking import exclusive_lock

log = logging.getLogger(__name__)

# Its input ends when we do, even by SIGKILL. Without their plan, jobs on any machine stop.
_GUARD = 'read -r line; rm -f -- "$1"'


@contextlib.contextmanager
def supervised(data: Path, make_plan: Callable[[], Plan]) -> Iterator[Plan]:
    """Wait for other runs on `data`, then start one that lasts no longer than the block."""
    with exclusive_lock(
        lock_file(data, "running"), lambda: log.info("Waiting for another run on %s to end", data)
    ):
        plan = make_plan()
        try:
            with subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, "kaldi-nsgt-guard", plan.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # beyond the reach of signals to our group
            ):
                yield plan
        finally:
            stop(plan.staging)
            if plan.staging.parent.exists():
                log.info("Finished utterances stay in %s for the next run", plan.staging.parent)
