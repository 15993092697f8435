"""make-feats and enhance in phases, so that the scripts in local/ can run the jobs through --cmd.

Users copy those scripts into their recipes, so these arguments must keep working.
"""

import contextlib
import os
import select
import sys
from collections.abc import Callable
from pathlib import Path

from kaldi_nsgt.cli import enhance, make_feats
from kaldi_nsgt.cli.running import finish
from kaldi_nsgt.extraction.job import compile_kernels, load_plan, run_job
from kaldi_nsgt.extraction.launch import supervised
from kaldi_nsgt.extraction.plan import RunPlan, RunStopped, stop_run
from kaldi_nsgt.logs import set_verbosity

_USAGE = """\
Used by the scripts in local/:
  kaldi-nsgt step plan <arguments of make-feats>   prints the number of jobs and <staging>
  kaldi-nsgt step hold <arguments of make-feats>   the same; the run ends when the reader does
  kaldi-nsgt step hold-enhance <arguments of enhance, for a directory>
  kaldi-nsgt step job <staging> <number>
  kaldi-nsgt step finish|discard <staging>"""


def run(program: str, argv: list[str]) -> int:
    match argv:
        case ["plan" | "hold" as phase, *rest] if (
            arguments := make_feats.parser_for(rest).parse(rest)
        ).positionals:
            data, planner = make_feats.prepare(arguments, rest)
            if phase == "plan":
                _announce(planner())
            else:
                _hold(data, planner)
        case ["hold-enhance", *rest] if (
            len((arguments := enhance.PARSER.parse(rest)).positionals) == 2
        ):
            _hold(*enhance.prepare(arguments))
        case ["job", staging, number] if number.isdecimal():
            set_verbosity(2)
            run_job(load_plan(Path(staging)), int(number))
        case ["finish", staging]:
            return finish(load_plan(Path(staging)))
        case ["discard", staging]:
            with contextlib.suppress(RunStopped):
                stop_run(load_plan(Path(staging)).staging)
        case _:
            print(_USAGE, file=sys.stderr)
            return 1
    return 0


def _hold(data: Path, planner: Callable[[], RunPlan]) -> None:
    with supervised(data, planner) as plan:
        _announce(plan)
        reader_gone = select.poll()
        reader_gone.register(sys.stdout, select.POLLERR | select.POLLHUP)
        reader_gone.poll()


def _announce(plan: RunPlan) -> None:
    compile_kernels(plan)
    sys.stdout.buffer.write(os.fsencode(f"{plan.jobs} {plan.staging}\n"))
    sys.stdout.buffer.flush()
