"""Gross F0 errors on the Hillenbrand vowels, ours beside RAPT, clean and in noise.

Usage: python -m tests.benchmarks.f0_accuracy
"""

import functools

import numpy as np
import pysptk

import kaldi_nsgt
from kaldi_nsgt.dsp.pitch.search import without_gaps
from tests.support import corpora
from tests.support.signals import centres

SNRS = (10, 0)


def ours(samples, position, **options):
    f0 = kaldi_nsgt.compute("f0", samples, 16000, **options)[:, 1]
    return f0[np.abs(centres(len(samples)) - position).argmin()]


def rapt(samples, position):
    """With its unvoiced stretches bridged, as ours are."""
    f0 = pysptk.rapt(np.float32(samples * 32768), 16000, 160, min=50, max=500)
    return without_gaps(f0)[min(round(position / 160), len(f0) - 1)]


TRACKERS = {"linear": ours, "tracked": functools.partial(ours, f0_gaps="tracked"), "RAPT": rapt}


def percent_wrong(tracker, vowels, noise=None, snr=None):
    wrong = 0
    for name, samples, seconds, reference in vowels:
        audio = samples / 32768 if noise is None else corpora.with_noise(samples, noise, snr, name)
        wrong += abs(tracker(audio, seconds * 16000) / reference - 1) > 0.2
    return f"{100 * wrong / len(vowels):.1f}"


def main():
    vowels = list(corpora.hillenbrand_vowels())
    print(f"| Clean | {' | '.join(TRACKERS)} |\n|---|---|---|---|")
    # The odd-numbered speakers had a part in choosing our tracker's constants.
    held_out = [vowel for vowel in vowels if int(vowel.name[1:3]) % 2 == 0]
    groups = {"all speakers": vowels, "held out": held_out}
    for group, initials in (("men", "m"), ("women", "w"), ("children", "bg")):
        groups[f"held out, {group}"] = [vowel for vowel in held_out if vowel.name[0] in initials]
    for group, chosen in groups.items():
        print(f"| {group} | {' | '.join(percent_wrong(t, chosen) for t in TRACKERS.values())} |")
    headings = " | ".join(f"{name}, {snr} dB" for snr in SNRS for name in TRACKERS)
    print(f"\n| Held out, in noise | {headings} |\n{'|---' * 7}|")
    for name in corpora.NOISES:
        noise = corpora.read_int16(corpora.DATA / f"noise/{name}.wav")
        cells = (percent_wrong(t, held_out, noise, snr) for snr in SNRS for t in TRACKERS.values())
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
