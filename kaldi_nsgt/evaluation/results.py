"""Error rates by system and condition, with intervals against a baseline."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Integers
from kaldi_nsgt.evaluation.lexicon import Transcripts
from kaldi_nsgt.evaluation.scoring import Count, paired_interval, word_errors


class Column(NamedTuple):
    """The conditions and utterances over which one error rate is computed."""

    conditions: Sequence[str]
    utterances: Sequence[str]  # without a condition's prefix


class Rate(NamedTuple):
    percent: float
    errors: int
    length: int
    interval: tuple[float, float] | None  # of this rate minus the baseline's, in points

    @property
    def mark(self) -> str:
        """'+' for clearly more errors than the baseline, '-' for clearly fewer."""
        low, high = self.interval or (0, 0)
        return "+" if low > 0 else "-" if high < 0 else ""


def error_rates(
    references: Transcripts,
    systems: Mapping[str, Transcripts],
    columns: Mapping[str, Column],
    count: Callable[[Sequence[str], Sequence[str]], Count] = word_errors,
) -> dict[str, dict[str, Rate]]:
    """Return rates by system and column. The first system is the baseline.

    A missing hypothesis counts as empty.
    """
    counts = {
        system: {key: count(words, hypotheses.get(key, [])) for key, words in references.items()}
        for system, hypotheses in systems.items()
    }
    return rates_of_counts(counts, columns)


def rates_of_counts(
    systems: Mapping[str, Mapping[str, Count]], columns: Mapping[str, Column]
) -> dict[str, dict[str, Rate]]:
    """Return rates by system and column, from error counts keyed by <condition>-<utterance>.

    An utterance's errors are summed over a column's conditions before the bootstrap draws it,
    since its noisy copies are not independent.
    """
    rates: dict[str, dict[str, Rate]] = {}
    baseline: dict[str, Integers] = {}
    for system, counts in systems.items():
        rates[system] = {}
        for name, (conditions, utterances) in columns.items():
            grid = [
                [counts[f"{condition}-{key}"] for key in utterances] for condition in conditions
            ]
            errors, lengths = np.sum(grid, axis=0).T
            interval = (
                paired_interval(errors, baseline[name], lengths) if name in baseline else None
            )
            baseline.setdefault(name, errors)
            wrong, length = int(errors.sum()), int(lengths.sum())
            rates[system][name] = Rate(100 * wrong / max(length, 1), wrong, length, interval)
    return rates


def rate_table(rates: Mapping[str, Mapping[str, Rate]], detailed: Sequence[str]) -> str:
    """Return a Markdown table with one row per system. `detailed` columns show their intervals."""
    columns = list(next(iter(rates.values())))
    rows = [["", *columns]]
    for system, own in rates.items():
        rows.append([system, *(cell(own[name], name in detailed) for name in columns)])
    return markdown(rows)


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """An aligned table, headed by the first row."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    lines = (" | ".join(map(str.ljust, row, widths)) for row in ruled)
    return "".join(f"| {line} |\n" for line in lines)


def cell(rate: Rate, detailed: bool) -> str:
    if detailed and rate.interval:
        return f"{rate.percent:4.1f} [{rate.interval[0]:+.1f}, {rate.interval[1]:+.1f}]"
    return f"{rate.percent:4.1f}{rate.mark}"
