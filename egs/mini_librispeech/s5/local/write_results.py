"""Prints RESULTS from the stored scores of this data. Usage: write_results.py <work-dir>"""

import itertools
import sys
from collections.abc import Mapping
from pathlib import Path

from scores import Scores, read_scores, scored_part

from kaldi_nsgt.evaluation.lexicon import Transcripts, read_transcripts
from kaldi_nsgt.evaluation.results import Column, Rate, markdown, rate_table, rates_of_counts
from kaldi_nsgt.evaluation.scoring import Count

HALVES = {"test": "The test half", "dev": "The development half"}
MODELS = {
    "sat": "Kaldi's LDA+MLLT+SAT, clean training",
    "sat_multi": "Kaldi's LDA+MLLT+SAT, multi-condition training",
    "tdnn": "The neural model, clean training",
    "tdnn_multi": "The neural model, with noise and rooms added to its training",
    "mono": "The embedded recogniser's monophones, clean training",
    "mono_multi": "The embedded recogniser's monophones, multi-condition training",
    "pocketsphinx": "PocketSphinx, with its US English model",
    "wav2vec2": "wav2vec 2.0: facebook/wav2vec2-base-960h",
    "whisper_tiny": "Whisper: openai/whisper-tiny",
    "whisper_base": "Whisper: openai/whisper-base",
}
# Each file in conf/ with the title of its tables, and the number of columns before its commands.
LISTS = {
    "systems": ("front ends, each with models of its own", 2),
    "enhancers": ("enhanced audio, and models that were not retrained", 3),
}
GROUPS = {
    "clean": ["clean"],
    "noise": ["15dB", "5dB"],
    "15 dB": ["15dB"],
    "5 dB": ["5dB"],
    "rooms": ["room"],
    "rooms, 15 dB": ["room_15dB"],
}
HEADER = """\
Word error in percent on parts of LibriSpeech's test-clean, after training on train-clean-5.
Written by run.sh; do not edit.

{description}
Each speaker has one noise and one room. "noise" is the mean of 15 and 5 dB.
[low, high] is the 95% paired bootstrap interval of the difference from the first row, in points.
It covers the choice of utterances, not of speakers, noises or rooms, nor the luck of training."""


def print_tables(systems: Mapping[str, Scores], model: str, half: Transcripts) -> None:
    conditions, said = scored_part(model, half)
    if len(said) < len(half):
        print(
            f"On {len(said)} utterances of the half, with {sum(map(len, said.values()))} words.\n"
        )
    counts = {
        name: {
            f"{condition}-{key}": Count(errors, len(said[key]))
            for condition in conditions
            for key, errors in zip(said, scores.errors[condition], strict=True)
        }
        for name, scores in systems.items()
    }
    columns = {
        title: Column(members, list(said))
        for title, members in GROUPS.items()
        if set(members) <= set(conditions)
    }
    rates = rates_of_counts(counts, columns)
    print(rate_table(rates, detailed=list(columns)), end="")
    (first, baseline), *others = rates.items()
    if others:
        print(f"\nChange in the number of errors, against {first}:\n")
        rows = [[name, *map(change, own.values(), baseline.values())] for name, own in others]
        print(markdown([["", *columns], *rows]), end="")
    names = {scores.features: name for name, scores in systems.items()}
    rows = []
    for command, name in names.items():
        if (older := names.get(command.replace("=enhanced2", "=enhanced"), name)) != name:
            pair = rates_of_counts({older: counts[older], name: counts[name]}, columns)
            rows.append(
                [name, *map(change_with_interval, pair[name].values(), pair[older].values())]
            )
    if rows:
        print("\nThe same against the first mask, with the interval:\n")
        print(markdown([["", *columns], *rows]), end="")


def change(rate: Rate, baseline: Rate) -> str:
    return f"{100 * (rate.errors / baseline.errors - 1):+.0f}%" if baseline.errors else ""


def change_with_interval(rate: Rate, baseline: Rate) -> str:
    if not (rate.interval and baseline.errors):
        return ""
    points = (rate.percent - baseline.percent, *rate.interval)
    return "{:+.1f}% [{:+.1f}, {:+.1f}]".format(*(100 * one / baseline.percent for one in points))


def commands_in(name: str) -> dict[str, str]:
    """By the name of the system or the enhancer."""
    listed = (Path(__file__).parents[1] / "conf" / name).read_text().splitlines()
    rows = [line.split() for line in listed if line.strip() and not line.lstrip().startswith("#")]
    return {row[0]: " ".join(row[LISTS[name][1] :]) for row in rows}


def main(work: Path) -> None:
    sets = work / "data/sets"
    digest, _, description = (sets / "description").read_text().partition("\n")
    print(HEADER.format(description=description))
    costs = [["system", "features or enhancer", "model", "half", "training", "decoding"]]
    for (half, heading), (listing, (topic, _)) in itertools.product(HALVES.items(), LISTS.items()):
        said, features = read_transcripts(sets / f"{half}_clean/text"), commands_in(listing)
        title = f"\n\n# {heading}: {topic}\n"
        for model, subheading in MODELS.items():
            paths = {name: work / f"scores/{name}.{model}.{half}.json" for name in features}
            stored = {name: read_scores(path) for name, path in paths.items() if path.exists()}
            systems = {
                name: scores
                for name, scores in stored.items()
                if (scores.data_digest, scores.features) == (digest, features[name])
            }
            if systems:
                print(f"{title}\n## {subheading}\n")
                print_tables(systems, model, said)
                title = ""
            for name, scores in systems.items():
                minutes = (scores.training_minutes, scores.decoding_minutes)
                cells = ("-" if one is None else f"{one:.1f}" for one in minutes)
                costs.append([name, scores.features, model, half, *cells])
    print(f"\n\n# The systems, and their cost in CPU minutes\n\n{markdown(costs)}", end="")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
