"""kaldi-nsgt hlda-stats."""

import logging
import os

from kaldi_nsgt.cli.command import parser_of, run_with
from kaldi_nsgt.cli.estimators import FEATS_HELP, dynamics_for
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.io.hlda_stats_file import stats_bytes
from kaldi_nsgt.io.streams import open_output
from kaldi_nsgt.transforms.class_stats import accumulated
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.labelled import read_labelled

log = logging.getLogger(__name__)

_USAGE = f"""\
Accumulate each class's count, mean and covariance, for kaldi-nsgt estimate-hlda.
Usage: kaldi-nsgt hlda-stats [options] <feats> <classes-rspecifier> <stats-file>
{FEATS_HELP}"""


def run(program: str, argv: list[str]) -> int:
    return run_with(parser_of(_USAGE, DynamicsOptions), argv, _write)


def _write(arguments: Arguments) -> None:
    feats, classes, output = arguments.expect(3)
    dynamics = dynamics_for(arguments, [feats])
    order = dynamics.delta_order if os.path.isdir(feats) else None
    with open_output(output) as stream:
        utterances = read_labelled(feats, classes, dynamics)
        stats = accumulated(((each.features, each.labels) for each in utterances), order)
        stream.write(stats_bytes(stats))
    log.info(
        "Wrote %s, with %d classes in %d dimensions", output, len(stats.classes), stats.dimension
    )
