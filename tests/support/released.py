"""Stores what a release computes and accepts, for tests/test_released.py.

Usage: PYTHONPATH=<checkout of the release> python tests/support/released.py <folder>
"""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

import kaldi_nsgt

TYPES = "nsgt phasegram f0 gammatone straight rasta hilbert teager moments mfcc"
COMMANDS = (
    "compare estimate-filter estimate-hlda estimate-warps hlda-stats best-components independence "
    "train-tandem apply-tandem install-steps"
)
VARIANTS = [
    ("nsgt", {"preset": "robust"}),
    ("mfcc", {"preset": "robust"}),
    ("nsgt", {"filter_updates": 1, "vtln_warp": 0.9, "snip_edges": False}),
    ("nsgt", {"preset": "robust", "sample_frequency": 8000, "allow_downsample": True}),
    ("mfcc", {"raw_energy": False, "htk_compat": True, "subtract_mean": True}),
    ("phasegram", {"center_phase": False}),
    ("straight", {"mode": "adaptive", "fourier_blend": True, "f0_warp": 0.2}),
    ("straight", {"mode": "smooth"}),
    ("rasta", {"filter": "octave", "add_static": True, "num_ceps": 4}),
    ("rasta", {"filter": "rasta"}),
    ("teager", {"noise_suppression": 12, "power_law": 0.1}),
    ("moments", {"estimator": "inst-freq"}),
    ("moments", {"estimator": "inst-freq", "demodulator": "energy-separation"}),
]
# What each release added: types, variants of types, and commands.
ADDED = {
    "0.2.0": (TYPES, VARIANTS, [*COMMANDS.split(), "make-feats", "plot", "plot --type rasta"]),
    "0.3.0": (
        "fbank pitch",
        [
            ("nsgt", {"preset": "enhanced"}),
            ("nsgt", {"preset": "enhanced", "online": True}),
            ("nsgt", {"preset": "robust", "online": True}),
            ("mfcc", {"preset": "enhanced", "sample_frequency": 8000}),
            ("nsgt", {"integration": "magnitude"}),
            ("gammatone", {"filter_bank": "auditory"}),
            ("hilbert", {"phase_output": "frequency"}),
            ("moments", {"append_ceps": 2, "gabor_bandwidth": 2}),
        ],
        ["train-mask", "make-feats", "compare", "estimate-filter", "compute nsgt"],
    ),
    "0.4.0": (
        "",
        [
            ("enhance", {}),
            ("enhance", {"online": True, "max_attenuation": 20}),
            ("enhance", {"mask": "enhanced2"}),
            ("enhance", {"mask": "enhanced2", "online": True}),
            ("nsgt", {"mask": "enhanced2"}),
            # The enhanced samples seed the dither, and their last bits depend on the processor.
            ("mfcc", {"enhance": True, "dither": 0}),
            ("fbank", {"full_scale": 1}),
        ],
        ["enhance", "train-mask", "make-feats", "compare", "compute mfcc", "compute fbank"],
    ),
}
REPEATS, FRAME_STEP = 9, 31  # long enough for several blocks, of which a few frames are kept


def long_recording(speech):
    """With changing levels and an offset, which the whole-utterance values must follow."""
    return np.concatenate([speech // (1 + i % 3) + 50 for i in range(REPEATS)])


def computed(name, options, speech):
    """A part of the frames of the short and of the long recording."""

    def frames(audio):
        if name != "enhance":
            return kaldi_nsgt.compute(name, audio, 16000, **options)
        samples = kaldi_nsgt.enhance(audio, 16000, **options)
        return samples[: len(samples) // 160 * 160].reshape(-1, 160)[:, ::16]

    short, long = frames(speech), frames(long_recording(speech))
    return np.vstack((short[::4], short[-1:], long[::FRAME_STEP], long[-1:]))


def flags_in(help_text):
    """Each flag, with its type and default."""
    return dict(re.findall(r"^  (--\S+) +:.*\((\w+, default = .*)\)$", help_text, re.M))


def flags_of(command):
    words = [Path(sys.executable).with_name("kaldi-nsgt"), *command.split(), "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    return flags_in(done.stdout + done.stderr)  # like Kaldi's programs, compute uses stderr


def store(folder):
    from kaldi_nsgt.evaluation.synthesis import SPEAKERS, synthesise

    samples = synthesise(["SHOW", "ASH", "SEE"], SPEAKERS[2], seed=1).samples
    speech = (samples * 32767).astype("int16")
    types, variants, commands = ADDED[kaldi_nsgt.__version__]
    cases = [*((name, {}) for name in types.split()), *variants]
    values = {json.dumps(case): computed(*case, speech) for case in cases}
    if "nsgt" in types:
        values["part_tones"] = kaldi_nsgt.part_tones(speech, 16000)[::8]
    np.savez_compressed(folder / "values.npz", speech=speech, **values)
    commands = [*commands, *(f"compute {name}" for name in types.split())]
    lines = (f"{json.dumps(one)}: {json.dumps(flags_of(one))}" for one in commands)
    (folder / "flags.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    store(Path(sys.argv[1]))
