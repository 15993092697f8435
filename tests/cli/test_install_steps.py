import os
import shutil
from pathlib import Path

import pytest

from kaldi_nsgt.cli import install_steps
from tests.support.corpora import ROOT
from tests.support.runs import visible


@pytest.fixture
def shipped(tmp_path, monkeypatch):
    """A copy of the steps, which a test may turn into those of a later release."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(install_steps, "_STEPS", shutil.copytree(ROOT / "local", Path("shipped")))
    return Path("shipped")


@pytest.mark.parametrize("words", [[], ["."], ["local"]])
def test_every_script_arrives(cli, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    assert cli("install-steps", *words).status == 0
    assert visible("local") == visible(ROOT / "local")
    for path in (ROOT / "local").iterdir():
        assert os.access(f"local/{path.name}", os.X_OK) == os.access(path, os.X_OK)


def test_an_upgrade_replaces_only_what_the_user_left_alone(cli, shipped):
    assert cli("install-steps").status == 0
    (shipped / "rover.sh").write_text("#!/bin/sh\n# second\n")
    assert cli("install-steps").status == 0
    assert visible("local") == visible(shipped)

    (shipped / "rover.sh").write_text("#!/bin/sh\n# third\n")
    for backup in ("orig", "orig1"):
        Path("local/make_feats.sh").write_text(backup)
        before = visible("local")
        result = cli("install-steps")
        assert (result.status, visible("local")) == (255, before)
        assert "the steps: local/make_feats.sh; --force" in result.err
        assert cli("install-steps", "--force").status == 0
    backups = {"make_feats.sh.orig": b"orig", "make_feats.sh.orig1": b"orig1"}
    assert visible("local") == {**visible(shipped), **backups}


def test_nothing_is_written_through_a_link(cli, shipped):
    os.mkdir("local")
    Path("mine.sh").write_text("mine")
    os.symlink("../mine.sh", "local/rover.sh")
    os.symlink("../shipped/make_nsgt.sh", "local/make_nsgt.sh")
    assert cli("install-steps").status == 255
    assert cli("install-steps", "--force").status == 0
    assert Path("mine.sh").read_text() == "mine"
    assert visible("local") == {**visible(shipped), "rover.sh.orig": b"mine"}
    assert os.path.islink("local/make_nsgt.sh")
