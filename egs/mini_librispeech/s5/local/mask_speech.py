"""Writes the data directory that the second mask is trained on: the training set, and more.

A speaker is Common Voice's client_id, or else the start of the file's name, as in LibriSpeech.
Many Common Voice clips have noise, which a mask must not learn to keep, and long pauses.
"""

import argparse
import csv
import functools
import sys
from pathlib import Path

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import REPORTABLE, InputError, describe
from kaldi_nsgt.io.audio.folder import audio_files, write_lists
from kaldi_nsgt.io.audio.recording import Recording
from kaldi_nsgt.io.text import table_text

FRAME_SECONDS, MARGIN_SECONDS = 0.02, 0.3
LEAST_RANGE_DB = 40  # between a clean clip's loud frames and its quiet ones
SPEECH_RANGE_DB = 30  # below the loudest frame


def clean_span(samples: Floats, rate: float) -> tuple[float, float] | None:
    """The start and the end of the speech, in seconds, unless it is noisy."""
    size = int(FRAME_SECONDS * rate)
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    levels = 10 * np.log10(frames.var(axis=1) + 1e-3)
    loud = np.flatnonzero(levels > levels.max() - SPEECH_RANGE_DB)
    margin = int(MARGIN_SECONDS / FRAME_SECONDS)
    first, stop = max(loud[0] - margin, 0), min(loud[-1] + margin, len(levels))
    if np.ptp(np.percentile(levels[first:stop], (10, 95))) < LEAST_RANGE_DB:
        return None
    return first * size / rate, stop * size / rate


@functools.cache
def common_voice_speakers(table: Path) -> dict[str, str]:
    """By the name of the clip. Other corpora have no such table."""
    if not table.exists():
        return {}
    with table.open(encoding="utf-8") as lines:
        rows = csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
        return {row["path"]: row["client_id"][:16] for row in rows}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path, help="the recipe's training set")
    parser.add_argument("folder", type=Path, help="with more speech, at any depth")
    parser.add_argument("data", type=Path, help="the directory to write")
    arguments = parser.parse_args()
    lines = (arguments.train / "wav.scp").read_text().splitlines()
    own, more = [Path(line.split(maxsplit=1)[1]) for line in lines], audio_files(arguments.folder)
    audio, speakers, segments = {}, {}, {}
    for path in (*own, *more):
        if "test-clean" in path.parts:
            raise InputError(f"{path} is of the test set, which a mask must not be trained on")
        volunteers = common_voice_speakers(path.parent.parent / "validated.tsv")
        span: tuple[float, float] | None = (0, -1)
        if path.name in volunteers:
            recording = Recording.of(str(path), str(path))
            span = clean_span(recording.samples(0), recording.rate)
        if span:
            speaker = volunteers.get(path.name, path.stem.partition("-")[0])
            key = f"{speaker}-{path.stem}"
            audio[key], speakers[key] = str(path.absolute()), speaker
            segments[key] = f"{key} {span[0]:.2f} {span[1]:.2f}"
    write_lists(arguments.data, audio, speakers)
    (arguments.data / "segments").write_bytes(table_text(sorted(segments.items())))


if __name__ == "__main__":
    try:
        main()
    except REPORTABLE as error:
        sys.exit(f"{sys.argv[0]}: {describe(error)}")
