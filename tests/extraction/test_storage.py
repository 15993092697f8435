"""<feat-dir>/storage/ spreads the archives over disks."""

import os
import shutil
from pathlib import Path

import pytest

from tests.support.programs import assert_tables_close, read_pairs
from tests.support.runs import features, log_reads, split_storage, spoil, take_reads, write_pairs


@pytest.fixture
def make(train, cli):
    def run(*flags, data=train, feats="feats", status=0):
        result = cli("make-feats", "--type=mfcc", *flags, data, "log", feats)
        assert result.status == status, result.err
        return result

    return run


def on_disks():
    return sorted(str(path) for path in Path().glob("disk*/**/*"))


def unlinked_archives():
    return [path for path in Path("feats").rglob("*.ark") if not path.is_symlink()]


def test_archives_move_to_the_disks_and_follow_the_job_count(train, make):
    log_reads(train)
    make("--nj=3")
    plain, script = features(train), (train / "feats.scp").read_text()
    take_reads()
    split_storage("feats")
    for _ in range(2):
        make("--nj=3")
        assert on_disks() == [f"disk{d}/raw_mfcc_train.{n}.ark" for d, n in ("12", "21", "23")]
        assert (train / "feats.scp").read_text() == script
        assert_tables_close(features(train), plain)
        assert unlinked_archives() == []
    make("--nj=1")
    assert on_disks() == ["disk2/raw_mfcc_train.1.ark"]
    assert [path.name for path in Path("feats").glob("*.ark")] == ["raw_mfcc_train.1.ark"]
    assert_tables_close(features(train), plain)
    assert take_reads() == []


def test_unfinished_work_waits_on_the_disks_too(train, make):
    split_storage("feats")
    keys, audio = log_reads(train), read_pairs(train / "wav.scp")
    spoil(train, 3)
    make("--nj=2", status=1)
    assert [len(list(Path(disk).rglob("*.ark"))) for disk in ("disk1", "disk2")] == [1, 1]
    assert unlinked_archives() == []
    take_reads()
    write_pairs(train / "wav.scp", audio)
    make("--nj=2")
    assert take_reads() == keys[:3]
    assert on_disks() == ["disk1/raw_mfcc_train.2.ark", "disk2/raw_mfcc_train.1.ark"]
    assert list(features(train)) == keys


def test_feature_directories_that_share_the_disks(train, make):
    shutil.copytree(train, "other/train")
    for feats in ("feats", "more"):
        split_storage(feats)
    make("--nj=1")
    first = features(train)
    for _ in range(2):
        make("--nj=1", "--num-ceps=5", data="other/train", feats="more")
    assert_tables_close(features(train), first)
    assert len(on_disks()) == 2


def test_a_disk_that_is_not_mounted(train, make):
    split_storage("feats")
    os.rmdir("disk2")
    assert "feats/storage/2 leads to no directory" in make(status=255).err
    assert os.listdir("feats") == ["storage"]
