"""Copies of a data directory under test conditions.

An utterance's id and speaker get the condition's name and a '-' in front, so that each speaker is
normalised separately in each condition.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import soundfile
from tqdm import tqdm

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
    """Every utterance under every condition."""
    keys = [entry.key for entry in read_sources(source)]
    write_copies(source, target, dict.fromkeys(keys, conditions), training=False)


def write_multi_condition_set(source: Path, target: Path, noisy: Sequence[Condition]) -> None:
    """Every utterance once: groups of a speaker's utterances take the conditions in turn."""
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
    """Each utterance under each of the conditions that its id maps to."""
    sources, said = read_sources(source), read_transcripts(source / "text")
    speaker_of = read_speakers(source, list(conditions))
    recordings = RecordingCache()
    recordings.expect(sources)
    (target / "wav").mkdir(parents=True, exist_ok=True)
    audio: dict[str, str] = {}
    speakers, texts = {}, {}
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
            mixed = condition.apply(samples, recording.rate, entry.key, training)
            mixed *= _PEAK / max(mixed.max(), -mixed.min() - 1, _PEAK)  # turned down, not clipped
            key = f"{condition.name}-{entry.key}"
            path = (target / "wav" / f"{len(audio)}.wav").absolute()  # ids may hold any character
            with replacing(path) as stream:
                soundfile.write(
                    stream, np.rint(mixed).astype(np.int16), recording.rate, format="WAV"
                )
            audio[key], speakers[key] = str(path), f"{condition.name}-{speaker_of[entry.key]}"
            texts[key] = " ".join(said[entry.key])
    write_file(target / "text", table_text(texts.items()))
    write_lists(target, audio, speakers)
