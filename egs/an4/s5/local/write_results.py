"""Prints RESULTS from the systems that have finished. Usage: write_results.py <work-dir>"""

import functools
import json
import statistics
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from papers import STREAMS, TABLES, Claim, Table

from kaldi_nsgt.evaluation.ctm import read_ctm_words
from kaldi_nsgt.evaluation.lexicon import Lexicon, Transcripts, read_transcripts
from kaldi_nsgt.evaluation.results import Column, Rate, cell, error_rates, markdown, rate_table
from kaldi_nsgt.evaluation.scoring import Count, phone_errors, word_errors

RECOGNISERS = {"embedded": "The embedded recogniser", "kaldi": "Kaldi"}
HEADER = """\
Error in percent on {utterances} utterances ({words} words): word error, unless stated otherwise.
Written by run.sh; do not edit.

"noisy" is the mean over these conditions: {conditions}.
[low, high] is the 95% paired bootstrap interval of the difference from the first row, in points.
In the other columns, + and - mark a difference whose interval excludes zero. A claim is "not shown"
if the interval of its difference includes zero; the figures in a claim are the paper's.
Tandem nets are trained on model-labelled targets: each recogniser's forced alignments with MFCC."""


class Outputs(NamedTuple):
    references: Transcripts
    systems: dict[str, Transcripts]
    count: Callable[[Sequence[str], Sequence[str]], Count]


def columns_of(references: Transcripts) -> dict[str, Column]:
    conditions = list(dict.fromkeys(key.partition("-")[0] for key in references))
    keys = [key.removeprefix("clean-") for key in references if key.startswith("clean-")]
    others = [name for name in conditions if name != "clean"]
    columns = {"clean": Column(["clean"], keys)}
    if not others:
        for name, initial in (("women", "f"), ("men", "m")):
            if own := [key for key in keys if key.startswith(initial)]:
                columns[name] = Column(["clean"], own)
    elif "channel" in others:
        columns |= {name: Column([name], keys) for name in others}
    else:
        columns["noisy"] = Column(others, keys)
        groups: dict[str, list[str]] = {}
        for part in (2, 0):  # by SNR, then by noise
            for name in others:
                groups.setdefault(name.rpartition("_")[part], []).append(name)
        columns |= {name: Column(members, keys) for name, members in groups.items()}
    return columns


def frame_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> Count:
    return Count(sum(a != b for a, b in zip(reference, hypothesis, strict=True)), len(reference))


def outputs_of(table: Table, done: list[str], sets: Path, exp: Path) -> Outputs:
    if table.unit == "frame":
        references = read_transcripts(exp / "nets/reference/decode/classes")
        systems = {name: read_transcripts(exp / name / "decode/classes") for name in done}
        commonest = statistics.mode(label for labels in references.values() for label in labels)
        systems["nets/commonest"] = {key: [commonest] * len(one) for key, one in references.items()}
        return Outputs(references, systems, frame_errors)
    references = read_transcripts(sets / table.test_set / "text")
    systems = {name: read_ctm_words(exp / name / "decode/ctm") for name in done}
    if table.unit == "word":
        return Outputs(references, systems, word_errors)
    lexicon = Lexicon.read(sets / "dict/lexicon.txt")
    return Outputs(references, systems, functools.partial(phone_errors, lexicon=lexicon))


def gain_table(table: Table, rates: dict[str, Rate]) -> str:
    """With each system's relative gain over the first, beside the paper's."""
    first = next(iter(rates))
    rows = [["", f"{table.unit} error", "gain, %", "the paper's gain"]]
    for name, rate in rates.items():
        gains = (
            f"{100 * (1 - own[name] / own[first]):+.1f}"
            if {name, first} <= {*own} and name != first
            else ""
            for own in ({key: one.percent for key, one in rates.items()}, table.paper)
        )
        rows.append([table.rows[name], cell(rate, detailed=True), *gains])
    return markdown(rows)


def verdict(claim: Claim, outputs: Outputs) -> str:
    references, systems, count = outputs
    pair = {name: systems[name] for name in (claim.other, claim.system)}
    rates = error_rates(references, pair, {"": columns_of(references)[claim.column]}, count)
    ours, other = rates[claim.system][""], rates[claim.other][""]
    found = {"-": "fewer", "+": "more", "": "same"}[ours.mark]
    if claim.expected == "same":
        outcome = "no difference shown" if found == "same" else "DID NOT HOLD"
    else:
        outcome = {claim.expected: "HELD", "same": "not shown"}.get(found, "THE OPPOSITE")
    low, high = ours.interval
    figures = f"{ours.percent:.1f} against {other.percent:.1f} [{low:+.1f}, {high:+.1f}]"
    return f"- {claim.text}: {outcome}; {claim.column} {figures}"


def print_table(table: Table, sets: Path, exp: Path) -> None:
    done = [name for name in table.rows if (exp / name / ".done").exists()]
    print(f"\n## {table.title}\n")
    # A frame error needs no second system, as there is always the commonest phone.
    if not (done if table.unit == "frame" else done[1:] and done[0] == next(iter(table.rows))):
        print("Not run.")
        return
    references, systems, count = outputs = outputs_of(table, done, sets, exp)
    columns = columns_of(references)
    if table.paper:
        rates = error_rates(references, systems, {"": columns["clean"]}, count)
        print(gain_table(table, {name: own[""] for name, own in rates.items()}), end="")
    else:
        rates = error_rates(references, systems, columns, count)
        labelled = {table.rows[name]: own for name, own in rates.items()}
        print(rate_table(labelled, ("clean", "noisy")), end="")
    claims = [c for c in table.claims if {c.system, c.other} <= {*systems} and c.column in columns]
    if claims:
        print("", *(verdict(claim, outputs) for claim in claims), sep="\n")


def print_speaker_figures(exp: Path) -> None:
    if not (exp / "independence.json").exists():
        return
    print("\n## Garau and Renals, figure 3: speaker independence, and the warps\n")
    curves = json.loads((exp / "independence.json").read_text())["curves"]
    print("|    | trace, first 1, 4, 8, 13, 26 and 39 dimensions | median warp: women, men |")
    print("| -- | --- | --- |")
    for name, curve in curves.items():
        warps = [line.split() for line in (exp / f"warped/{name}/train/spk2warp").open()]
        medians = (statistics.median(float(w) for who, w in warps if who[0] == sex) for sex in "fm")
        traces = " ".join(f"{curve[size - 1]:6.1f}" for size in (1, 4, 8, 13, 26, 39))
        print(f"| {STREAMS[name]} | {traces} | {', '.join(f'{m:.2f}' for m in medians)} |")
    best = max(curves, key=lambda name: curves[name][-1])
    outcome = "HELD" if best == "straight_adaptive" else "DID NOT HOLD"
    print(f"\n- S2 is the most independent of the speaker: {outcome}; {STREAMS[best]} is highest")


def main(work: Path) -> None:
    sets = work / "data/sets"
    said = read_transcripts(sets / "test/text")
    noisy = columns_of(read_transcripts(sets / "test_noisy/text"))["noisy"].conditions
    words = sum(map(len, said.values()))
    print(HEADER.format(utterances=len(said), words=words, conditions=" ".join(noisy)))
    for name, title in RECOGNISERS.items():
        if (exp := work / "exp" / name).exists():
            print(f"\n\n# {title}")
            for table in TABLES:
                print_table(table, sets, exp)
            print_speaker_figures(exp)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
