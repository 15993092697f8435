"""kaldi-nsgt train-tandem."""

import functools
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from kaldi_nsgt.cli.command import parser_of, run_with
from kaldi_nsgt.cli.estimators import FEATS_HELP, dynamics_for
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.data_dir import read_speakers
from kaldi_nsgt.io.streams import open_output
from kaldi_nsgt.io.tables.reader import WORDS, read_table
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.labelled import read_labelled
from kaldi_nsgt.transforms.net_training import require_torch
from kaldi_nsgt.transforms.tandem.options import TrainingOptions

log = logging.getLogger(__name__)

_USAGE = f"""\
Train a neural net to classify frames, for kaldi-nsgt apply-tandem.
Usage: kaldi-nsgt train-tandem [options] <feats> <classes-rspecifier> <model-file>
{FEATS_HELP} Band nets (all but mlp) need hilbert features, and take no deltas."""


@dataclass(frozen=True)
class SpeakerOptions(Options):
    utt2spk: str = option(
        "", "rspecifier of each utterance's speaker; by default the data directory's utt2spk"
    )


def run(program: str, argv: list[str]) -> int:
    parser = parser_of(_USAGE, TrainingOptions, SpeakerOptions, DynamicsOptions)
    return run_with(parser, argv, _train)


def _train(arguments: Arguments) -> None:
    feats, classes, output = arguments.expect(3)
    options, is_directory = TrainingOptions.picked_from(arguments.values), os.path.isdir(feats)
    dynamics = dynamics_for(arguments, [feats])
    if is_directory:
        dynamics = options.dynamics(arguments.values)
    speakers_of: Callable[[list[str]], dict[str, str]]
    if utt2spk := SpeakerOptions.picked_from(arguments.values).utt2spk:
        speakers_of = functools.partial(_listed_speakers, dict(read_table(utt2spk, WORDS)))
    elif is_directory:
        speakers_of = functools.partial(read_speakers, Path(feats))
    else:
        log.warning("Without --utt2spk, validation holds out utterances, not speakers")
        speakers_of = _utterances_as_speakers
    require_torch("a tandem net")
    from kaldi_nsgt.transforms.tandem.training import train

    with open_output(output) as stream:
        utterances = read_labelled(feats, classes, dynamics)
        trained = train(utterances, speakers_of, options, dynamics if is_directory else None)
        stream.write(trained.net.to_bytes())
    log.info("Wrote %s; the held-out frame error is %.1f%%", output, trained.frame_error)


def _listed_speakers(table: dict[str, str], keys: list[str]) -> dict[str, str]:
    if missing := [key for key in keys if key not in table]:
        raise InputError(f"--utt2spk has no speaker for utterance {missing[0]}")
    return {key: table[key] for key in keys}


def _utterances_as_speakers(keys: list[str]) -> dict[str, str]:
    return {key: key for key in keys}
