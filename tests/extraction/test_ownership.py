"""Archives that another data directory needs stay, and no others."""

import os
import shutil
from pathlib import Path

import pytest

from tests.support.programs import assert_tables_close
from tests.support.runs import features, visible


@pytest.fixture
def make(train, cli):
    def run(data, ceps, jobs=2):
        flags = "--type=mfcc", "--cmvn", f"--nj={jobs}", f"--num-ceps={ceps}"
        assert cli("make-feats", *flags, data, "log", "feats").status == 0
        assert {matrix.shape[1] for matrix in features(data).values()} == {ceps}

    return run


def archives():
    return [name.removesuffix(".ark") for name in visible("feats") if name.endswith(".ark")]


def forget_records():
    """As the first release and Kaldi's steps leave the folder."""
    for path in Path("feats").glob(".*"):
        path.unlink()


@pytest.mark.parametrize(
    ("other", "recorded"), [("far/away/from/train", True), ("data-fbank/train", False)]
)
def test_two_directories_of_one_name(train, make, other, recorded):
    make(train, 5)
    if not recorded:
        forget_records()
    before = visible("feats")
    shutil.copytree(train, other)  # with a feats.scp that points to the same archives
    for ceps in (6, 7):
        make(other, ceps, 1)
    assert before.items() < visible("feats").items()
    assert archives() == [
        *("cmvn_train+2", "cmvn_train"),
        *("raw_mfcc_train+2.1", "raw_mfcc_train.1", "raw_mfcc_train.2"),
    ]
    theirs = features(other)
    make(train, 8)
    assert_tables_close(features(other), theirs)
    assert len(archives()) == 5


def test_a_strangers_archives_without_a_record(train, make):
    shutil.copytree(train, "far/away/from/train")
    make("far/away/from/train", 5)
    forget_records()
    theirs = features("far/away/from/train")
    make(train, 6)
    assert_tables_close(features("far/away/from/train"), theirs)


def test_a_subset_keeps_its_features_for_as_long_as_it_exists(train, make):
    make(train, 5)
    first, names = features(train), archives()
    shutil.copytree(train, "data/train_2k")
    make(train, 5)
    assert archives() == names
    for ceps in (6, 7):
        make(train, ceps)
        assert len(archives()) == 2 * len(names)
    assert_tables_close(features("data/train_2k"), first)
    shutil.rmtree("data/train_2k")
    make(train, 7)
    assert archives() == names
    assert not list(Path("feats").glob("*+2*"))


@pytest.mark.parametrize("recorded", [True, False])
def test_fewer_jobs_leave_fewer_files(train, make, recorded):
    make(train, 5, 4)
    if not recorded:
        forget_records()
    make(train, 6, 1)
    assert archives() == ["cmvn_train", "raw_mfcc_train.1"]
    assert not list(Path("feats").glob("*.[234].*"))


def test_a_directory_that_was_prepared_afresh_or_moved_with_its_recipe(train, make, monkeypatch):
    make(train, 5)
    names = archives()
    for name in ("feats.scp", "cmvn.scp"):
        (train / name).unlink()
    os.mkdir("moved")
    for name in ("data", "feats"):
        shutil.move(name, "moved")
    monkeypatch.chdir("moved")
    make(train, 6)
    assert archives() == names


def test_links_that_spread_archives_over_disks(train, make):
    for folder in ("feats", "disk"):
        os.mkdir(folder)
    for job in (1, 2):
        os.symlink(f"../disk/{job}.ark", f"feats/raw_mfcc_train.{job}.ark")
    make(train, 5)
    assert sorted(os.listdir("disk")) == ["1.ark", "2.ark"]
    make(train, 5, 1)
    assert os.listdir("disk") == ["1.ark"]
    assert os.path.islink("feats/raw_mfcc_train.1.ark")


def test_a_linked_feats_scp_is_replaced_and_not_written_through(train, make):
    make(train, 5)
    first = features(train)
    shutil.copytree(train, "data/dev", ignore=shutil.ignore_patterns("feats.scp"))
    os.symlink("../train/feats.scp", "data/dev/feats.scp")
    make("data/dev", 6)
    assert_tables_close(features(train), first)
