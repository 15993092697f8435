"""Our feature steps among Kaldi's steps/ and utils/. Runs only with KALDI_ROOT."""

import os
import re
import shlex
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest

from kaldi_nsgt.evaluation.conditions import Condition
from kaldi_nsgt.evaluation.corrupted import write_test_set
from tests.support import corpora
from tests.support.programs import assert_tables_close, code_blocks, kaldi_read, read_pairs, shell
from tests.support.recipes import make_recipe, write_an4_dictionary
from tests.support.runs import with_warnings

VECTORS = kaldi_native_io.SequentialFloatVectorReader
# Stands in for the grid engine, not for Kaldi: it runs the array job that the launcher wrote,
# with only the variable that the launcher passes on.
SCHEDULER = """#!/usr/bin/env bash
echo "$@" > submitted
for task in 1 2; do
  env -i PATH="$PATH" SGE_TASK_ID=$task SLURM_ARRAY_TASK_ID=$task bash "${@: -1}"
done </dev/null &>/dev/null
echo "Your job-array 1.1-2:1 has been submitted. Submitted batch job 1"
"""


@pytest.fixture
def kaldi(kaldi_root, train):
    make_recipe(kaldi_root)
    return lambda command, **keywords: shell(f". ./path.sh; {command}", **keywords)


def test_monophones_train_on_all_of_an4(kaldi, data):
    corpora.write_an4(Path("data/an4"))
    write_an4_dictionary(Path("data/dict"))
    kaldi("local/make_nsgt.sh --nj 2 --cmd run.pl data/an4 exp/make_nsgt nsgt")
    kaldi("utils/validate_data_dir.sh data/an4")
    kaldi("steps/compute_cmvn_stats.sh data/an4 exp/make_nsgt nsgt")
    kaldi("utils/prepare_lang.sh data/dict '<UNK>' data/lang_tmp data/lang")
    kaldi("steps/train_mono.sh --nj 2 data/an4 data/lang exp/mono", timeout=1800)

    def likelihood(iteration):
        log = Path(f"exp/mono/log/update.{iteration}.log").read_text()
        return float(re.search(r"avg like per frame = (\S+)", log)[1])

    aligned = kaldi("gunzip -c exp/mono/ali.*.gz | ali-to-phones exp/mono/final.mdl ark:- ark,t:-")
    print("aligned", len(aligned.stdout.splitlines()), likelihood(1), likelihood(39))
    assert len(Path("data/an4/feats.scp").read_text().splitlines()) == 1078
    assert len(aligned.stdout.splitlines()) >= 1070
    assert likelihood(39) > likelihood(1) + 5


def test_our_mfcc_step_equals_kaldis(kaldi, train, data):
    corpora.write_an4(Path("data/an4"))
    kaldi("rm -r data/train; utils/subset_data_dir.sh --per-spk data/an4 1 data/train")
    Path("conf/mfcc.conf").write_text("--dither=0\n")
    kaldi("awk '{print $1, 0.8 + NR / 200}' data/train/spk2utt > data/train/spk2warp")
    kaldi("cp -r data/train data/theirs; steps/make_mfcc.sh --compress false data/theirs")
    kaldi("local/make_feats.sh --feat-type mfcc --compress false data/train")
    theirs = kaldi_read("scp:data/theirs/feats.scp")
    assert_tables_close(kaldi_read(f"scp:{train}/feats.scp"), theirs, 2e-3)
    assert set(os.listdir(train)) - {".backup"} == set(os.listdir("data/theirs"))
    for name in ("utt2num_frames", "frame_shift"):
        assert (train / name).read_text().split() == Path("data/theirs", name).read_text().split()


@pytest.mark.parametrize("step", ["fbank", "mfcc_pitch", "fbank_pitch"])
def test_the_steps_have_the_shapes_of_those_that_they_replace(kaldi, train, step):
    Path("conf/mfcc.conf").write_text("--dither=0\n--use-energy=false\n")
    Path("conf/fbank.conf").write_text("--dither=0\n--num-mel-bins=40\n")
    Path("conf/pitch.conf").write_text("--sample-frequency=16000\n--nccf-ballast=5000\n")
    Path("conf/post.conf").write_text("--add-raw-log-pitch=true\n")
    flags = "--nj 2 --compress false"
    if "pitch" in step:
        flags += " --pitch-postprocess-config conf/post.conf --paste-length-tolerance 2"
    kaldi(f"cp -r {train} data/theirs; steps/make_{step}.sh {flags} data/theirs")
    kaldi(f"local/make_{step}.sh {flags} {train}; utils/validate_data_dir.sh {train}")
    ours, theirs = (kaldi_read(f"scp:{one}/feats.scp") for one in (train, "data/theirs"))
    assert [one.shape for one in ours.values()] == [one.shape for one in theirs.values()]
    columns = 13 if step == "mfcc_pitch" else 40
    spectral = ({key: one[:, :columns] for key, one in table.items()} for table in (ours, theirs))
    assert_tables_close(*spectral, 0.05)  # synthetic speech has no noise floor to hide rounding
    kaldi(f"local/make_{step}.sh --preset enhanced {flags} {train}")
    enhanced = kaldi_read(f"scp:{train}/feats.scp")
    assert [one.shape for one in enhanced.values()] == [one.shape for one in ours.values()]
    assert "--preset=enhanced" in next(train.glob("conf/*.conf")).read_text()


@pytest.mark.parametrize(
    ("launcher", "submitter", "passed"),
    [("queue.pl", "qsub", "-v PATH "), ("slurm.pl", "sbatch", "--export=PATH ")],
)
def test_cluster_launchers(kaldi, train, launcher, submitter, passed):
    with_warnings(train)
    with open("path.sh", "a") as settings:  # as docs/clusters.md advises
        for name in {"PYTHONPATH", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"} & os.environ.keys():
            settings.write(f"export {name}={shlex.quote(os.environ[name])}\n")
    Path(submitter).write_text(SCHEDULER)
    os.chmod(submitter, 0o755)
    done = kaldi(f"PATH=$PWD:$PATH local/make_nsgt.sh --nj 2 --cmd '{launcher} --mem 1G' {train}")
    assert len(kaldi_read(f"scp:{train}/feats.scp")) == 20
    assert Path("submitted").read_text().startswith(passed)
    assert "3 warning(s) like this one in " in done.stderr


@pytest.mark.parametrize("config", ["", "--frame-shift=10\n"])
def test_our_step_and_kaldis_use_the_same_disks_and_combine(kaldi, train, cli, config):
    Path("conf/mfcc.conf").write_text(config)
    for name in ("ours", "theirs"):
        kaldi(f"utils/create_split_dir.pl --suffix {name} disk1 disk2 {name}/storage")
    kaldi("utils/copy_data_dir.sh --spk-prefix x- --utt-prefix x- data/train other/train")
    flags = "--type=mfcc", "--nj=3", "--config=conf/mfcc.conf"
    assert cli("make-feats", *flags, train, "log", "ours").status == 0
    kaldi(f"steps/make_mfcc.sh --nj 3 --mfcc-config {train}/conf/mfcc.conf other/train log theirs")
    assert (train / "frame_shift").read_text() == ("0.010\n" if config else "0.01\n")
    for name in (f"raw_mfcc_train.{job}.ark" for job in (1, 2, 3)):
        assert Path("ours", name).readlink() == Path("theirs", name).readlink()
    kaldi("utils/combine_data.sh data/both data/train other/train")
    assert len(kaldi_read("scp:data/both/feats.scp")) == 40


def test_an_invalid_directory_is_refused_but_stale_features_are_not(kaldi, train):
    (train / "feats.scp").write_text("gone gone.ark:5\n")
    kaldi(f"local/make_nsgt.sh --nj 1 {train}; utils/validate_data_dir.sh {train}")
    (train / "spk2utt").write_text("someone else\n")
    done = kaldi(f"local/make_nsgt.sh {train}", check=False)
    assert done.returncode == 1
    assert "spk2utt" in done.stdout


def test_the_manuals_enhanced_directory_goes_through_stock_steps(kaldi, data):
    corpora.write_an4(Path("data/an4"))
    write_an4_dictionary(Path("data/dict"))
    kaldi("rm -r data/train; USER=a utils/subset_data_dir_tr_cv.sh data/an4 data/train data/clean")
    write_test_set(Path("data/clean"), Path("data/test"), [Condition(f"{data}/noise/city.wav", 5)])
    words = [line.split()[0] for line in Path("data/dict/lexicon.txt").read_text().splitlines()]
    loop = "".join(f"0 0 {word} {word} 4.6\n" for word in set(words) - {"<UNK>"})
    Path("loop").write_text(f"{loop}0\n")
    for name in ("plp", "vad", "online_cmvn"):
        Path(f"conf/{name}.conf").touch()
    Path("local/score.sh").symlink_to("../steps/score_kaldi.sh")
    kaldi(
        """set -e
        utils/prepare_lang.sh data/dict '<UNK>' data/lang_tmp data/lang
        fstcompile --{i,o}symbols=data/lang/words.txt loop | fstarcsort >data/lang/G.fst
        steps/make_mfcc.sh --nj 2 data/train; steps/compute_cmvn_stats.sh data/train
        steps/train_mono.sh --nj 2 --num-iters 20 --max-iter-inc 15 data/train data/lang exp/mono
        utils/mkgraph.sh data/lang exp/mono exp/mono/graph
        steps/online/prepare_online_decoding.sh data/train data/lang exp/mono exp/mono_online
        steps/make_mfcc.sh --nj 2 data/test; steps/compute_cmvn_stats.sh data/test
        steps/online/decode.sh exp/mono/graph data/test exp/mono_online/decode_raw""",
        timeout=1800,
    )
    example = next(one for one in code_blocks("docs/enhance.md", "sh") if "make_plp" in one)
    kaldi(f"set -e; {example}", timeout=1800)
    raw, enhanced = (
        float(Path(f"exp/mono_online/decode_{name}/scoring_kaldi/best_wer").read_text().split()[1])
        for name in ("raw", "enhanced")
    )
    voiced = np.concatenate(list(kaldi_read("scp:data/test_enhanced/vad.scp", VECTORS).values()))
    print("word error", raw, enhanced, "voiced", voiced.mean())
    assert enhanced < 0.8 * raw
    assert 0.4 < voiced.mean() < 0.9
    assert len(read_pairs("data/test_enhanced_sp/text")) == 3 * len(read_pairs("data/test/text"))


def test_the_online_pitch_step_has_the_columns_of_kaldis(kaldi, train):
    Path("conf/mfcc.conf").write_text("--dither=0\n--use-energy=false\n")
    Path("conf/pitch.conf").write_text("--add-pov-feature=false\n")  # of another step
    Path("conf/online_pitch.conf").write_text(
        "--add-raw-log-pitch=true\n--normalization-right-context=25\n--frames-per-chunk=10\n"
        "--simulate-first-pass-online=true\n"
    )
    kaldi(f"cp -r {train} data/theirs; steps/make_mfcc_pitch_online.sh --nj 2 data/theirs")
    done = kaldi(f"local/make_mfcc_pitch_online.sh --nj 2 {train}")
    assert "WARNING" not in done.stderr
    ours, theirs = (kaldi_read(f"scp:{one}/feats.scp") for one in (train, "data/theirs"))
    assert [one.shape for one in ours.values()] == [one.shape for one in theirs.values()]
    ours, theirs = (np.concatenate(list(table.values())) for table in (ours, theirs))
    is_voiced = theirs[:, 13] < -1
    assert np.median(np.abs(ours - theirs)[is_voiced, 16]) < 0.02  # log F0


def test_energy_vad_works_under_a_preset_as_the_warning_advises(kaldi, train, data):
    corpora.write_an4(Path("data/an4"))
    kaldi(f"rm -r {train}; utils/subset_data_dir.sh data/an4 20 {train}")
    Path("conf/mfcc.conf").write_text("--num-mel-bins=30\n--num-ceps=30\n--snip-edges=false\n")
    Path("conf/vad.conf").write_text("--vad-energy-threshold=5.5\n--vad-energy-mean-scale=0.5\n")

    def decisions(step):
        log = kaldi(f"{step} --nj 1 --compress false {train}").stderr
        kaldi(f"steps/compute_vad_decision.sh --nj 1 {train}")
        return log, np.concatenate(list(kaldi_read(f"scp:{train}/vad.scp", VECTORS).values()))

    assert "set --use-energy=true" in decisions("local/make_nsgt.sh --preset enhanced")[0]
    log, cured = decisions("local/make_nsgt.sh --preset enhanced --use-energy true")
    assert "WARNING" not in log
    assert np.mean(cured == decisions("steps/make_mfcc.sh")[1]) > 0.99
