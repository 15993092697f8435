"""Stores the errors of a decoding, by utterance. Usage: scores.py <work-dir> <decoding> <features>

A few kilobytes are all that RESULTS needs of a system, so a new one can be compared with it, in
pairs of utterances, without training it again.
"""

import itertools
import json
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.evaluation.ctm import read_ctm_words
from kaldi_nsgt.evaluation.lexicon import Transcripts, read_transcripts
from kaldi_nsgt.evaluation.scoring import word_errors
from kaldi_nsgt.io.atomic import write_file

FORMAT_VERSION = 1
CONDITIONS = ("clean", "15dB", "5dB", "room", "room_15dB")
PRETRAINED = ("pocketsphinx", "wav2vec2", "whisper_tiny", "whisper_base")
FEW_CONDITIONS = CONDITIONS[:4]  # for those


class Scores(NamedTuple):
    data_digest: str  # of the utterances, noises and rooms
    features: str  # or the command of an enhancer
    training_minutes: float | None  # of CPU time, with the features
    decoding_minutes: float | None
    errors: dict[str, list[int]]  # by condition, for the utterances in the order of their ids


def read_scores(path: Path) -> Scores:
    fields = json.loads(path.read_text())
    if fields.pop("format_version") != FORMAT_VERSION:
        sys.exit(f"{path} is of a later format; update the recipe, or remove the file")
    return Scores(**fields)


def few_of(said: Transcripts) -> Transcripts:
    """For the pretrained recognisers: each speaker's first two utterances of 10 to 30 words."""
    fitting = (key for key, words in said.items() if 10 <= len(words) <= 30)
    by_speaker = itertools.groupby(fitting, lambda key: key.partition("-")[0])
    return {key: said[key] for _, own in by_speaker for key in itertools.islice(own, 2)}


def scored_part(model: str, said: Transcripts) -> tuple[Sequence[str], Transcripts]:
    """The conditions and the utterances."""
    return (FEW_CONDITIONS, few_of(said)) if model in PRETRAINED else (CONDITIONS, said)


def cpu_minutes(folder: Path) -> float | None:
    """From the output of the shell's `times`, if the task was timed."""
    if not (folder / ".times").exists():
        return None
    parts = re.findall(r"(\d+)m([\d.]+)s", (folder / ".times").read_text())
    return round(sum(int(minutes) + float(seconds) / 60 for minutes, seconds in parts), 1)


def main(work: Path, decoding: Path, features: str) -> None:
    system, model, half = decoding.parts[-3:]
    sets = work / "data/sets"
    conditions, said = scored_part(model, read_transcripts(sets / f"{half}_clean/text"))
    heard = read_ctm_words(decoding / "ctm")
    errors = {
        name: [
            word_errors(words, heard.get(f"{name}-{key}", [])).errors for key, words in said.items()
        ]
        for name in conditions
    }
    digest = (sets / "description").read_text().split()[0]
    scores = Scores(digest, features, cpu_minutes(decoding.parent), cpu_minutes(decoding), errors)
    text = json.dumps({"format_version": FORMAT_VERSION, **scores._asdict()}, separators=(",", ":"))
    (work / "scores").mkdir(exist_ok=True)
    write_file(work / f"scores/{system}.{model}.{half}.json", text.encode() + b"\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
