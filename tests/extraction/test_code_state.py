"""Stored results are kept only while the code that made them stays the same."""

import os
import re
from pathlib import Path

import pytest

from kaldi_nsgt.evaluation.synthetic_corpus import write_corpus
from kaldi_nsgt.extraction.code_state import package_digest
from tests.support.runs import log_reads, take_reads
from tests.support.sources import editable_package


@pytest.fixture
def package(tmp_path, monkeypatch):
    yield from editable_package(tmp_path, monkeypatch)


@pytest.mark.parametrize("name", ["dsp/mel.py", "features/new.py", "enhancement/enhanced.npz"])
def test_modules_and_data_files_count(package, name):
    before = package_digest()
    package.write(name, "other")
    assert package_digest() != before


def test_what_an_editor_leaves_does_not_count(package):
    before = package_digest()
    os.symlink("nowhere", package.root / "features/.#mfcc.py")
    for name in (".mfcc.py.swp", "mfcc.py~", "mfcc.py.orig", "mfcc copy.py", "notes"):
        package.write(f"features/{name}", "(")
    assert package_digest() == before


def test_make_feats_follows_the_code_and_the_libraries(package, train, cli):
    def computed():
        assert cli("make-feats", "--type=mfcc", "--nj=1", train).status == 0
        return take_reads()

    keys = log_reads(train)
    assert computed() == keys
    package.upgrade("torch")
    assert computed() == []
    package.edit("dsp/mel.py", "1127", "1128")
    assert computed() == keys
    package.upgrade("soxr")
    assert computed() == keys


def test_a_job_refuses_other_code_and_warns_of_other_libraries(package, train, cli):
    staging = cli("step", "plan", "--type=mfcc", "--nj=1", train).out.split()[1]
    package.edit("dsp/mel.py", "1127", "1128")
    assert "all machines need the same version" in cli("step", "job", staging, 1).err
    package.edit("dsp/mel.py", "1128", "1127")
    package.upgrade("numpy")
    assert cli("step", "job", staging, 1).status == 0
    assert re.search(r"1\.log: A job runs with .*numpy 999", cli("step", "finish", staging).err)


def test_compare_follows_the_same_rule(package, cli, monkeypatch):
    pytest.importorskip("kaldi_hmm_gmm")

    small = "--gaussians=30", "--iterations=6", "--nj=1", "--lexicon=data/lexicon.txt"

    def stages_made():
        before = set(Path("work").glob("*/*/.done"))
        result = cli("compare", *small, "data", "data", "work", "mfcc")
        assert result.status == 0, result.err
        return sorted({path.parts[1] for path in set(Path("work").glob("*/*/.done")) - before})

    monkeypatch.chdir(package.root.parent)
    write_corpus(Path("data"), utterances_each=2)
    assert stages_made() == ["data", "decodes", "features", "models"]
    assert stages_made() == []
    package.upgrade("kaldifst")
    assert stages_made() == ["data", "decodes", "features", "models"]
    package.edit("evaluation/training.py", "\ndef ", "\nprint()\ndef ")
    assert stages_made() == ["data", "decodes", "features", "models"]
