"""The report of `kaldi-nsgt compare`: a table, a picture and JSON."""

import functools
import importlib.util
import json
import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.comparison import Comparison, Run
from kaldi_nsgt.evaluation.ctm import read_ctm_words
from kaldi_nsgt.evaluation.directories import NamedDirectory
from kaldi_nsgt.evaluation.lexicon import Transcripts, read_transcripts
from kaldi_nsgt.evaluation.results import Column, Rate, error_rates, rate_table
from kaldi_nsgt.evaluation.scoring import Count, chance_errors, phone_errors, word_errors
from kaldi_nsgt.io.atomic import replacing, write_file
from kaldi_nsgt.io.text import encode

log = logging.getLogger(__name__)

Rates = Mapping[str, Mapping[str, Mapping[str, Rate]]]  # by training, system and column

_FORMAT_VERSION = 1
_TRAININGS = {"clean": "clean training", "multi": "multi-condition training"}
_NEAR_CHANCE = 0.9  # of the errors that guessing gives
_LEGEND = """\
[low, high] is the 95% paired bootstrap interval of the difference from the first row, in points.
In the other columns, + and - mark a difference whose interval excludes zero.
"""


def write_report(
    comparison: Comparison, test: Path, runs: Mapping[str, Mapping[str, Run]], notes: Sequence[str]
) -> str:
    """Writes results.txt, .json and .png in the work folder, and returns the text."""
    unit, work = comparison.options.unit, comparison.work
    rates = _score(comparison, test, runs)
    titles = _titles(comparison.tests)
    shown = {
        kind: {name: {titles[one]: row[one] for one in row} for name, row in own.items()}
        for kind, own in rates.items()
    }
    detailed = [titles[column] for one in comparison.tests for column in one.pooled_columns]
    tables = (
        f"{unit.capitalize()} error in percent, {_TRAININGS[kind]}\n\n{rate_table(own, detailed)}\n"
        for kind, own in shown.items()
    )
    text = "".join(tables) + _LEGEND + "".join(f"Note: {note}.\n" for note in notes)
    write_file(work / "results.txt", encode(text))
    entries = [
        {
            "system": name,
            "training": kind,
            "model": str(run.model.relative_to(work)),
            "ctm": str(run.decoded.relative_to(work) / "ctm"),
            "conditions": {column: rate._asdict() for column, rate in rates[kind][name].items()},
        }
        for kind, own in runs.items()
        for name, run in own.items()
    ]
    document = {"format_version": _FORMAT_VERSION, "unit": unit, "results": entries, "notes": notes}
    write_file(work / "results.json", json.dumps(document, indent=1).encode() + b"\n")
    if importlib.util.find_spec("matplotlib"):
        _draw(shown, unit, work / "results.png")
    else:
        log.warning("No picture: that needs the 'plot' extra")
    return text


def _columns(tests: Sequence[NamedDirectory]) -> dict[str, Column]:
    groups = [one.pooled_columns for one in tests] + [one.single_columns for one in tests]
    return {name: column for group in groups for name, column in group.items()}


def _titles(tests: Sequence[NamedDirectory]) -> dict[str, str]:
    """Map each column's name in the JSON to its title in the table and the picture.

    With one test directory, the JSON calls the unchanged audio "clean", whatever it holds. Its
    title is the directory's name.
    """
    titles, first = {column: column for column in _columns(tests)}, tests[0]
    if (own := first.conditions[0].name) != first.name:
        titles[own] = first.name + "/" * (first.name in titles)  # the / avoids a clash with "noisy"
    return titles


def _score(comparison: Comparison, test: Path, runs: Mapping[str, Mapping[str, Run]]) -> Rates:
    lexicon, columns = comparison.lexicon, _columns(comparison.tests)
    references = {
        key: [word for word in lexicon.respelt(words) if not lexicon.is_filler(word)]
        for key, words in read_transcripts(test / "text").items()
    }
    by_phone = functools.partial(phone_errors, lexicon=lexicon)
    count = by_phone if comparison.options.unit == "phone" else word_errors
    unchanged = {
        name: {f"{name}-{key}": references[f"{name}-{key}"] for key in columns[name].utterances}
        for name in (one.conditions[0].name for one in comparison.tests)
    }
    rates, has_learnt = {}, False
    for kind, own in runs.items():
        systems = {name: read_ctm_words(run.decoded / "ctm") for name, run in own.items()}
        rates[kind] = error_rates(references, systems, columns, count)
        has_learnt = has_learnt or any(
            _beats_chance(rates[kind][name][column], said, systems[name], count)
            for name in own
            for column, said in unchanged.items()
        )
    if not has_learnt:
        raise InputError(
            "no system does better than chance on the test audio, so the error rates would "
            "mean nothing. Check that each text has the words of its audio, and that there is "
            f"enough training data; what was recognised is in {comparison.work}/decodes/*/ctm"
        )
    return rates


def _beats_chance(
    rate: Rate,
    references: Transcripts,
    hypotheses: Transcripts,
    count: Callable[[Sequence[str], Sequence[str]], Count],
) -> bool:
    if rate.percent < 25:  # skip the test: chance also does well if most texts are the same
        return True
    return rate.errors < _NEAR_CHANCE * chance_errors(references, hypotheses, count)


def _draw(rates: Rates, unit: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.5 * len(rates)), dpi=110, layout="constrained")
    for axis, (kind, systems) in zip(
        figure.subplots(len(rates), squeeze=False)[:, 0], rates.items(), strict=True
    ):
        baseline, width = next(iter(systems.values())), 0.8 / len(systems)
        for number, (name, own) in enumerate(systems.items()):
            places = np.arange(len(own)) + (number - (len(systems) - 1) / 2) * width
            axis.bar(
                places, [rate.percent for rate in own.values()], width, label=name.replace("$", "")
            )
            for place, (column, rate) in zip(places, own.items(), strict=True):
                if rate.interval:
                    axis.vlines(
                        place, *np.add(baseline[column].percent, rate.interval), color="black"
                    )
        axis.set_xticks(range(len(baseline)), list(baseline), rotation=30, ha="right")
        axis.set(
            ylabel=f"{unit} error, %",
            title=f"{_TRAININGS[kind]}; lines: 95% interval against the first",
        )
        axis.legend()
    with replacing(path) as stream:
        figure.savefig(stream, format="png")
