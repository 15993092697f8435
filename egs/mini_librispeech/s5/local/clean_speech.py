"""Prints what masks take from clean speech: the power that a clip's loud frames lose, in dB.

Loud frames are the 20 ms within 10 dB of the clip's loudest.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr

from kaldi_nsgt import enhance
from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.evaluation.results import markdown

RATE, FRAME = 16000, 320
SYLLABLE = int(0.3 * RATE)
Clip = tuple[Doubles, int]  # and the sample from which it is measured


def powers(audio: Doubles) -> Doubles:
    return np.asarray(audio[: len(audio) // FRAME * FRAME].reshape(-1, FRAME).var(axis=1))


def decibels_lost(clip: Clip, mask: str, online: bool) -> float:
    audio, start = clip
    result = enhance(audio, RATE, mask=mask, online=online)
    before, after = powers(audio[start:]), powers(result[start:])
    is_loud = before > before.max() / 10
    return float(10 * np.log10(before[is_loud].sum() / after[is_loud].sum()))


def loudest_syllable(audio: Doubles) -> Clip:
    start = max(int(powers(audio).argmax()) * FRAME - SYLLABLE // 2, 0)
    return audio[start : start + SYLLABLE], 0


def after_a_louder_talker(audio: Doubles, earlier: Doubles) -> Clip:
    """Its first two seconds, at 30 dB less."""
    quiet = audio[: 2 * RATE] * earlier.std() / audio.std() * 10 ** (-30 / 20)
    return np.concatenate((earlier, quiet)), len(earlier)


def gated(audio: Doubles) -> Clip:
    """Digital silence, but for 20 ms around the frames within 30 dB of the loudest."""
    is_open = np.convolve(powers(audio) > powers(audio).max() / 1000, np.ones(3), "same") > 0
    return audio[: len(is_open) * FRAME] * np.repeat(is_open, FRAME), 0


def cases(adults: list[Doubles], children: list[Doubles]) -> Iterator[tuple[str, list[Clip]]]:
    others = adults[len(adults) // 2 :] + adults[: len(adults) // 2]
    after_others = list(map(after_a_louder_talker, adults, others))
    yield "Adults, whole utterances", [(one, 0) for one in adults]
    yield "Adults, the loudest 0.3 s alone", [loudest_syllable(one) for one in adults]
    yield "Adults, 30 dB below the previous talker", after_others
    yield "Adults, an octave up", [(soxr.resample(one, 2 * RATE, RATE), 0) for one in adults]
    yield "Adults, gated", [gated(one) for one in adults]
    if children:
        yield "Children, whole syllables", [(one, 0) for one in children]
        yield "Children, the loudest 0.3 s alone", [loudest_syllable(one) for one in children]


def read(path: str | Path) -> Doubles:
    audio, rate = soundfile.read(path)
    return np.asarray(soxr.resample(audio, rate, RATE))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="such as data/sets/test_clean")
    parser.add_argument("children", type=Path, nargs="*", help="audio files")
    parser.add_argument("--masks", default="enhanced,enhanced2", help="names or files, with commas")
    arguments = parser.parse_args()
    lines = (arguments.data / "wav.scp").read_text().splitlines()
    adults = [read(line.split(maxsplit=1)[1]) for line in lines]
    forms = [(mask, online) for mask in arguments.masks.split(",") for online in (False, True)]
    titles = [f"`{mask}`{', online' * online}" for mask, online in forms]
    means, worst = [["Speech", "Clips", *titles]], [["Speech", *titles]]
    for title, clips in cases(adults, list(map(read, arguments.children))):
        losses = [[decibels_lost(clip, *form) for clip in clips] for form in forms]
        means.append([title, str(len(clips)), *(f"{np.mean(own):.1f}" for own in losses)])
        worst.append([title, *(f"{max(own):.1f}" for own in losses)])
    print(f"The mean loss over the clips, in dB:\n\n{markdown(means)}")
    print(f"The loss in the worst of those clips, in dB:\n\n{markdown(worst)}")


if __name__ == "__main__":
    main()
