"""Prints RESULTS from the finished classifiers. Usage: write_results.py <data-dir> <exp-dir>"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from systems import FOLDS, GROUP_FOLDS, GROUP_TABLES, GROUPS, POOLED, SNRS, System, group_row

from kaldi_nsgt.dsp.arrays import Booleans
from kaldi_nsgt.evaluation.lexicon import read_transcripts
from kaldi_nsgt.evaluation.results import markdown
from kaldi_nsgt.evaluation.scoring import mcnemar

HEADER = """\
Vowel classification error in percent, after Tüske et al. (2012). Written by run.sh; do not edit.

The {words} words of {speakers} speakers, their vowels and the times of those are from
Hillenbrand, Getty, Clark and Wheeler (1995). In folds by speaker, each word is tested once.
An error is over every frame of the vowels, with that of their midpoints in brackets. A central net
is trained only on the five frames around each midpoint. The paper's figures are for TIMIT."""
PAPER = {
    System("mfcc"): "34.7 (30.4)",
    System("stft"): "37.2 (33.0)",
    System("phase"): "49.4 (45.2)",
    System("phase", updates=1): "49.4 (45.2)",
    System("mfcc+phase"): "33.1 (29.2)",
}
PAIRS = {
    "Centring, against the paper's phase": (System("centred"), System("phase")),
    "The filter update, on the paper's phase": (System("phase", updates=1), System("phase")),
    "The filter update, on the centred phase": (System("centred", updates=1), System("centred")),
    "Cosine and sine, against the centred phase": (System("circle"), System("centred")),
    "log NSGT, against log STFT": (System("nsgt"), System("stft")),
    "MFCC + the paper's phase, against MFCC": (System("mfcc+phase"), System("mfcc")),
    "MFCC + the centred phase, against MFCC": (System("mfcc+centred"), System("mfcc")),
}


class Errors(NamedTuple):
    frames: Booleans
    midpoints: Booleans

    def __str__(self) -> str:
        return f"{100 * self.frames.mean():4.1f} ({100 * self.midpoints.mean():.1f})"


def change(new: Errors, old: Errors) -> str:
    gained, lost = (
        int(np.sum(old.midpoints > new.midpoints)),
        int(np.sum(old.midpoints < new.midpoints)),
    )
    return f"{gained:3}, {lost:3}, p = {mcnemar(gained, lost):.2g}"


def main(data: Path, exp: Path) -> None:
    vowels = read_transcripts(data / "text")

    def done(*systems: System) -> bool:
        return all((exp / system.name / ".done").exists() for system in systems)

    def errors(system: System, initials: str = "mwbg") -> Errors:
        found = read_transcripts(exp / system.name / "decisions")
        wrong = [np.array(found[key]) != vowels[key][0] for key in vowels if key[0] in initials]
        return Errors(np.concatenate(wrong), np.array([one[len(one) // 2] for one in wrong]))

    print(HEADER.format(words=len(vowels), speakers=len({key[:3] for key in vowels})))
    print(f"\n## Table 3: all speakers together, clean, with filters of 60 Hz; {FOLDS} folds\n")
    rows = [["", "error", "midpoints, central net", "the paper's error"]]
    for label, system in POOLED.items():
        central = system._replace(central=True)
        if done(central):
            overall = str(errors(system)) if done(system) else ""
            midpoints = f"{100 * errors(central).midpoints.mean():4.1f}"
            rows.append([label, overall, midpoints, PAPER.get(system, "")])
    print(markdown(rows))

    print("McNemar's exact test, on the midpoints, since a word's frames are not independent:")
    print("the words that a change puts right, those that it makes wrong, and p.\n")
    rows = [["", "net for all frames", "central net"]]
    for label, pair in PAIRS.items():
        central = [system._replace(central=True) for system in pair]
        if done(*pair, *central):
            rows.append([label, *(change(*map(errors, both)) for both in (pair, central))])
    print(markdown(rows), end="")

    for features, title in GROUP_TABLES.items():
        print(f"\n## {title}, with a net for each group and noise level; {GROUP_FOLDS} folds\n")
        rows = [["SNR", "speakers", *group_row(features, None)]]
        for snr in SNRS:
            if done(*(systems := group_row(features, snr).values())):
                for group, initials in GROUPS.items():
                    cells = (str(errors(system, initials)) for system in systems)
                    rows.append(["clean" if snr is None else f"{snr} dB", group, *cells])
        print(markdown(rows) if rows[1:] else "Not run.\n", end="")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
