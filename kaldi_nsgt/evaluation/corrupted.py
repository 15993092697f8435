"""Copies of a data directory under test conditions.

An utterance's id and speaker get the condition's name and a '-' in front, so that each speaker is
normalised separately in each condition.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import soundfile
from tqdm import tqdm

from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.conditions import CLEAN, Condition
from kaldi_nsgt.evaluation.lexicon import read_transcripts
from kaldi_nsgt.extraction.extractor import samples_of
from kaldi_nsgt.io.atomic import replacing, write_file
from kaldi_nsgt.io.audio.folder import write_lists
from kaldi_nsgt.io.audio.recording_cache import RecordingCache
from kaldi_nsgt.io.data_dir import read_sources, read_speakers
from kaldi_nsgt.io.text import table_text

_GROUP = 8  # the fewest utterances that share a condition in training, for steady normalisation
_NOISY_FOR_EACH_CLEAN = 4  # as in Aurora 2
_PEAK = 32767


def write_test_set(source: Path, target: Path, conditions: Sequence[Condition]) -> None:
    """Write a data directory with every utterance under every condition."""
    write_test_sets({source: conditions}, target)


def write_test_sets(sources: Mapping[Path, Sequence[Condition]], target: Path) -> None:
    """Write several test sets as one directory. Their conditions must have distinct names."""
    copies = _Copies(target, training=False)
    for source, conditions in sources.items():
        copies.add(source, {entry.key: conditions for entry in read_sources(source)})
    copies.write_lists()


def write_multi_condition_set(source: Path, target: Path, noisy: Sequence[Condition]) -> None:
    """Write each utterance once. Groups of a speaker's utterances take the conditions in turn."""
    keys = [entry.key for entry in read_sources(source)]
    by_speaker = defaultdict(list)
    for key, speaker in read_speakers(source, keys).items():
        by_speaker[speaker].append(key)
    turns, assigned, groups = itertools.cycle(noisy), {}, itertools.count()
    for own in by_speaker.values():
        count = max(1, len(own) // _GROUP)
        for first in range(count):
            condition = next(turns) if next(groups) % (_NOISY_FOR_EACH_CLEAN + 1) else CLEAN
            assigned.update(dict.fromkeys(own[first::count], (condition,)))
    write_copies(source, target, assigned, training=True)


def write_copies(
    source: Path, target: Path, conditions: Mapping[str, Sequence[Condition]], training: bool
) -> None:
    """Write a copy of each utterance under each of the conditions that its id maps to."""
    copies = _Copies(target, training)
    copies.add(source, conditions)
    copies.write_lists()


@dataclass
class _Copies:
    target: Path
    training: bool
    audio: dict[str, str] = field(default_factory=dict)
    speakers: dict[str, str] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)

    def add(self, source: Path, conditions: Mapping[str, Sequence[Condition]]) -> None:
        sources, said = read_sources(source), read_transcripts(source / "text")
        speaker_of = read_speakers(source, list(conditions))
        recordings = RecordingCache()
        recordings.expect(sources)
        (self.target / "wav").mkdir(parents=True, exist_ok=True)
        for entry in tqdm(sources, desc="mixing", unit="utt", disable=None, leave=False):
            try:
                recording = recordings.open(entry)
                channel = entry.channel_of(recording.channels)
                samples = samples_of(entry.key, recording, entry.segment, channel)
                if len(samples) == 0 or not np.isfinite(samples).all():
                    raise InputError("it is empty, or has samples that are not finite")
            except InputError as error:
                raise InputError(f"{source}, utterance {entry.key}: {error}") from None
            for condition in conditions[entry.key]:
                mixed = condition.apply(samples, recording.rate, entry.key, self.training)
                key = f"{condition.name}-{entry.key}"
                self.audio[key] = self._written(mixed, recording.rate)
                self.speakers[key] = f"{condition.name}-{speaker_of[entry.key]}"
                self.texts[key] = " ".join(said[entry.key])

    def _written(self, mixed: Doubles, rate: int) -> str:
        """Write a WAV file and return its path. It is numbered, as ids may hold any character."""
        mixed *= _PEAK / max(mixed.max(), -mixed.min() - 1, _PEAK)  # scale down to avoid clipping
        path = (self.target / "wav" / f"{len(self.audio)}.wav").absolute()
        with replacing(path) as stream:
            soundfile.write(stream, np.rint(mixed).astype(np.int16), rate, format="WAV")
        return str(path)

    def write_lists(self) -> None:
        write_file(self.target / "text", table_text(self.texts.items()))
        write_lists(self.target, self.audio, self.speakers)
