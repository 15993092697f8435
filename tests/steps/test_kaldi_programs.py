"""Our programs and files against Kaldi's programs, without its scripts, on synthetic speech."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt.evaluation.synthesis import SPEAKERS, WORDS
from kaldi_nsgt.io.gmm_file import mixtures_bytes, read_mixtures
from kaldi_nsgt.io.tables.reader import MATRICES
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, read_prepared
from tests.support.programs import assert_tables_close, kaldi_read, read_pairs

AUDIO = "scp:data/train/wav.scp"
PDFS = "ark:pdfs.ark"
TOPOLOGY = """<Topology> <TopologyEntry> <ForPhones> {} </ForPhones>
<State> 0 <PdfClass> 0 <Transition> 0 0.75 <Transition> 1 0.25 </State> <State> 1 </State>
</TopologyEntry> </Topology>
"""


def normalised(directory, flags="--norm-vars"):
    """The start of a pipeline."""
    feats = f"scp:{directory}/feats.scp"
    stats = f"'ark:compute-cmvn-stats --spk2utt=ark:{directory}/spk2utt {feats} ark:- |'"
    return f"apply-cmvn {flags} --utt2spk=ark:{directory}/utt2spk {stats} {feats} ark:- |"


@pytest.fixture
def kaldi(kaldi_programs, train):
    return kaldi_programs


@pytest.fixture
def noisy(train):
    """With a recording's noise floor. Without one, weak bands hold the rounding of Kaldi's FFT."""
    generator = np.random.default_rng(0)
    with open("noisy.scp", "w") as table:
        for key, path in read_pairs(train / "wav.scp").items():
            samples, rate = soundfile.read(path)
            soundfile.write(f"{key}.wav", samples + generator.normal(0, 3e-3, len(samples)), rate)
            print(key, f"{key}.wav", file=table)
    return "scp:noisy.scp"


@pytest.fixture
def mfcc(kaldi, train, cli):
    """Our features in data/train."""
    done = cli("make-feats", "--type", "mfcc", "--nj", 1, "--compress=false", train)
    assert done.status == 0, done.err


@pytest.fixture
def monophones(kaldi, train, mfcc):
    """final.mdl and pdfs.ark. Each phone is a word, so that the lexicon is a loop of one state."""
    phones = sorted({phone for word in WORDS.values() for phone in word})
    numbers = {phone: number for number, phone in enumerate(phones, 2)}  # 1 is silence
    every = range(1, len(phones) + 2)
    Path("topo").write_text(TOPOLOGY.format(" ".join(map(str, every))))
    Path("lexicon").write_text("".join(f"0 0 {n} {n}\n" for n in every) + "0\n")
    with open("transcripts", "w") as transcripts:
        for key, text in read_pairs(train / "text").items():
            said = (numbers[phone] for word in text.split() for phone in WORDS[word])
            print(key, 1, *said, 1, file=transcripts)
    kaldi(f"""
        {normalised(train)} add-deltas ark:- ark:feats.ark
        gmm-init-mono --train-feats=ark:feats.ark topo 39 final.mdl tree
        fstcompile lexicon L.fst
        compile-train-graphs tree final.mdl L.fst ark:transcripts ark:graphs
        align-equal-compiled ark:graphs ark:feats.ark ark:ali
        for gaussians in 0 0 0 0 40 40; do
          gmm-acc-stats-ali final.mdl ark:feats.ark ark:ali stats
          gmm-est --mix-up=$gaussians final.mdl stats final.mdl
          gmm-align-compiled --beam=200 final.mdl ark:graphs ark:feats.ark ark:ali
        done
        ali-to-pdf final.mdl ark:ali {PDFS}
    """)


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--snip-edges=false --window-type=hamming --htk-compat=true --raw-energy=false",
        "--use-energy=false --num-mel-bins=40 --num-ceps=40 --high-freq=-400",
        "--vtln-map=ark:spk2warp --utt2spk=ark:data/train/utt2spk",
    ],
)
def test_our_mfcc_equals_kaldis(flags, kaldi, noisy, cli):
    warps = (f"{speaker.name} {0.8 + n / 10}\n" for n, speaker in enumerate(SPEAKERS))
    Path("spk2warp").write_text("".join(warps))
    kaldi(f"compute-mfcc-feats --dither=0 {flags} {noisy} ark:theirs.ark")
    assert cli("compute", "mfcc", "--dither=0", *flags.split(), noisy, "ark:ours.ark").status == 0
    assert_tables_close(kaldi_read("ark:ours.ark"), kaldi_read("ark:theirs.ark"), 2e-3)


def test_kaldis_pitch_drives_the_filters_and_ours_feeds_kaldi(kaldi):
    kaldi(f"compute-kaldi-pitch-feats {AUDIO} ark:pitch.ark")
    kaldi(f"compute-nsgt-feats --num-ceps=0 --f0=ark:pitch.ark {AUDIO} ark:given.ark")
    kaldi(f"compute-nsgt-feats --num-ceps=0 {AUDIO} ark:own.ark")
    given, own = (np.vstack([*kaldi_read(f"ark:{name}.ark").values()]) for name in ("given", "own"))
    assert np.corrcoef(given.ravel(), own.ravel())[0, 1] > 0.95
    assert not np.array_equal(given, own)
    kaldi(f"compute-f0-feats {AUDIO} ark:- | process-kaldi-pitch-feats ark:- ark:processed.ark")
    kaldi("paste-feats ark:own.ark ark:processed.ark ark:pasted.ark")
    assert np.vstack([*kaldi_read("ark:pasted.ark").values()]).shape == (len(own), 26)


def test_our_normalisation_and_deltas_equal_kaldis(kaldi, train, mfcc):
    for flags, order, options in (
        ("--norm-vars", 2, {}),
        ("", 3, {"norm_vars": False}),
        ("--norm-means=false", 1, {"norm_means": False}),
    ):
        kaldi(f"{normalised(train, flags)} add-deltas --delta-order={order} ark:- ark:theirs.ark")
        ours = dict(read_prepared(train, DynamicsOptions(delta_order=order, **options)))
        assert_tables_close(ours, kaldi_read("ark:theirs.ark"), 1e-4)


def test_models_in_binary_and_text_and_back(kaldi, monophones):
    kaldi("gmm-copy --binary=false final.mdl text.mdl")
    mixtures = read_mixtures("final.mdl")
    assert sum(len(mixture.weights) for mixture in mixtures) > len(mixtures)
    for ours, text in zip(mixtures, read_mixtures("text.mdl"), strict=True):
        np.testing.assert_allclose(np.hstack(ours[1:]), np.hstack(text[1:]), rtol=2e-5)
    original = Path("final.mdl").read_bytes()
    transitions = original[: original.index(b"<DIMENSION>")]
    Path("ours.mdl").write_bytes(transitions + mixtures_bytes(mixtures)[2:])
    kaldi("gmm-copy ours.mdl copied.mdl")
    for ours, copied in zip(mixtures, read_mixtures("copied.mdl"), strict=True):
        np.testing.assert_allclose(np.hstack(ours[1:]), np.hstack(copied[1:]), rtol=1e-6)
        np.testing.assert_array_equal(ours.weights, copied.weights)


def test_transform_feats_gives_our_result_with_both_matrices(kaldi, train, monophones, cli):
    both = Path("data/both")
    kaldi(f"mkdir {both}; cp {train}/{{utt2spk,spk2utt}} {both}")
    for command in (
        f"compute straight {AUDIO} ark:straight.ark",
        f"best-components final.mdl {train} {PDFS} ark:classes.ark",
    ):
        assert cli(*command.split()).status == 0
    kaldi(f"paste-feats scp:{train}/feats.scp ark:straight.ark ark,scp:both.ark,{both}/feats.scp")
    assert cli("hlda-stats", both, "ark:classes.ark", "both.stats").status == 0
    assert cli("estimate-hlda", "--folded=folded.mat", "hlda.mat", "both.stats").status == 0
    matrix = MATRICES.load("hlda.mat")
    assert matrix.shape == (39, 78)
    ours = {key: features @ matrix.T for key, features in read_prepared(both, DynamicsOptions())}
    for dynamic, name in (("add-deltas", "hlda"), ("splice-feats", "folded")):
        kaldi(
            f"{normalised(both)} {dynamic} ark:- ark:- | "
            f"transform-feats {name}.mat ark:- ark:{name}.ark"
        )
        assert_tables_close(ours, kaldi_read(f"ark:{name}.ark"), 1e-3)


def test_our_warps_from_kaldis_model_follow_the_vocal_tract(kaldi, train, monophones, cli):
    flags = ("--type=mfcc", "--single-gaussians")
    assert cli("estimate-warps", *flags, "final.mdl", train, PDFS, "ark,t:spk2warp").status == 0
    warps = {key.partition("-")[2]: float(warp) for key, warp in read_pairs("spk2warp").items()}
    assert warps["child1"] < warps["woman1"] < warps["man1"]
    vtln = f"--vtln-map=ark:spk2warp --utt2spk=ark:{train}/utt2spk"
    kaldi(f"compute-mfcc-feats {vtln} {AUDIO} ark:warped.ark")
    assert len(kaldi_read("ark:warped.ark")) == 20
