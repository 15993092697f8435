"""Runs only with KALDI_ROOT. A small part of AN4, and few iterations."""

import os
import re
import shutil
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest

from kaldi_nsgt.io.hlda_stats_file import read_stats
from kaldi_nsgt.io.tables.reader import MATRICES
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, folded, read_prepared
from kaldi_nsgt.transforms.hlda import scatter
from kaldi_nsgt.transforms.tandem.net import TandemNet
from tests.support import corpora
from tests.support.programs import assert_tables_close, kaldi_read, read_pairs, shell
from tests.support.recipes import make_recipe, write_an4_dictionary

BRIEFLY = "--num-iters 4 --max-iter-inc 2 --realign-iters 2"
PDFS = "'ark:gunzip -c exp/mono/ali.*.gz | ali-to-pdf exp/mono/final.mdl ark:- ark:- |'"
NORMALISED = "apply-cmvn --norm-vars --utt2spk=ark:{0}/utt2spk scp:{0}/cmvn.scp scp:{0}/feats.scp"


def kaldi(command, **keywords):
    return shell(f"set -e; . ./path.sh; {command}", **keywords)


def make_features(name):
    Path(f"conf/{name}.conf").write_text("--use-energy=false\n")
    kaldi(f"cp -r data/few data/{name}; local/make_feats.sh --feat-type {name} --nj 1 data/{name}")
    kaldi(f"steps/compute_cmvn_stats.sh data/{name}")


@pytest.fixture(scope="module", autouse=True)
def monophones(kaldi_root, data, tmp_path_factory):
    """exp/mono, on the MFCC of five women and five men."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("recipe"))
        make_recipe(kaldi_root)
        corpora.write_an4(Path("data/an4"))
        write_an4_dictionary(Path("data/dict"))
        kaldi("for sex in f m; do grep -m 5 ^$sex data/an4/spk2utt; done > speakers")
        kaldi("utils/subset_data_dir.sh --spk-list speakers data/an4 data/few")
        for name in ("mfcc", "nsgt", "straight"):
            make_features(name)
        kaldi("utils/prepare_lang.sh data/dict '<UNK>' data/lang_tmp data/lang")
        kaldi(
            "steps/train_mono.sh --nj 2 --num-iters 14 --max-iter-inc 10 --totgauss 300 "
            "--cmvn-opts --norm-vars=true data/mfcc data/lang exp/mono"
        )
        yield


@pytest.fixture(scope="module")
def combined(monophones):
    kaldi("local/combine_hlda.sh --nj 3 data/mfcc data/straight data/both exp/mono exp/hlda")


def assert_estimated_with(directory, data, ridge):
    """Rows have a variance of 1 within classes only with the ridge that the step used."""
    kaldi(f"kaldi-nsgt hlda-stats {data} scp:{directory}/classes.scp own.stats")
    stats = read_stats("own.stats")
    matrix = MATRICES.load(f"{directory}/hlda.mat")
    assert matrix.shape == (39, stats.dimension)
    within = scatter(stats, ridge).within
    np.testing.assert_allclose(np.diag(matrix @ within @ matrix.T), 1, atol=1e-4)
    spliced = MATRICES.load(f"{directory}/folded.mat")
    np.testing.assert_allclose(spliced, folded(matrix, 2), atol=1e-5)


def test_the_ridge_follows_the_number_of_streams_unless_it_is_given(combined):
    usage = kaldi("local/combine_hlda.sh --help").stdout
    for_two = float(re.search(r"(\S+) for two directories", usage.replace("(", " "))[1])
    assert for_two > 1e-3
    assert_estimated_with("exp/hlda", "data/both", for_two)
    for flags, ridge in (("", 1e-4), ("--ridge .2", 0.2)):
        kaldi(f"local/combine_hlda.sh --nj 1 {flags} data/mfcc exp/mono exp/single")
        assert_estimated_with("exp/single", "data/mfcc", ridge)


@pytest.mark.parametrize(
    ("first", "second", "differing"),
    [
        ({}, {}, "none"),
        ({"spk2warp": "1.0"}, {}, "none"),
        ({"spk2warp": "0.9"}, {"utt2warp": "0.90"}, "none"),
        ({"spk2warp": "0.9", "utt2warp": "1.1"}, {"spk2warp": "0.9"}, "none"),
        ({"spk2warp": "0.9"}, {"spk2warp": "0.92"}, "women"),
        ({}, {"utt2warp": "0.9"}, "women"),
    ],
)
def test_the_step_warns_of_different_warps(first, second, differing, tmp_path):
    for name, tables in (("mfcc", first), ("straight", second)):
        shutil.copytree(f"data/{name}", tmp_path / name)
        for table, warp in tables.items():
            keys = read_pairs("data/few/" + ("spk2utt" if table == "spk2warp" else "utt2spk"))
            lines = (f"{key} {warp if key[0] == 'f' else 1}\n" for key in keys)
            (tmp_path / name / table).write_text("".join(lines))
    # A launcher that fails ends the step before its long part.
    step = f"local/combine_hlda.sh --cmd false {tmp_path}/{{mfcc,straight,both}} exp/mono exp/bad"
    done = kaldi(step, check=False)
    assert "steps/paste_feats.sh" in done.stdout
    women = sum(key[0] == "f" for key in read_pairs("data/few/utt2spk"))
    counts = re.findall(r"WARNING: .* different warps .* for (\d+) utterances", done.stderr)
    assert counts == {"none": [], "women": [str(women)]}[differing]


def test_the_step_equals_the_commands_on_data_directories(combined):
    kaldi(f"kaldi-nsgt best-components exp/mono/final.mdl data/mfcc {PDFS} ark:classes.ark")
    ours, steps = (
        np.concatenate([*kaldi_read(table, kaldi_native_io.SequentialInt32VectorReader).values()])
        for table in ("ark:classes.ark", "scp:exp/hlda/classes.scp")
    )
    assert np.mean(ours == steps) > 0.999  # rounding can decide a tie


def test_triphones_train_on_the_folded_matrix(combined):
    kaldi(
        f"steps/train_lda_mllt.sh {BRIEFLY} --use-lda-mat exp/hlda/folded.mat --mllt-iters '' "
        '--cmvn-opts "$(cat exp/hlda/cmvn_opts)" 200 500 data/both data/lang exp/mono exp/tri'
    )
    assert Path("exp/tri/final.mat").read_bytes() == Path("exp/hlda/folded.mat").read_bytes()
    first, last = (
        float(re.search(r"avg like per frame = (\S+)", log.read_text())[1])
        for log in (Path("exp/tri/log/update.1.log"), Path("exp/tri/log/update.3.log"))
    )
    assert last > first
    # One directory, and classes from a model that has a transform of its own.
    kaldi("local/combine_hlda.sh --nj 1 --dim 20 data/both exp/tri exp/again")
    assert MATRICES.load("exp/again/folded.mat").shape == (20, 234)


def test_the_step_names_what_is_wrong():
    for arguments, cause in (
        ("data/mfcc data/nsgt data/mfcc/ exp/mono exp/bad", "input and output"),
        ("--ridge -1 data/mfcc exp/mono exp/bad", "--ridge must be a number from 0 up"),
        ("data/few exp/mono exp/bad", "no data/few/feats.scp"),
        ("--nj 1 --dim 40 data/mfcc exp/mono exp/bad", "more than the features' 39"),
    ):
        done = kaldi(f"local/combine_hlda.sh {arguments}", check=False)
        assert (done.returncode, cause in done.stderr) == (1, True), done.stderr
    assert not os.path.exists("exp/bad/hlda.mat")


def median_warps(path):
    warps = read_pairs(path)
    return [np.median([float(warps[key]) for key in warps if key[0] == sex]) for sex in "fm"]


def test_our_warps_tell_women_from_men_and_kaldi_takes_them():
    shutil.copytree("data/few", "data/warped")
    kaldi(
        "kaldi-nsgt estimate-warps --type mfcc --config conf/mfcc.conf exp/mono/final.mdl "
        f"data/mfcc {PDFS} ark,t:data/warped/spk2warp"
    )
    women, men = median_warps("data/warped/spk2warp")
    print("ours", women, men)
    assert women < men
    kaldi("steps/make_mfcc.sh --nj 1 data/warped; utils/validate_data_dir.sh data/warped")


@pytest.mark.parametrize("name", ["nsgt", "straight"])
def test_stock_linear_vtln(name):
    # The first transforms need a model of these features.
    kaldi(f"steps/train_deltas.sh {BRIEFLY} 150 300 data/{name} data/lang exp/mono exp/{name}")
    kaldi(
        f"steps/train_lvtln.sh {BRIEFLY} --lvtln-iters 2 --base-feat-type {name} --min-warp 0.9 "
        f"--max-warp 1.1 --warp-step 0.05 --num-utt-lvtln-init 40 200 400 data/{name} data/lang "
        f"exp/{name} exp/lvtln_{name}"
    )
    women, men = median_warps(f"exp/lvtln_{name}/final.warp")
    print(name, women, men)
    assert women < men


@pytest.mark.parametrize("targets", ["phones", "states"])
def test_the_tandem_steps(targets):
    kaldi(
        f"local/train_tandem.sh --targets {targets} --train-opts '--max-epochs=3 --window=5' "
        "data/nsgt exp/mono exp/net"
    )
    classes = {k: np.int64(v.split()) for k, v in read_pairs("exp/net/classes.txt").items()}
    if targets == "phones":  # one class for a phone in all places of a word
        names = {int(n): name for name, n in read_pairs("exp/mono/phones.txt").items()}
        used = [names[label].partition("_")[0] for label in set(np.hstack(list(classes.values())))]
        assert len(used) == len(set(used)) > 20
    net, nsgt = (
        TandemNet.read("exp/net/final.net"),
        read_prepared(Path("data/nsgt"), DynamicsOptions()),
    )
    inputs = dict(nsgt)
    assert np.hstack([net.best_classes(inputs[k]) == classes[k] for k in classes]).mean() > 0.4

    step = "local/make_tandem_feats.sh --nj 3 --dim 10 --append-to data/mfcc data/nsgt exp/net"
    kaldi(f"{step} data/tandem; utils/validate_data_dir.sh data/tandem")
    kaldi(f"{NORMALISED.format('data/mfcc')} ark:- | add-deltas ark:- ark:front.ark")
    front = kaldi_read("ark:front.ark")
    expected = {key: np.hstack((front[key], one)) for key, one in net.applied(inputs.items(), 10)}
    Path("exp/net/final.net").write_text("damaged")
    assert "is not a model" in kaldi(f"{step} data/tandem", check=False).stderr
    assert "cannot be input and output" in kaldi(f"{step} data/mfcc", check=False).stderr
    assert_tables_close(kaldi_read("scp:data/tandem/feats.scp"), expected, 1e-3)
    assert len(list(Path("data/tandem/data").glob("tandem_*"))) == 1
