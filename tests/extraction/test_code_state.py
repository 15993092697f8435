"""No result outlives its code, and an edit that cannot change it costs nothing."""

import os
import re
from pathlib import Path

import pytest

from kaldi_nsgt.evaluation.synthetic_corpus import write_corpus
from kaldi_nsgt.extraction import code_state
from kaldi_nsgt.extraction.code_state import feature_code
from tests.support.runs import log_reads, take_reads
from tests.support.sources import editable_package

FRONT_END = '''
"""Docstring."""
import numpy as np
from kaldi_nsgt.features.shared import whole
from kaldi_nsgt.features.shared.parts import used, Passed
from .shared.parts import relative as renamed

class Own:
    gain: float = option(1.0, "Help")
    REDECLARED = {"dither": {"help": "Other help", "default": 2}}
    @classmethod
    def idle(cls, values): return {"gain": "Advice"}

def analyse(samples: Floats, passed: Passed, *, first, second=3) -> Floats:
    # Comment.
    from kaldi_nsgt.features.shared.parts import late
    log.debug("Chatter %s", samples)
    if not samples:
        log.warning("Doubt about %s", samples)
        raise InputError(f"Message {samples} ends")
    return used(samples, "mode") + renamed() + late() + whole.factor + passed.method() + np.pi

FRONT_END = FrontEnd("own", "Summary", analyse)
'''
PARTS = """
from kaldi_nsgt.features.shared.whole import unneeded
_CONSTANT = 10
_UNUSED_CONSTANT = 11
def used(samples, mode): return _CONSTANT * load(Path(__file__).with_name(f"{mode}.weights"))
def relative(): return 12
def late(): return 13
class Passed:
    def method(self): return 14
@kernel
def unused(): return 15
@overload(used)
def registered(): return 16
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    yield from editable_package(tmp_path, monkeypatch)


@pytest.fixture
def changes(package):
    """Whether an edit changes the state of a made-up front end."""
    package.write("features/own.py", FRONT_END)
    package.write("features/shared/parts.py", PARTS)
    package.write("features/shared/whole.py", "factor = 17")
    package.write("features/shared/mode.weights", "18")

    def changes(name, old, new):
        before = code_state.code_state("kaldi_nsgt.features.own")
        package.edit(f"features/{name}", old, new)
        return code_state.code_state("kaldi_nsgt.features.own") != before

    return changes


def test_edits_that_cannot_change_a_value(changes):
    for word in (
        *("Docstring", "Comment", "Help", "Other help", "Summary"),
        *("Chatter", "Doubt", "Message", " ends", "Advice"),
    ):
        assert not changes("own.py", word, ""), word
    assert not changes("own.py", "samples: Floats", "samples: Doubles")
    assert not changes("own.py", '(samples, "mode")', "(\n samples,\n 'mode',\n)")
    assert not changes("own.py", "    if not", "    log.info('New')\n\n    if not")
    assert not changes("shared/parts.py", "11", "0")
    assert not changes("shared/parts.py", "15", "0")


def test_edits_that_can(changes):
    for old, new in (
        ("1.0", "1"),
        ('"default": 2', '"default": 3'),
        ("first, second=3", "first=3, second"),
        ('"mode"', '"other"'),
        ("InputError", "OptionError"),
        ("log.debug(", "log.warning("),
        ("relative as", "unused as"),
        ("numpy as np", "math as np"),
        ("    return used", "    log.info('', samples.pop())\n    return used"),
    ):
        assert changes("own.py", old, new), old
    for number in ("10", "13", "14", "15", "16"):
        assert changes("shared/parts.py", number, "0"), number
    assert changes("shared/whole.py", "17", "0")
    assert changes("shared/mode.weights", "18", "0")


def test_what_the_real_front_ends_depend_on(package):
    def changed(name, old, new):
        before = {one: feature_code(one) for one in ("mfcc", "nsgt")}
        package.edit(name, old, new)
        return [one for one, state in before.items() if feature_code(one) != state]

    for name, old, new, expected in (
        ("__init__.py", '__version__ = "', '__version__ = "1', []),
        ("features/registry.py", '"mfcc",', '"mfcc", "new",', []),
        ("extraction/publish.py", "// 20", "// 10", []),
        ("features/teager.py", "def ", "not Python def ", []),
        ("features/shared/pitch.py", "def track_pitch(", "def track_pitch(more, ", ["nsgt"]),
        ("dsp/mel.py", "1127", "1128", ["mfcc", "nsgt"]),
        ("dsp/vector/jit.py", '"nsz"', '"nnan"', ["mfcc", "nsgt"]),
        ("io/audio/pcm.py", "def blocks(", "def blocks(more, ", ["mfcc", "nsgt"]),
        ("io/tables/matrices.py", "COMPRESSION = 1", "COMPRESSION = 2", ["mfcc", "nsgt"]),
        ("extraction/job.py", "bytes(features", "bytes(2 * features", ["mfcc", "nsgt"]),
    ):
        assert changed(name, old, new) == expected, name


def test_what_an_editor_leaves_does_not_count(package):
    before = feature_code("mfcc")
    os.symlink("nowhere", package.root / "features/.#mfcc.py")
    for name in (".mfcc.py.swp", "mfcc.py~", "mfcc.py.orig", "mfcc copy.py", "notes"):
        package.write(f"features/{name}", "(")
    assert feature_code("mfcc") == before


def test_a_maker_that_was_renamed_is_noticed():
    with pytest.raises(LookupError, match=r"job\.gone"):
        code_state.code_state("kaldi_nsgt.extraction.job.gone")


def test_make_feats_follows_the_code_and_the_libraries(package, train, cli):
    def computed():
        assert cli("make-feats", "--type=mfcc", "--nj=1", train).status == 0
        return take_reads()

    keys = log_reads(train)
    assert computed() == keys
    package.edit("dsp/mel.py", "\nimport ", "\n# A comment.\nimport ")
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
    package.edit("features/mfcc.py", '"""', '"""More words. ')
    package.edit("features/nsgt.py", "def analyse(", "def analyse(more, ")
    assert stages_made() == []
    package.edit("features/mfcc.py", "def analyse(", "def analyse(more, ")
    assert stages_made() == ["decodes", "features", "models"]
    package.edit("evaluation/training.py", "\ndef ", "\nprint()\ndef ")
    assert stages_made() == ["decodes", "models"]
