"""A plan's jobs as processes on this machine."""

import logging
import multiprocessing
import multiprocessing.connection
import signal
import sys
from typing import Any

import numpy as np
from tqdm import tqdm

from kaldi_nsgt.errors import REPORTABLE, UserError, describe
from kaldi_nsgt.extraction import logs
from kaldi_nsgt.extraction.job import run_job
from kaldi_nsgt.extraction.plan import Plan
from kaldi_nsgt.features.registry import front_end

log = logging.getLogger(__name__)

_REFRESH_SECONDS = 0.2


class _Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # no helper thread


def process_context() -> Any:
    """Forked processes inherit the imports, the log and the kernels; only Linux forks safely."""
    return multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def run_jobs(plan: Plan, verbose: int = 0) -> None:
    """Run all jobs at once, with a progress bar on a terminal. One failure stops the others."""
    context = process_context()
    _compile_kernels(plan)
    progress = context.RawArray("q", plan.jobs)
    running = {}
    try:
        for job in range(1, plan.jobs + 1):
            process = context.Process(target=_work, args=(plan, job, progress, verbose))
            process.start()
            running[process.sentinel] = job, process
        with _Bar(total=plan.utterances, desc=plan.feature_type, unit="utt", disable=None) as bar:
            while running:
                for sentinel in multiprocessing.connection.wait(list(running), _REFRESH_SECONDS):
                    job, process = running.pop(sentinel)
                    process.join()
                    if process.exitcode:
                        raise UserError(_failure(plan, job, process.exitcode))
                bar.update(sum(progress) - bar.n)
    finally:
        for _, process in running.values():
            process.terminate()
            process.join()


def _compile_kernels(plan: Plan) -> None:
    options = plan.options
    silence = np.zeros(options.length_samples + options.shift_samples, np.float32)
    front_end(plan.feature_type)(silence, options.sample_frequency, options)


def _work(plan: Plan, job: int, progress: Any, verbose: int) -> None:
    def advance() -> None:
        progress[job - 1] += 1

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the parent reports the interruption
    with open(plan.log_file(f"{job}.log"), "w", encoding="utf-8", errors="replace") as stream:
        logs.log_to(stream, "kaldi-nsgt")
        logs.set_verbosity(verbose)
        try:
            run_job(plan, job, advance)
        except REPORTABLE as error:
            log.error("%s", describe(error))
            sys.exit(1)


def _failure(plan: Plan, job: int, status: int) -> str:
    path = plan.log_file(f"{job}.log")
    if status < 0:
        return f"job {job} was killed by signal {-status}; see {path}"
    errors = [line for line in path.read_text("utf-8").splitlines() if line.startswith("ERROR")]
    cause = f": {errors[-1].split(') ', 1)[-1]}" if errors else ""
    return f"job {job} failed{cause}; see {path}"
