"""kaldi-nsgt independence."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from kaldi_nsgt.cli.estimators import FEATS_HELP, dynamics_for, parser_of, run_with
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.cli.pictures import picture_format
from kaldi_nsgt.dsp.arrays import Integers
from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.features.options import Options, option
from kaldi_nsgt.io.atomic import replacing
from kaldi_nsgt.io.matrices import Matrix
from kaldi_nsgt.io.streams import is_standard, open_output
from kaldi_nsgt.io.table_reader import WORDS, read_table
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.independence import trace_curve
from kaldi_nsgt.transforms.independence_plot import draw_curves
from kaldi_nsgt.transforms.labelled import read_labelled

_FORMAT_VERSION = 1
_USAGE = f"""\
Measure how much more features vary between classes than between speakers. Higher is better.
Usage: kaldi-nsgt independence [options] <json-file> (<label> <feats> <classes-rspecifier>)...
{FEATS_HELP}"""


@dataclass(frozen=True)
class IndependenceOptions(Options):
    plot: str = option("", "Picture of the curves to write: .png, .pdf or .svg")
    utt2spk: str = option("", "rspecifier of the speakers; by default each directory's utt2spk")


def run(program: str, argv: list[str]) -> int:
    parser = parser_of(_USAGE, DynamicsOptions, IndependenceOptions)
    return run_with(parser, argv, lambda count: count > 1 and count % 3 == 1, _write)


def _write(arguments: Arguments) -> None:
    options = IndependenceOptions.among(arguments.values)
    output, *rest = arguments.positionals
    labels, feats, classes = rest[::3], rest[1::3], rest[2::3]
    if len(set(labels)) < len(labels):
        raise UserError(f"the label {max(labels, key=labels.count)} occurs twice")
    kind = picture_format(Path(options.plot)) if options.plot else None
    dynamics = dynamics_for(arguments, feats)
    given = dict(read_table(options.utt2spk, WORDS)) if options.utt2spk else None
    speakers = [_own_speakers(each) if given is None else given for each in feats]
    curves = {}
    with contextlib.ExitStack() as stack:
        stream = stack.enter_context(open_output(output))
        picture = stack.enter_context(replacing(Path(options.plot))) if options.plot else None
        for label, features, table, utt2spk in zip(labels, feats, classes, speakers, strict=True):
            try:
                curves[label] = trace_curve(_spoken(features, table, utt2spk, dynamics)).tolist()
            except InputError as error:
                raise InputError(f"{label}: {error}") from None
        report = {"format_version": _FORMAT_VERSION, "curves": curves}
        stream.write(json.dumps(report, indent=1).encode() + b"\n")
        if picture:
            draw_curves(curves).savefig(picture, format=kind)
    totals = sys.stderr if is_standard(output) else sys.stdout
    for label, curve in curves.items():
        name = label.ljust(max(map(len, labels)))
        print(f"{name}  {curve[-1]:8.3f}  ({len(curve)} dimensions)", file=totals)


def _own_speakers(feats: str) -> dict[str, str]:
    path = os.path.join(feats, "utt2spk")
    if not os.path.exists(path):
        raise UserError(f"{feats} is no data directory with an utt2spk, so --utt2spk is needed")
    return dict(read_table(f"ark:{path}", WORDS))


def _spoken(
    feats: str, classes: str, speakers: dict[str, str], dynamics: DynamicsOptions
) -> Iterator[tuple[str, Matrix, Integers]]:
    for key, features, labels in read_labelled(feats, classes, dynamics):
        if key not in speakers:
            raise InputError(f"utt2spk has no speaker for utterance {key}")
        yield speakers[key], features, labels
