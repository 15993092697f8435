"""kaldi-nsgt independence."""

import contextlib
import json
import logging
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from kaldi_nsgt.cli.command import parser_of, run_with
from kaldi_nsgt.cli.estimators import FEATS_HELP, dynamics_for
from kaldi_nsgt.cli.parsing import Arguments, WrongArgumentCount
from kaldi_nsgt.cli.pictures import picture_format
from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.io.atomic import replacing
from kaldi_nsgt.io.streams import is_standard, open_output
from kaldi_nsgt.io.tables.reader import WORDS, read_table
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.independence import (
    CONFIDENCE,
    Difference,
    Independence,
    SpeakerUtterance,
    measure_independence,
    paired_difference,
)
from kaldi_nsgt.transforms.independence_plot import draw_curves
from kaldi_nsgt.transforms.labelled import read_labelled

log = logging.getLogger(__name__)

_FORMAT_VERSION = 1
_MOSTLY_NOISE = 0.5
_USAGE = f"""\
Measure how much more features vary between classes than between speakers. Higher is better.
Usage: kaldi-nsgt independence [options] <json-file> (<label> <feats> <classes-rspecifier>)...
{FEATS_HELP}
As classes, give all front ends the same HMM states: ali-to-pdf of one set of alignments.
Each line has the measure, its 95% interval over speakers, the measure with utterances shuffled
among speakers, the share that is sampling noise, and the difference from the first front end."""


@dataclass(frozen=True)
class IndependenceOptions(Options):
    plot: str = option("", "Draw the curves into this .png, .pdf or .svg file")
    utt2spk: str = option("", "rspecifier of the speakers; by default each directory's utt2spk")
    shuffles: int = option(
        20, "Times to shuffle utterances among speakers, to estimate sampling noise", (1, math.inf)
    )
    seed: int = option(0, "Seed of the shuffles", (0, math.inf))


def run(program: str, argv: list[str]) -> int:
    parser = parser_of(_USAGE, DynamicsOptions, IndependenceOptions)
    return run_with(parser, argv, _write)


def _write(arguments: Arguments) -> None:
    output, *rest = arguments.expect(4, up_to=math.inf)
    if len(rest) % 3:
        raise WrongArgumentCount
    options = IndependenceOptions.picked_from(arguments.values)
    labels, feats, classes = rest[::3], rest[1::3], rest[2::3]
    if len(set(labels)) < len(labels):
        raise UserError(f"the label {max(labels, key=labels.count)} occurs twice")
    kind = picture_format(Path(options.plot)) if options.plot else None
    dynamics = dynamics_for(arguments, feats)
    given = dict(read_table(options.utt2spk, WORDS)) if options.utt2spk else None
    speakers = [_own_speakers(each) if given is None else given for each in feats]
    measures = {}
    with contextlib.ExitStack() as stack:
        stream = stack.enter_context(open_output(output))
        picture = stack.enter_context(replacing(Path(options.plot))) if options.plot else None
        for label, features, table, utt2spk in zip(labels, feats, classes, speakers, strict=True):
            utterances = _read_utterances(features, table, utt2spk, dynamics)
            try:
                measures[label] = measure_independence(utterances, options.shuffles, options.seed)
            except InputError as error:
                raise InputError(f"{label}: {error}") from None
        first = measures[labels[0]]
        differences = {label: paired_difference(measures[label], first) for label in labels[1:]}
        report = _report(measures, differences, options)
        stream.write(json.dumps(report, indent=1).encode() + b"\n")
        if picture:
            draw_curves(measures, differences).savefig(picture, format=kind)
    totals = sys.stderr if is_standard(output) else sys.stdout
    for label, measured in measures.items():
        line = f"{label.ljust(max(map(len, labels)))}  {_measure_text(measured)}"
        if label in differences:
            curve, interval = differences[label]
            line += f"  minus {labels[0]} {curve[-1]:+.3f} {_interval_text(interval, '+.3f')}"
            if len(measured.curve) != len(first.curve):
                line += f" in the first {len(curve)} dimensions"
        print(line, file=totals)
    for label, measured in measures.items():
        _warn_if_unreliable(label, measured)
        _warn_if_incomparable(label, measured, labels[0], first)


def _report(
    measures: dict[str, Independence],
    differences: dict[str, Difference],
    options: IndependenceOptions,
) -> dict[str, object]:
    reference, first = next(iter(measures.items()))
    return {
        "format_version": _FORMAT_VERSION,
        "curves": {label: each.curve.tolist() for label, each in measures.items()},
        "intervals": {label: _listed(each.interval) for label, each in measures.items()},
        "shuffled": {label: _listed(each.shuffled) for label, each in measures.items()},
        "noise_shares": {label: each.noise_share for label, each in measures.items()},
        "reference": reference,
        "differences": {label: each.curve.tolist() for label, each in differences.items()},
        "difference_intervals": {
            label: _listed(each.interval) for label, each in differences.items()
        },
        "same_classes": all(
            each.class_digests == first.class_digests for each in measures.values()
        ),
        "confidence": CONFIDENCE,
        "shuffles": options.shuffles,
        "seed": options.seed,
    }


def _listed(values: Doubles | None) -> object:
    return None if values is None else values.tolist()


def _measure_text(measured: Independence) -> str:
    text = f"{measured.curve[-1]:8.3f}  ({len(measured.curve)} dimensions)"
    text += f"  {_interval_text(measured.interval, '.3f')}"
    if measured.shuffled is None or measured.noise_share is None:
        return f"{text}  no shuffled control"
    return f"{text}  shuffled {measured.shuffled[-1]:.3f} ({measured.noise_share:.0%} noise)"


def _interval_text(interval: Doubles | None, style: str) -> str:
    if interval is None:
        return "[no interval]"
    low, high = interval[-1]
    return f"[{low:{style}}, {high:{style}}]"


def _warn_if_unreliable(label: str, measured: Independence) -> None:
    for name, value in (("interval", measured.without), ("shuffled control", measured.shuffled)):
        if value is None:
            log.warning("%s has no %s: too few speakers share a class", label, name)
    if measured.noise_share is not None and measured.noise_share > _MOSTLY_NOISE:
        log.warning(
            "%s: the measure is mostly sampling noise, since shuffling utterances among speakers "
            "leaves %.0f%% of the variance between speakers. Use fewer classes, such as HMM states "
            "in place of Gaussians, or more utterances of each speaker",
            label,
            100 * measured.noise_share,
        )


def _warn_if_incomparable(
    label: str, measured: Independence, reference: str, first: Independence
) -> None:
    own, others = measured.class_digests, first.class_digests
    if differing := sum(own[key] != others[key] for key in own.keys() & others.keys()):
        log.warning(
            "%s and %s have different classes in %d utterances, so their measures cannot be "
            "compared. Give all front ends the HMM states of one set of alignments",
            *(reference, label, differing),
        )
    if unshared := len(own.keys() ^ others.keys()):
        log.warning(
            "%d utterances are in only one of %s and %s, so their classes and shuffles differ",
            *(unshared, reference, label),
        )


def _own_speakers(feats: str) -> dict[str, str]:
    path = os.path.join(feats, "utt2spk")
    if not os.path.exists(path):
        raise UserError(f"{feats} is no data directory with an utt2spk, so --utt2spk is needed")
    return dict(read_table(f"ark:{path}", WORDS))


def _read_utterances(
    feats: str, classes: str, speakers: dict[str, str], dynamics: DynamicsOptions
) -> Iterator[SpeakerUtterance]:
    for key, features, labels in read_labelled(feats, classes, dynamics):
        if key not in speakers:
            raise InputError(f"utt2spk has no speaker for utterance {key}")
        yield SpeakerUtterance(key, speakers[key], features, labels)
