"""make-feats in phases, so that local/make_feats.sh can run the jobs through --cmd.

Users copy that script into their recipes, so these arguments must keep working.
"""

import contextlib
import os
import select
import sys
from pathlib import Path

from kaldi_nsgt.cli import make_feats
from kaldi_nsgt.extraction.job import compile_kernels, run_job
from kaldi_nsgt.extraction.launch import supervised
from kaldi_nsgt.extraction.plan import RunPlan, RunStopped, stop_run
from kaldi_nsgt.logs import set_verbosity

_USAGE = """\
Used by local/make_feats.sh:
  kaldi-nsgt step plan <arguments of make-feats>   prints the number of jobs and <staging>
  kaldi-nsgt step hold <arguments of make-feats>   the same; the run ends when the reader does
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
                return 0
            with supervised(data, planner) as plan:
                _announce(plan)
                reader_gone = select.poll()
                reader_gone.register(sys.stdout, select.POLLERR | select.POLLHUP)
                reader_gone.poll()
        case ["job", staging, number] if number.isdecimal():
            set_verbosity(2)
            run_job(RunPlan.load(Path(staging)), int(number))
        case ["finish", staging]:
            return make_feats.finish(RunPlan.load(Path(staging)))
        case ["discard", staging]:
            with contextlib.suppress(RunStopped):
                stop_run(RunPlan.load(Path(staging)).staging)
        case _:
            print(_USAGE, file=sys.stderr)
            return 1
    return 0


def _announce(plan: RunPlan) -> None:
    compile_kernels(plan)
    sys.stdout.buffer.write(os.fsencode(f"{plan.jobs} {plan.staging}\n"))
    sys.stdout.buffer.flush()
