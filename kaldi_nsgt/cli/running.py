"""What make-feats and enhance do with a data directory: run the jobs, and publish the result."""

import contextlib
import functools
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from kaldi_nsgt.cli.parsing import StandardOptions
from kaldi_nsgt.extraction import cluster
from kaldi_nsgt.extraction.audio_run import AudioPlan
from kaldi_nsgt.extraction.feature_run import FeaturePlan
from kaldi_nsgt.extraction.launch import run_jobs, supervised
from kaldi_nsgt.extraction.plan import RunPlan
from kaldi_nsgt.extraction.publish import TooFewUtterances, publish
from kaldi_nsgt.extraction.publish_audio import publish_audio
from kaldi_nsgt.options import Options, Value, option

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class JobOptions(Options):
    nj: int = option(4, "Number of parallel jobs", (1, 10000))
    scheduler: str = option("", "Address of a Dask scheduler whose workers run the jobs")


def run_and_publish(data: Path, planner: Callable[[], RunPlan], values: Mapping[str, Value]) -> int:
    """Plan the run, run its jobs, publish the result, and return the exit status."""
    with contextlib.ExitStack() as stack:
        runner = run_jobs
        if scheduler := JobOptions.picked_from(values).scheduler:
            client = stack.enter_context(cluster.connect(scheduler))
            runner = functools.partial(cluster.run_jobs_on, client)
        plan = stack.enter_context(supervised(data, planner))
        runner(plan, StandardOptions.picked_from(values).verbose)
        return finish(plan)


def finish(plan: RunPlan) -> int:
    """Publish the run, and return the exit status."""
    try:
        if isinstance(plan, AudioPlan):
            publish_audio(plan)
        else:
            assert isinstance(plan, FeaturePlan)
            publish(plan)
    except TooFewUtterances as error:
        log.error("%s", error)
        return 1
    return 0
