"""Recognised words with their times, in NIST's CTM format with utterances as the recordings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.evaluation.lexicon import Transcripts
from kaldi_nsgt.io.text import fields, read_lines, table_text


class TimedWord(NamedTuple):
    word: str
    start: float
    duration: float


def ctm_bytes(hypotheses: Mapping[str, Sequence[TimedWord]]) -> bytes:
    return table_text(
        (key, f"1 {start:.3f} {duration:.3f} {word}")
        for key, words in hypotheses.items()
        for word, start, duration in words
    )


def read_ctm_words(path: Path) -> Transcripts:
    """Return each utterance's words in the file's order. Utterances without words are absent."""
    words = defaultdict(list)
    for line in read_lines(path):
        columns = fields(line.text)
        if len(columns) < 5:
            raise line.error("expected <utterance> <channel> <start> <duration> <word>")
        words[columns[0]].append(columns[4])
    return dict(words)
