"""A plan's jobs as processes on this machine."""

import contextlib
import logging
import multiprocessing
import multiprocessing.connection
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from tqdm import tqdm

from kaldi_nsgt import logs
from kaldi_nsgt.errors import REPORTABLE, UserError, describe
from kaldi_nsgt.extraction.job import compile_kernels, run_job
from kaldi_nsgt.extraction.run import Plan

log = logging.getLogger(__name__)

_REFRESH_SECONDS = 0.2
_LONGEST_CAUSE = 900  # characters, so that a message crosses a pipe in one piece


class Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # no helper thread


def process_context() -> Any:
    """Forked processes inherit the imports, the log and the kernels; only Linux forks safely."""
    return multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def follow_parent(parent: int) -> None:
    """End this process soon after the one with that id, even if that gets SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_REFRESH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def process_pool(size: int, start: Callable[[], None] | None = None) -> ProcessPoolExecutor:
    """Processes that don't outlive us. Each calls `start` first."""
    return ProcessPoolExecutor(size, process_context(), _join_pool, (os.getpid(), start))


def _join_pool(parent: int, start: Callable[[], None] | None) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # the parent reports the interruption
        signal.signal(number, signal.SIG_DFL)
    follow_parent(parent)
    if start:
        start()


def run_jobs(plan: Plan, verbose: int = 0) -> None:
    """Run all jobs at once, with a progress bar on a terminal. One failure stops the others."""
    context = process_context()
    compile_kernels(plan)
    progress = context.RawArray("q", plan.jobs)
    causes, sender = context.Pipe(duplex=False)  # not the logs, since the disk may be full
    running = {}
    try:
        for job in range(1, plan.jobs + 1):
            arguments = plan, job, verbose, os.getpid(), progress, sender
            process = context.Process(target=_work, args=arguments)
            process.start()
            running[process.sentinel] = job, process
        with Bar(total=plan.utterances, desc=plan.feature_type, unit="utt", disable=None) as bar:
            while running:
                for sentinel in multiprocessing.connection.wait(list(running), _REFRESH_SECONDS):
                    job, process = running.pop(sentinel)
                    process.join()
                    if process.exitcode:
                        job, cause = causes.recv() if causes.poll() else (job, "")
                        raise UserError(failure(plan, job, process.exitcode, cause))
                bar.update(sum(progress) - bar.n)
    finally:
        for _, process in running.values():
            process.kill()
        for _, process in running.values():
            process.join()


def run_logged_job(
    plan: Plan, job: int, verbose: int, advance: Callable[[], None] = lambda: None
) -> str | None:
    """Sends this process's log to the job's file. Returns the cause of a failure."""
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


def failure(plan: Plan, job: int, status: int, cause: str) -> str:
    killed = f"was killed by signal {-status}" if status < 0 else "failed"
    outcome = f"failed: {cause}" if cause else killed
    return f"job {job} {outcome}; see {plan.log_file(f'{job}.log')}"


def _work(plan: Plan, job: int, verbose: int, parent: int, progress: Any, sender: Any) -> None:
    def advance() -> None:
        progress[job - 1] += 1

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the parent reports the interruption
    follow_parent(parent)
    if cause := run_logged_job(plan, job, verbose, advance):
        sender.send((job, cause))
        sys.exit(1)
