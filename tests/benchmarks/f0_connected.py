"""Gross F0 errors on connected speech, ours beside Kaldi's tracker and SwiftF0.

Usage: python -m tests.benchmarks.f0_connected, with Kaldi's programs on PATH

The reference is model-labelled: the frames in which SwiftF0 is confident, and Kaldi's tracker
agrees with it, on the clean signal. So both peers are right on clean speech by definition.
"""

import functools
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from swift_f0 import SwiftF0

import kaldi_nsgt
from tests.support import corpora
from tests.support.programs import kaldi_read
from tests.support.signals import centres

SNRS = (10, 0)
CONFIDENT, AGREEING, GROSS = 0.5, 0.05, 0.2
detector = SwiftF0(threads=1)


def ours(audio, **options):
    return kaldi_nsgt.compute("f0", audio, 16000, **options)[:, 1]


def kaldi(audio):
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(Path(folder, "a.wav"), audio / max(np.abs(audio).max(), 1), 16000)
        Path(folder, "wav.scp").write_text(f"a {folder}/a.wav\n")
        command = f"compute-kaldi-pitch-feats --max-f0=500 scp:{folder}/wav.scp ark:- 2>/dev/null"
        f0 = kaldi_read(f"ark:{command} |")["a"][:, 1]
    return f0[np.minimum(np.arange(len(centres(len(audio)))), len(f0) - 1)]


def swift_and_confidence(audio):
    found, times = detector.detect(audio, 16000, 50, 500), centres(len(audio)) / 16000
    return [np.interp(times, found.timestamps, one) for one in (found.pitch_hz, found.confidence)]


def reference(audio):
    """Hz, or 0 in frames that don't count."""
    f0, confidence = swift_and_confidence(audio)
    return f0 * ((confidence > CONFIDENT) & (np.abs(kaldi(audio) / f0 - 1) < AGREEING))


TRACKERS = {
    "linear": ours,
    "tracked": functools.partial(ours, f0_gaps="tracked"),
    "tracked, online": functools.partial(ours, f0_gaps="tracked", online=True),
    "Kaldi": kaldi,
    "SwiftF0": lambda audio: swift_and_confidence(audio)[0],
}


def percent_wrong(tracker, utterances, references):
    ratios = [
        tracker(audio)[wanted > 0] / wanted[wanted > 0]
        for audio, wanted in zip(utterances, references, strict=True)
    ]
    return f"{100 * np.mean(np.abs(np.concatenate(ratios) - 1) > GROSS):.2f}"


def main():
    # The training part had a part in choosing the constants of --f0-gaps=tracked.
    for part in ("test-clean", "train-clean-5"):
        files = sorted(corpora.DATA.glob(f"librispeech-sample/LibriSpeech/{part}/*/*/*.flac"))
        speech = [corpora.read_int16(path) for path in files]
        conditions = {"clean": [samples / 32768 for samples in speech]}
        references = [reference(audio) for audio in conditions["clean"]]
        noises = [corpora.read_int16(corpora.DATA / f"noise/{n}.wav") for n in corpora.NOISES]
        for snr in SNRS:
            conditions[f"{snr} dB"] = [
                corpora.with_noise(samples, noises[i % len(noises)], snr, path.name)
                for i, (samples, path) in enumerate(zip(speech, files, strict=True))
            ]
        frames = sum(map(np.count_nonzero, references))
        print(f"\n| {part}, {frames} frames | {' | '.join(TRACKERS)} |")
        print("|---" * (1 + len(TRACKERS)) + "|")
        for name, utterances in conditions.items():
            cells = (percent_wrong(one, utterances, references) for one in TRACKERS.values())
            print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
