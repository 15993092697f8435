"""Classifies each frame of each vowel, by nets that have not heard its speaker.

Usage: classify.py <data-dir> <exp-dir> <quick, pooled or groups> <jobs>
"""

import functools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from systems import EVERYONE, FOLDS, GROUP_FOLDS, GROUPS, SETS, System

import kaldi_nsgt
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import floored_log
from kaldi_nsgt.evaluation.conditions import CLEAN, Condition
from kaldi_nsgt.evaluation.lexicon import read_transcripts
from kaldi_nsgt.evaluation.stages import run_stages
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.io.text import table_text
from kaldi_nsgt.pipeline.blocks import concatenate_blocks
from kaldi_nsgt.pipeline.frames import FrameOptions
from kaldi_nsgt.pipeline.source import Utterance
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, normalised
from kaldi_nsgt.transforms.labelled import Labelled
from kaldi_nsgt.transforms.tandem.options import TrainingOptions
from kaldi_nsgt.transforms.tandem.training_frames import UNLABELLED

RATE = 16000
WINDOW = 9
WEIGHTS = 48000  # of each net, whatever its input, as in the paper
SPECTRUM_BINS = 128  # up to 4 kHz; all 256 would leave a net very few hidden units
TRAINING_STEP = 3  # frames; neighbouring windows are nearly the same
CENTRAL_REACH = 2  # frames on each side of the midpoint


class Word(NamedTuple):
    key: str
    vowel: str
    samples: Floats  # on the int16 scale
    f0: Floats  # from the clean audio, as in the paper
    nucleus: range  # the frames whose centres lie within it


@functools.cache
def read_speakers(data: Path) -> dict[str, list[Word]]:
    speakers: dict[str, list[Word]] = {}
    vowels = read_transcripts(data / "text")
    for key, times in read_transcripts(data / "nuclei").items():
        samples = soundfile.read(data / f"wav/{key}.wav", dtype="int16")[0]
        f0 = kaldi_nsgt.compute("f0", samples, RATE)
        grid = FrameOptions().grid(len(samples))
        centres = (grid.first_centre + grid.shift * np.arange(grid.size)) / RATE
        nucleus = range(*np.searchsorted(centres, list(map(float, times))))
        word = Word(key, vowels[key][0], samples.astype(np.float32), f0, nucleus)
        speakers.setdefault(key[:3], []).append(word)
    return speakers


def stream(kind: str, word: Word, system: System) -> Floats:
    condition = CLEAN if system.snr is None else Condition("white", system.snr)
    samples = condition.apply(word.samples, RATE, word.key).astype(np.float32)
    filters = {"bandwidth": system.bandwidth, "filter_updates": system.updates}
    if kind == "mfcc":
        return kaldi_nsgt.compute("mfcc", samples / 32768, RATE, use_energy=False)
    if kind in ("phase", "centred", "circle"):
        alone = kind == system.features
        form = {"center_phase": kind != "phase", "num_ceps": 0 if alone else 8}
        phases = kaldi_nsgt.compute("phasegram", samples / 32768, RATE, word.f0, **filters, **form)
        phases = phases[:, ::2] if alone else phases  # that grid is still finer than the harmonics
        return np.hstack((np.cos(phases), np.sin(phases))) if kind == "circle" else phases
    chosen = front_end("nsgt" if kind == "nsgt" else "mfcc")
    options = chosen.options.picked_from(filters)
    spectra = concatenate_blocks(
        chosen.analyse(Utterance(samples, options.frames, word.f0), options)
    )
    return floored_log(spectra.values[:, :SPECTRUM_BINS])


def features_of(words: list[Word], system: System) -> Iterator[tuple[str, Floats]]:
    """Of one speaker's nuclei, with half a window on each side. Only MFCC is normalised."""
    streams = []
    for kind in system.features.split("+"):
        own = [stream(kind, word, system) for word in words]
        streams.append(list(normalised(own, DynamicsOptions())) if kind == "mfcc" else own)
    for word, *parts in zip(words, *streams, strict=True):
        rows = np.arange(word.nucleus.start - WINDOW // 2, word.nucleus.stop + WINDOW // 2)
        yield word.key, np.hstack(parts).take(rows, axis=0, mode="clip")


def example(word: Word, features: Floats, label: int, central: bool) -> Labelled:
    margin, middle = WINDOW // 2, len(features) // 2
    if central:
        features = features[
            max(middle - CENTRAL_REACH - margin, 0) : middle + CENTRAL_REACH + margin + 1
        ]
    labels = np.full(len(features), UNLABELLED)
    labels[margin : -margin : 1 if central else TRAINING_STEP] = label
    return Labelled(word.key, features, labels)


def decisions(
    words: list[Word], features: dict[str, Floats], system: System
) -> Iterator[tuple[str, str]]:
    from kaldi_nsgt.transforms.tandem.training import train  # torch, only after the fork

    vowels, speakers = sorted({w.vowel for w in words}), sorted({w.key[:3] for w in words})
    examples = [example(w, features[w.key], vowels.index(w.vowel), system.central) for w in words]
    units = WEIGHTS // (WINDOW * examples[0].features.shape[1] + len(vowels))
    options = TrainingOptions(window=WINDOW, hidden_units=units)
    folds = GROUP_FOLDS if system.by_group else FOLDS
    for fold in range(folds):
        tested = speakers[fold::folds]
        training = (one for one in examples if one.key[:3] not in tested)
        net = train(training, lambda keys: {key: key[:3] for key in keys}, options).net
        for key, frames in features.items():
            if key[:3] in tested:
                labels = net.best_classes(frames)[WINDOW // 2 : -(WINDOW // 2)]
                yield key, " ".join(vowels[label] for label in labels)


def classify(data: Path, system: System, folder: Path) -> None:
    found = []
    for initials in (GROUPS if system.by_group else EVERYONE).values():
        speakers = [words for name, words in read_speakers(data).items() if name[0] in initials]
        features = dict(pair for words in speakers for pair in features_of(words, system))
        found += decisions([word for words in speakers for word in words], features, system)
    (folder / "decisions").write_bytes(table_text(found))


if __name__ == "__main__":
    data, exp, chosen, jobs = Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:]
    folders = {exp / system.name: system for system in SETS[chosen]}
    tasks = {at: functools.partial(classify, data, system, at) for at, system in folders.items()}
    run_stages("Classifiers", tasks, int(jobs))
