"""Stores a release's file of each format, and what it made of them, for test_released_files.py.

Usage: PYTHONPATH=<checkout of the release> python -P tests/support/released_files.py <folder>

The folder must hold the values.npz of released.py. The functions work in the current directory,
and use only what every release has.
"""

import contextlib
import os
import shutil
import sys
import unittest.mock
from pathlib import Path

import kaldi_native_io
import numpy as np
import soundfile

import kaldi_nsgt
from kaldi_nsgt.cli import install_steps
from kaldi_nsgt.cli.main import main
from kaldi_nsgt.evaluation.synthetic_corpus import write_corpus

RECIPE = Path("/tmp/recipe")  # the staging notes hold absolute paths
OLD_STEP = "#!/bin/sh\n# A step as an earlier release installed it.\n"
SEGMENTS = [f"u{number:02d}" for number in range(20)]  # Kaldi's rule lets the last one fail
PUBLISHED = 10  # of them, before the unfinished run
MAKE = "--type=mfcc --num-ceps=2 --compress=false --cmvn --nj=1 data/train log feats"
TRAIN_MASK = "train-mask --start-from=first.npz --hours=1.4 --class-weight=0 voices mask.npz"
TRAIN_VARIED = TRAIN_MASK.replace("voices", "--varied=true --added-layers=1 voices")
LISTS = ("feats.scp", "cmvn.scp", "utt2num_frames", "utt2dur", "frame_shift")


def run(line, *words):
    assert main([*line.split(), *map(str, words)]) == 0


def write_table(wspecifier, matrices):
    with kaldi_native_io.FloatMatrixWriter(wspecifier) as writer:
        for key, matrix in matrices:
            writer.write(key, matrix)


def read_table(rspecifier, reader=kaldi_native_io.SequentialFloatMatrixReader):
    with reader(rspecifier) as table:
        return np.array([np.array(matrix) for _, matrix in table])


def write_made_up():
    """The data directory made_up/, of four speakers, and three classes in classes.txt."""
    random = np.random.RandomState(0)  # unlike a Generator, it never changes its numbers
    centres, voices = 2 * random.randn(3, 4), random.randn(4, 4)
    classes = {f"{speaker}-{n}": random.randint(3, size=30) for speaker in range(4) for n in "abc"}
    features = {
        key: (centres[own] + voices[int(key[0])] + random.randn(30, 4)).astype(np.float32)
        for key, own in classes.items()
    }
    os.mkdir("made_up")
    write_table("ark,scp:made_up/feats.ark,made_up/feats.scp", features.items())
    Path("made_up/utt2spk").write_text("".join(f"{key} {key[0]}\n" for key in classes))
    rows = (" ".join([key, *map(str, own)]) + "\n" for key, own in classes.items())
    Path("classes.txt").write_text("".join(rows))


def write_segmented(speech, count):
    """data/train, with the first `count` of `SEGMENTS`. The last of all has no recording."""
    data = Path("data/train")
    if not data.exists():
        data.mkdir(parents=True)
        soundfile.write("speech.wav", speech, 16000)
    (data / "wav.scp").write_text("speech speech.wav\n")
    (data / "spk2warp").write_text("s0 0.9\ns1 1.1\n")
    (data / "utt2spk").write_text("".join(f"{k} s{int(k[1:]) % 2}\n" for k in SEGMENTS[:count]))
    with open(data / "segments", "w") as lines:
        for number, key in enumerate(SEGMENTS[:count]):
            recording = "absent" if key == SEGMENTS[-1] else "speech"
            print(key, recording, f"{0.03 * number:.2f} {0.03 * number + 0.12:.2f}", file=lines)


def lhotse_features(folder, speech):
    from lhotse.features import FeatureExtractor

    import kaldi_nsgt.lhotse  # noqa: F401

    extractor = FeatureExtractor.from_yaml(folder / "lhotse.yaml")
    return extractor.extract(speech.astype(np.float32) / 32768, 16000)[::8]


def filtered(folder, speech):
    path = str(folder / "modulation_filter.json")
    return kaldi_nsgt.compute("rasta", speech, 16000, filter="data", filter_file=path)[::8]


def hlda_matrix(folder):
    """For spliced frames, so that the stored order of the deltas counts too."""
    run("estimate-hlda --dim=2 --folded=folded.mat hlda.mat", folder / "hlda.stats")
    return kaldi_native_io.FloatMatrix.read("folded.mat").numpy().copy()


def tandem_features(folder, architecture):
    run("apply-tandem", folder / f"tandem_{architecture}.zip", "made_up", "ark:tandem.ark")
    return read_table("ark:tandem.ark")[:, ::10]


def write_independence(path):
    tables = "directory made_up ark:classes.txt table scp:made_up/feats.scp ark:classes.txt"
    run("independence --delta-order=0 --utt2spk=ark:made_up/utt2spk", path, *tables.split())


def write_comparison():
    """work/results.json."""
    write_corpus(Path("corpus"), utterances_each=2)
    small = "--gaussians=30 --iterations=6 --nj=1 --noise=white --snrs=10"
    run(f"compare {small} --lexicon=corpus/lexicon.txt corpus corpus work", "mfcc --num-ceps=3")


def published():
    """What a finished run left in data/train."""
    statistics = read_table("scp:data/train/cmvn.scp", kaldi_native_io.SequentialDoubleMatrixReader)
    text = "".join(Path("data/train", name).read_text() for name in LISTS)
    return {
        "run_features": read_table("scp:data/train/feats.scp"),
        "run_cmvn": statistics,
        "run_lists": np.array(text.replace(os.getcwd(), str(RECIPE)).encode()),
    }


def store_run(folder, speech):
    """A feature folder with a finished run, and a second that lacks only its last step."""
    write_segmented(speech, PUBLISHED)
    run(f"make-feats {MAKE}")
    write_segmented(speech, len(SEGMENTS))
    run(f"step plan {MAKE}")
    (staging,) = Path("feats").absolute().glob(".staging*/*")
    run("step job", staging, 1)
    others = shutil.ignore_patterns("*.ark", "*.scp", "*.lock")
    shutil.copytree("feats", folder / "feats", ignore=others)
    run("step finish", staging)
    return published()


def write_voices(speech):
    """The data directory voices/, and first.npz: a net small enough to store."""
    import torch

    from kaldi_nsgt.transforms.mask import net

    os.mkdir("voices")
    for name, samples in (("a", speech), ("b", speech[::-1])):
        soundfile.write(f"voices/{name}.wav", samples, 16000)
    Path("voices/wav.scp").write_text("a voices/a.wav\nb voices/b.wav\n")
    torch.manual_seed(0)
    small = net.MaskNet(8, (8, 8), (1, 4))
    header = {"dilations": small.dilations}
    Path("first.npz").write_bytes(net.mask_model.FORMAT.to_bytes(header, small.arrays()))


def masked(mask, speech):
    return kaldi_nsgt.compute("nsgt", speech, 16000, mask=str(mask))[::8]


def store_mask(folder, speech, training=TRAIN_MASK):
    """A trained mask, and the checkpoint that its run wrote before its last round."""
    write_voices(speech)
    with unittest.mock.patch.object(Path, "unlink"):
        run(training)
    for name in ("mask.npz", "mask.npz.checkpoint"):
        shutil.copy(name, folder)
    return {"mask": masked("mask.npz", speech)}


def store_varied_mask(folder, speech):
    """The same with the keys that `--varied` adds, and a lhotse config that enhances."""
    from kaldi_nsgt.lhotse import Nsgt, NsgtConfig

    Nsgt(NsgtConfig(enhance=True, mask="enhanced2", dither=0)).to_yaml(folder / "lhotse.yaml")
    return store_mask(folder, speech, TRAIN_VARIED) | {"lhotse": lhotse_features(folder, speech)}


def store_first_formats(folder, speech):
    from kaldi_nsgt.lhotse import Nsgt, NsgtConfig

    values = {}
    Nsgt(NsgtConfig(preset="robust")).to_yaml(folder / "lhotse.yaml")
    values["lhotse"] = lhotse_features(folder, speech)

    write_comparison()
    shutil.copyfile("work/results.json", folder / "compare.json")
    run("estimate-filter corpus", folder / "modulation_filter.json")
    values["filter"] = filtered(folder, speech)

    write_made_up()
    write_independence(folder / "independence.json")
    run("hlda-stats --delta-order=1 made_up ark:classes.txt", folder / "hlda.stats")
    values["hlda"] = hlda_matrix(folder)
    for name in ("mlp", "lthp"):
        small = f"--architecture={name} --window=3 --hidden-units=4 --band-units=2 --max-epochs=3"
        run(f"train-tandem {small} made_up ark:classes.txt", folder / f"tandem_{name}.zip")
        values[name] = tandem_features(folder, name)

    install_steps._STEPS = Path("shipped")
    os.mkdir("shipped")
    Path("shipped/rover.sh").write_text(OLD_STEP)
    run("install-steps")
    shutil.copy("local/.kaldi_nsgt_steps", folder)
    return values


def store(folder):
    """A run of make-feats, and the formats that are new in this release."""
    formats = {"0.2.0": store_first_formats, "0.3.0": store_mask, "0.4.0": store_varied_mask}
    new_formats = formats[kaldi_nsgt.__version__]
    speech = np.load(folder / "values.npz")["speech"]
    values = store_run(folder, speech) | new_formats(folder, speech)
    np.savez_compressed(folder / "file_values.npz", **values)


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    RECIPE.mkdir()
    try:
        with contextlib.chdir(RECIPE):
            store(target)
    finally:
        shutil.rmtree(RECIPE)
