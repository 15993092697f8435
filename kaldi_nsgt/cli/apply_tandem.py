"""kaldi-nsgt apply-tandem."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kaldi_nsgt.cli.command import parser_of, run_with
from kaldi_nsgt.cli.estimators import dynamics_for
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.io.tables.matrices import Matrix, matrix_bytes
from kaldi_nsgt.io.tables.reader import StreamByKey
from kaldi_nsgt.io.tables.writer import write_table
from kaldi_nsgt.options import option
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.labelled import naming_utterance, read_features
from kaldi_nsgt.transforms.tandem.net import TandemNet
from kaldi_nsgt.transforms.tandem.options import OutputOptions

log = logging.getLogger(__name__)

_USAGE = """\
Turn features into the decorrelated log posteriors of a net from kaldi-nsgt train-tandem.
Usage: kaldi-nsgt apply-tandem [options] <model-file> <feats> <feats-wspecifier>
<feats> is an rspecifier, used as it is, or a data directory, treated as the net's training data
was. --norm-means, --norm-vars and --delta-order are for a data directory in --append-to."""


@dataclass(frozen=True)
class ApplyOptions(OutputOptions):
    append_to: str = option(
        "", "rspecifier or data directory of features to paste before the net's"
    )

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        reason = "without --append-to: the net's input is treated as its training data was"
        return {} if values["append_to"] else dict.fromkeys(DynamicsOptions.declared(), reason)


def run(program: str, argv: list[str]) -> int:
    parser = parser_of(_USAGE, ApplyOptions, DynamicsOptions)
    return run_with(parser, argv, _apply)


def _apply(arguments: Arguments) -> None:
    model, feats, output = arguments.expect(3)
    options, net = ApplyOptions.picked_from(arguments.values), TandemNet.read(model)
    if options.dim > len(net.classes):
        if "dim" in arguments.values:
            raise OptionError(f"--dim={options.dim} exceeds the {len(net.classes)} classes")
        log.info("The net has only %d classes, and gives that many dimensions", len(net.classes))
    if os.path.isdir(feats) and net.dynamics is None:
        raise InputError(f"{model} was trained on a table; give one that is prepared the same way")
    if not os.path.isdir(feats) and net.dynamics and net.dynamics.norm_means:
        log.warning("%s was trained with each speaker normalised; the table must be so too", model)
    utterances: Iterable[tuple[str, Matrix]]
    utterances = net.applied(read_features(feats, net.dynamics or DynamicsOptions()), options.dim)
    if options.append_to:
        dynamics = dynamics_for(arguments, [options.append_to])
        utterances = _appended(utterances, read_features(options.append_to, dynamics))
    done = 0
    with write_table(output) as writer:
        for key, features in utterances:
            with naming_utterance(key):
                writer.write(key, matrix_bytes(features, writer.text))
            done += 1
        if not done:
            raise InputError(f"no utterance of {feats} gave features")
    log.info("Applied the net to %d utterances", done)


def _appended(
    utterances: Iterable[tuple[str, Matrix]], others: Iterator[tuple[str, Matrix]]
) -> Iterator[tuple[str, Matrix]]:
    """Paste each utterance's features to the right of its features in `others`."""
    fronts = StreamByKey(others)
    for key, features in utterances:
        if (front := fronts.take(key)) is None:
            log.warning("Skipping utterance %s: --append-to lacks it", key)
        elif len(front) != len(features):
            raise InputError(
                f"utterance {key} has {len(features)} frames, but {len(front)} in --append-to"
            )
        else:
            yield key, np.hstack((front, features), dtype=np.float32)
