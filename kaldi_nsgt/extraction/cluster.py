"""Runs a plan's jobs on a Dask cluster that shares our file system.

A worker starts each job as a separate process. So the job has our working directory, its own log
and its own interpreter lock, and a crash or leak in it cannot harm the worker.
"""

import contextlib
import importlib.util
import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from kaldi_nsgt.errors import REPORTABLE, UserError, describe
from kaldi_nsgt.extraction.job import compile_kernels, load_plan
from kaldi_nsgt.extraction.launch import ProgressBar, failure_message, run_logged_job
from kaldi_nsgt.extraction.plan import RunPlan
from kaldi_nsgt.extraction.processes import exit_with_parent, one_thread

log = logging.getLogger(__name__)

_RETRIES = 2  # of a job whose process is killed; Dask itself replaces a worker that dies


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`."""
    if importlib.util.find_spec("distributed") is None:
        raise UserError("--scheduler needs Dask: install kaldi_nsgt with its 'dask' extra")
    import distributed

    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def run_jobs_on(client: Any, plan: RunPlan, verbose: int = 0) -> None:
    """Run all jobs on the cluster of `client`. One failure ends the run."""
    import distributed

    # For workers that share our kernel cache; on other machines, the first job compiles.
    compile_kernels(plan)
    if not client.nthreads():
        log.info("Waiting for workers to join the scheduler")
    futures = {}
    for job in range(1, plan.jobs + 1):
        arguments = os.getcwd(), str(plan.staging), job, verbose
        key = f"kaldi_nsgt-{plan.run}-{job}"
        futures[client.submit(_start_job, *arguments, key=key, retries=_RETRIES)] = job
    finished = distributed.as_completed(futures, loop=client.loop)
    for future in ProgressBar(finished, plan.feature_type, plan.jobs, unit="job", disable=None):
        status = 1
        try:
            cause = future.result()
        except subprocess.CalledProcessError as error:
            status, cause = error.returncode, ""
        except distributed.KilledWorker:
            cause = "each worker that took it died"
        except CancelledError:
            cause = "the scheduler has stopped, or has cancelled it"
        except Exception as error:
            cause = f"{type(error).__name__} on a worker: {describe(error)}"
        if cause is not None:
            raise UserError(failure_message(plan, futures[future], status, cause))
        future.release()  # or the job would run again if its worker died


def _start_job(directory: str, staging: str, job: int, verbose: int) -> str | None:
    """Run a job's process on a worker. Returns the cause of a failure, or None on success.

    If the process is killed by a signal, this raises instead, so that Dask retries the job.
    """
    for path in (directory, staging):
        if not os.path.isdir(path):
            return f"the worker on {os.uname().nodename} cannot see {path}"
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__, staging, *map(str, (job, verbose, os.getpid()))],
        cwd=directory,
        env=os.environ | one_thread(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if done.returncode < 0:
        done.check_returncode()
    stderr = done.stderr.decode(errors="replace").strip()
    return stderr.rpartition("\n")[2] if done.returncode else None


def _job_process(staging: str, job: str, verbose: str, worker: str) -> str | None:
    exit_with_parent(int(worker))
    try:
        plan = load_plan(Path(staging))
    except REPORTABLE as error:
        return describe(error)
    return run_logged_job(plan, int(job), int(verbose))


if __name__ == "__main__":
    sys.exit(_job_process(*sys.argv[1:]))
