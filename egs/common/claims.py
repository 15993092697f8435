"""Scores the finished systems of a conf/tables, and prints the tables with their verdicts."""

import functools
import json
import statistics
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tables import Claim, Table, read_tables

from kaldi_nsgt.evaluation.ctm import read_ctm_words
from kaldi_nsgt.evaluation.lexicon import Lexicon, Transcripts, read_transcripts
from kaldi_nsgt.evaluation.results import Column, Rate, cell, error_rates, markdown, rate_table
from kaldi_nsgt.evaluation.scoring import Count, phone_errors, word_errors

READING = """\
[low, high] is the 95% paired bootstrap interval of the difference from the first row, in points.
In the other columns, + and - mark a difference whose interval excludes zero. A claim is "not shown"
if the interval of its difference includes zero; the figures in a claim are the paper's."""
STREAMS = {
    "mfcc": "M1",
    "straight_full": "S1",
    "straight_adaptive": "S2",
    "straight_smooth": "S3",
    "mfcc_rewarped": "M1 with S3's warps",
}
SPEAKER_TITLE = "Garau and Renals, figure 3: speaker independence, and the warps"
SPEAKER_METHOD = """\
Over 39 dimensions, with MFCC's monophone states as everyone's classes. Intervals are over speakers.
"shuffled" is the trace with utterances shuffled among speakers. "sampling noise" is the share of
the variance between speakers which that leaves."""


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
        return columns | by_sex("", columns["clean"])
    if "channel" in others:
        return columns | {name: Column([name], keys) for name in others}
    changed = [name for name in others if name.startswith("channel_")]
    noisy = [name for name in others if name not in changed]
    columns["noisy"] = Column(noisy, keys)
    if changed:  # the sweep of SNRs
        low = Column([name for name in noisy if snr_of(name) <= 5], keys)
        columns |= {"low": low, **by_sex("low, ", low), "channel": Column(changed, keys)}
        for snr in sorted(set(map(snr_of, noisy)), reverse=True):
            columns[f"{snr}dB"] = Column([name for name in noisy if snr_of(name) == snr], keys)
        return columns
    groups: dict[str, list[str]] = {}
    for part in (2, 0):  # by SNR, then by noise
        for name in noisy:
            groups.setdefault(name.rpartition("_")[part], []).append(name)
    return columns | {name: Column(members, keys) for name, members in groups.items()}


def snr_of(condition: str) -> int:
    return int(condition.rpartition("_")[2].removesuffix("dB").replace("m", "-"))


def by_sex(prefix: str, column: Column) -> dict[str, Column]:
    """A speaker's first letter gives the sex."""
    return {
        prefix + name: column._replace(utterances=own)
        for name, initial in (("women", "f"), ("men", "m"))
        if (own := [key for key in column.utterances if key.startswith(initial)])
    }


def frame_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> Count:
    return Count(sum(a != b for a, b in zip(reference, hypothesis, strict=True)), len(reference))


def outputs_of(table: Table, done: list[str], sets: Path, exp: Path) -> Outputs:
    if table.unit == "frame":
        references = read_transcripts(exp / "nets/commonest/decode/classes")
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


def table_text(table: Table, sets: Path, exp: Path) -> str:
    done = [name for name in table.rows if (exp / name / ".done").exists()]
    has_reference = ("nets/commonest" if table.unit == "frame" else next(iter(table.rows))) in done
    if not (has_reference and done[1:]):
        return ""
    references, systems, count = outputs = outputs_of(table, done, sets, exp)
    columns = columns_of(references)
    if table.paper:
        rates = error_rates(references, systems, {"": columns["clean"]}, count)
        text = gain_table(table, {name: own[""] for name, own in rates.items()})
    else:
        rates = error_rates(references, systems, columns, count)
        labelled = {table.rows[name]: own for name, own in rates.items()}
        text = rate_table(labelled, ("clean", "noisy", "low"))
    claims = [c for c in table.claims if {c.system, c.other} <= {*systems} and c.column in columns]
    return "\n".join([text, *(verdict(claim, outputs) for claim in claims)]).strip()


def speaker_text(exp: Path, warped_set: str) -> str:
    if not (exp / "independence/.done").exists():
        return ""
    report = json.loads((exp / "independence/curves.json").read_text())
    rows = [["", "trace", "minus M1", "shuffled", "sampling noise", "median warp: women, men"]]
    gaps = {name: own[-1] for name, own in report["difference_intervals"].items()}
    for name, curve in report["curves"].items():
        table = (exp / f"{name}_vtln/feats/{warped_set}/spk2warp").read_text()
        warps = [line.removeprefix("clean-").split() for line in table.splitlines()]
        medians = (statistics.median(float(w) for who, w in warps if who[0] == sex) for sex in "fm")
        cells = [
            STREAMS[name],
            "{:.1f} [{:.1f}, {:.1f}]".format(curve[-1], *report["intervals"][name][-1]),
        ]
        if name in gaps:
            cells.append(
                "{:+.2f} [{:+.2f}, {:+.2f}]".format(report["differences"][name][-1], *gaps[name])
            )
        else:
            cells.append("")
        cells += [f"{report['shuffled'][name][-1]:.1f}", f"{report['noise_shares'][name]:.0%}"]
        rows.append([*cells, ", ".join(f"{median:.2f}" for median in medians)])
    low, high = gaps["straight_adaptive"]
    outcome = "HELD" if low > 0 else "THE OPPOSITE" if high < 0 else "not shown"
    if report["noise_shares"]["mfcc"] > 0.5:
        outcome = "no verdict, since the measure is mostly sampling noise"
    claim = f"- S2 is more independent of the speaker than M1: {outcome}"
    return f"{SPEAKER_METHOD}\n\n{markdown(rows)}\n{claim}"


def earlier_sections(path: Path, header: str) -> dict[tuple[str, str], str]:
    """The tables of an existing RESULTS by recogniser and title, if its test data are these."""
    head, *parts = path.read_text().split("\n# ") if path.exists() else [""]
    if data_lines(head) != data_lines(header):
        return {}
    sections = {}
    for recogniser, *tables in (part.split("\n## ") for part in parts):
        for table in tables:
            title, _, text = table.partition("\n")
            sections[recogniser.strip(), title] = text.strip()
    return sections


def data_lines(header: str) -> list[str]:
    return [line for line in header.splitlines() if line.startswith(("Error in", '"noisy" is'))]


def row_count(text: str) -> int:
    return sum(line.startswith("|") for line in text.splitlines())


def print_results(
    results: Path, header: str, sets: Path, folders: Mapping[str, Path], warped_set: str
) -> None:
    """`folders` has each recogniser's systems. Tables that they lack stay as in `results`."""
    earlier = earlier_sections(results, header)
    print(header)
    texts = {}
    for recogniser, exp in folders.items():
        sections = {table.title: table_text(table, sets, exp) for table in read_tables()[0]}
        sections[SPEAKER_TITLE] = speaker_text(exp, warped_set)
        texts[recogniser] = {
            title: max(text, earlier.get((recogniser, title), ""), key=row_count)
            for title, text in sections.items()
        }
    for recogniser, own in texts.items():
        if not any(own.values()):
            continue
        print(f"\n\n# {recogniser}")
        for other, others in texts.items():
            if elsewhere := [title for title in own if others[title] and not own[title]]:
                print(f'\nThese tables are only under "{other}":\n', *elsewhere, sep="\n- ")
        for title in filter(own.get, own):
            print(f"\n## {title}\n\n{own[title]}")
