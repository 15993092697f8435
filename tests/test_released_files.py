"""Each file that a release wrote still opens, and gives what it gave then."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from kaldi_nsgt.extraction.job import load_plan
from kaldi_nsgt.extraction.shares import Task
from kaldi_nsgt.extraction.store import Entry, EntryFinder
from kaldi_nsgt.io.data_dir import read_sources
from kaldi_nsgt.io.hlda_stats_file import read_stats, stats_bytes
from kaldi_nsgt.transforms.tandem.net import TandemNet
from tests.support import released_files as released
from tests.support.corpora import ROOT
from tests.support.released_files import MAKE, PUBLISHED, RECIPE, SEGMENTS

STORED = ROOT / "tests/stored/0.2.0"
VALUES = dict(np.load(STORED / "file_values.npz"))
SPEECH = np.load(STORED / "values.npz")["speech"]
WITH_MASK = ROOT / "tests/stored/0.3.0"
WITH_ENHANCER = ROOT / "tests/stored/0.4.0"
ARCHIVE = Path("feats/raw_mfcc_train.1.ark")


@pytest.fixture(autouse=True)
def _in_a_recipe(tmp_path, monkeypatch, cli):
    """`cli` restores the signal handler that our commands set."""
    monkeypatch.chdir(tmp_path)


def assert_within_a_hundredth_of_a_deviation(ours, stored):
    assert ours.shape == stored.shape
    assert (np.abs(ours - stored) / stored.std(axis=0)).max() < 0.01


def read_json(path):
    return json.loads(Path(path).read_text())


@pytest.mark.parametrize("folder", [STORED, WITH_ENHANCER], ids=lambda folder: folder.name)
def test_a_lhotse_config(folder):
    pytest.importorskip("lhotse")
    ours = released.lhotse_features(folder, SPEECH)
    assert_within_a_hundredth_of_a_deviation(ours, np.load(folder / "file_values.npz")["lhotse"])


def test_a_modulation_filter():
    assert_within_a_hundredth_of_a_deviation(released.filtered(STORED, SPEECH), VALUES["filter"])


def test_hlda_statistics():
    path = STORED / "hlda.stats"
    assert stats_bytes(read_stats(str(path))) == path.read_bytes()
    ours, stored = released.hlda_matrix(STORED), VALUES["hlda"]
    signs = np.sign((ours * stored).sum(axis=1, keepdims=True))  # a row's sign means nothing
    np.testing.assert_allclose(signs * ours, stored, atol=1e-5)


@pytest.mark.parametrize("architecture", ["mlp", "lthp"])
def test_a_tandem_net(architecture):
    assert TandemNet.read(str(STORED / f"tandem_{architecture}.zip")).classes.tolist() == [0, 1, 2]
    released.write_made_up()
    ours = released.tandem_features(STORED, architecture)
    np.testing.assert_allclose(ours, VALUES[architecture], atol=1e-5)


@pytest.mark.parametrize("folder", [WITH_MASK, WITH_ENHANCER], ids=lambda folder: folder.name)
def test_a_mask(folder):
    stored = np.load(folder / "file_values.npz")["mask"]
    assert_within_a_hundredth_of_a_deviation(released.masked(folder / "mask.npz", SPEECH), stored)


@pytest.mark.parametrize(
    ("folder", "training"),
    [(WITH_MASK, released.TRAIN_MASK), (WITH_ENHANCER, released.TRAIN_VARIED)],
    ids=["0.3.0", "0.4.0"],
)
def test_a_checkpoint_lets_its_run_end_with_the_same_mask(cli, folder, training):
    released.write_voices(SPEECH)
    shutil.copy(folder / "mask.npz.checkpoint", ".")
    result = cli(*training.split())
    assert "Going on from mask.npz.checkpoint, after 1.2 hours" in result.err
    ours, stored = np.load("mask.npz"), np.load(folder / "mask.npz")
    for name in set(stored.files) - {"mask.json"}:
        np.testing.assert_allclose(ours[name], stored[name], atol=2e-3, err_msg=name)


def test_the_report_of_independence_keeps_its_fields():
    released.write_made_up()
    released.write_independence("ours.json")
    ours, stored = read_json("ours.json"), read_json(STORED / "independence.json")
    curves = {name: pytest.approx(curve, rel=1e-4) for name, curve in stored["curves"].items()}
    assert {name: ours[name] for name in stored} == {**stored, "curves": curves}


def test_the_report_of_compare_keeps_its_fields():
    pytest.importorskip("kaldi_hmm_gmm")
    released.write_comparison()
    ours, stored = read_json("work/results.json"), read_json(STORED / "compare.json")
    for entry, old in zip(ours.pop("results"), stored.pop("results"), strict=True):
        assert entry.keys() >= old.keys()
        assert (entry["system"], entry["training"]) == (old["system"], old["training"])
        assert Path("work", entry["model"]).is_dir()
        assert Path("work", entry["ctm"]).is_file()
        for name, then in old["conditions"].items():
            now = entry["conditions"][name]
            assert now.keys() >= then.keys()
            assert now["length"] == then["length"]
            assert now["percent"] == pytest.approx(100 * now["errors"] / now["length"])
            # Rounding may turn a word or two, each of 2 points.
            assert now["errors"] == pytest.approx(then["errors"], abs=2)
            assert now["interval"] == pytest.approx(then["interval"], abs=6)
    assert ours.items() >= stored.items()


@pytest.mark.parametrize("recorded", [True, False])
def test_the_record_of_installed_steps_allows_an_upgrade(cli, recorded):
    step = Path("local/rover.sh")
    step.parent.mkdir()
    step.write_text(released.OLD_STEP)
    if recorded:
        shutil.copy(STORED / ".kaldi_nsgt_steps", "local")
    assert cli("install-steps").status == (0 if recorded else 255)
    assert step.read_text() == ((ROOT / step).read_text() if recorded else released.OLD_STEP)


@pytest.fixture(params=[STORED, WITH_MASK, WITH_ENHANCER], ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def staging(release, tmp_path):
    """The stored feature folder, moved here. Its archives are written again from their values."""
    released.write_segmented(SPEECH, len(SEGMENTS))
    shutil.copytree(release / "feats", "feats")
    Path("log").mkdir()
    (folder,) = tmp_path.glob("feats/.staging*/*")
    for note in folder.glob("*.json"):
        note.write_text(note.read_text().replace(str(RECIPE), str(tmp_path)))
    (sums,) = folder.glob("*.sums")
    features = np.load(release / "file_values.npz")["run_features"]
    matrices = list(zip(SEGMENTS[:-1], features, strict=True))
    released.write_table(f"ark:{ARCHIVE}", matrices[:PUBLISHED])
    released.write_table(f"ark:{sums.with_suffix('.ark')}", matrices[PUBLISHED:])
    return folder


def test_the_notes_of_an_unfinished_run_let_it_be_finished(release, staging, cli):
    tasks = [Task.from_row(row) for row in load_plan(staging).note("share.1")]
    assert [task.source for task in tasks] == read_sources(Path("data/train"))[PUBLISHED:]
    assert [task.warp for task in tasks] == [0.9, 1.1] * 5
    result = cli("step", "finish", staging)
    assert result.status == 0, result.err
    for name, ours in released.published().items():
        np.testing.assert_array_equal(ours, np.load(release / "file_values.npz")[name])
    assert Path("log/make_mfcc_train.skipped").read_text().startswith("u19 wav.scp has no")


def test_an_index_gives_each_utterance_of_its_archive(staging):
    kept = list(load_plan(staging).note("kept"))
    assert len(kept) == PUBLISHED
    with EntryFinder([ARCHIVE.absolute()]) as catalogue:
        assert [catalogue.find(row[0], row[2]) for row in kept] == [
            Entry.from_row(row) for row in kept
        ]


@pytest.mark.parametrize(("recorded", "stem"), [(True, "train"), (False, "train+2")])
def test_the_record_of_an_owner_lets_it_replace_its_archive(staging, cli, recorded, stem):
    if not recorded:
        Path("feats/.raw_mfcc_train.owner").unlink()
    assert cli("make-feats", *MAKE.split()).status == 0
    assert f"feats/raw_mfcc_{stem}.1.ark:" in Path("data/train/feats.scp").read_text()
