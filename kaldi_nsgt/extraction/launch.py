"""Runs a plan's jobs as processes on this machine, and ties a run to the process that began it."""

import contextlib
import logging
import multiprocessing
import multiprocessing.connection
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm

from kaldi_nsgt import logs
from kaldi_nsgt.errors import REPORTABLE, UserError, describe
from kaldi_nsgt.extraction.job import compile_kernels, run_job
from kaldi_nsgt.extraction.plan import RunPlan, lock_file, stop_run
from kaldi_nsgt.extraction.processes import exit_with_parent, process_context
from kaldi_nsgt.locking import exclusive_lock

log = logging.getLogger(__name__)

_REFRESH_SECONDS = 0.2
_LONGEST_CAUSE = 900  # characters, so that a message crosses a pipe in one piece
# A shell script that deletes the plan file when its standard input closes, which happens when this
# process ends, even by SIGKILL. Without that file, jobs on any machine stop.
_GUARD = 'read -r line; rm -f -- "$1"'


class ProgressBar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # no helper thread


@contextlib.contextmanager
def supervised(data: Path, make_plan: Callable[[], RunPlan]) -> Iterator[RunPlan]:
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
            stop_run(plan.staging)
            if plan.staging.parent.exists():
                log.info("Finished utterances stay in %s for the next run", plan.staging.parent)


def run_jobs(plan: RunPlan, verbose: int = 0) -> None:
    """Run all jobs at once, with a progress bar on a terminal. One failure stops the others."""
    context = process_context()
    compile_kernels(plan)
    progress = context.RawArray("q", plan.jobs)
    causes, sender = context.Pipe(duplex=False)  # not the logs, since the disk may be full
    running = {}
    try:
        for job in range(1, plan.jobs + 1):
            arguments = plan, job, verbose, os.getpid(), progress, sender
            process = context.Process(target=_job_process, args=arguments)
            process.start()
            running[process.sentinel] = job, process
        with ProgressBar(
            total=plan.utterances, desc=plan.feature_type, unit=plan.NOUN[:3], disable=None
        ) as bar:
            while running:
                for sentinel in multiprocessing.connection.wait(list(running), _REFRESH_SECONDS):
                    job, process = running.pop(sentinel)
                    process.join()
                    if process.exitcode:
                        job, cause = causes.recv() if causes.poll() else (job, "")
                        raise UserError(failure_message(plan, job, process.exitcode, cause))
                bar.update(sum(progress) - bar.n)
    finally:
        for _, process in running.values():
            process.kill()
        for _, process in running.values():
            process.join()


def run_logged_job(
    plan: RunPlan, job: int, verbose: int, advance: Callable[[], None] = lambda: None
) -> str | None:
    """Run a job with this process's log sent to the job's file. Returns any failure's cause."""
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        try:
            path = plan.log_file(f"{job}.log")
            logs.log_to(stack.enter_context(path.open("w", 1, "utf-8", "replace")), "kaldi-nsgt")
            logs.set_verbosity(verbose)
            cause = None
            run_job(plan, job, advance)
        except REPORTABLE as error:
            cause = describe(error)[:_LONGEST_CAUSE]
            log.error("%s", describe(error))
    return cause


def failure_message(plan: RunPlan, job: int, status: int, cause: str) -> str:
    """`status` is the job's exit status, or minus the signal that killed it."""
    killed = f"was killed by signal {-status}" if status < 0 else "failed"
    outcome = f"failed: {cause}" if cause else killed
    return f"job {job} {outcome}; see {plan.log_file(f'{job}.log')}"


def _job_process(
    plan: RunPlan, job: int, verbose: int, parent: int, progress: Any, sender: Any
) -> None:
    def advance() -> None:
        progress[job - 1] += 1

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the parent reports the interruption
    exit_with_parent(parent)
    if cause := run_logged_job(plan, job, verbose, advance):
        sender.send((job, cause))
        sys.exit(1)
