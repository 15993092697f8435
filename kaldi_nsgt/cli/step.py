"""make-feats in three phases, so that local/make_feats.sh can run the jobs through --cmd.

Users copy that script into their recipes, so these arguments must keep working.
"""

import os
import sys
from pathlib import Path

from kaldi_nsgt.cli import make_feats
from kaldi_nsgt.extraction.job import run_job
from kaldi_nsgt.extraction.logs import set_verbosity
from kaldi_nsgt.extraction.plan import Plan

_USAGE = """\
Used by local/make_feats.sh:
  kaldi-nsgt step plan <arguments of make-feats>   prints the number of jobs and <staging>
  kaldi-nsgt step job <staging> <number>
  kaldi-nsgt step finish|discard <staging>"""


def run(program: str, argv: list[str]) -> int:
    match argv:
        case ["plan", *rest] if (arguments := make_feats.parser_for(rest).parse(rest)).positionals:
            plan = make_feats.plan_for(arguments, rest)
            sys.stdout.buffer.write(os.fsencode(f"{plan.jobs} {plan.staging}\n"))
        case ["job", staging, number] if number.isdecimal():
            set_verbosity(2)
            run_job(Plan.load(Path(staging)), int(number))
        case ["finish", staging]:
            return make_feats.finish(Plan.load(Path(staging)))
        case ["discard", staging]:
            Plan.load(Path(staging)).discard()
        case _:
            print(_USAGE, file=sys.stderr)
            return 1
    return 0
