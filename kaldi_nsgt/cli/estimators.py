"""What the estimators' command lines have in common."""

import logging
import os
import sys
from collections.abc import Callable, Sequence

from kaldi_nsgt.cli.parsing import Arguments, Parser, StandardOptions, wants_help
from kaldi_nsgt.logs import set_verbosity
from kaldi_nsgt.options import Options
from kaldi_nsgt.transforms.dynamics import DynamicsOptions

log = logging.getLogger(__name__)

FEATS_HELP = """\
<feats> is an rspecifier, used as it is, or a data directory, whose features are normalised by
speaker and given deltas."""


def parser_of(usage: str, *groups: type[Options]) -> Parser:
    declared = {name: each for group in groups for name, each in group.declared().items()}
    return Parser(usage, declared, relaxed=True)


def run_with(
    parser: Parser, argv: list[str], fits: Callable[[int], bool], work: Callable[[Arguments], None]
) -> int:
    """`fits` judges the number of positional arguments."""
    if wants_help(argv):
        print(parser.help())
        return 0
    arguments = parser.parse(argv)
    if not fits(len(arguments.positionals)):
        print(f"{parser.usage}\n--help lists the options.", file=sys.stderr)
        return 1
    set_verbosity(StandardOptions.among(arguments.values).verbose)
    work(arguments)
    return 0


def dynamics_for(arguments: Arguments, feats: Sequence[str]) -> DynamicsOptions:
    if not any(map(os.path.isdir, feats)):
        for name, declared in DynamicsOptions.declared().items():
            if name in arguments.values:
                log.warning("%s has no effect on features from an rspecifier", declared.flag)
    return DynamicsOptions.among(arguments.values)
