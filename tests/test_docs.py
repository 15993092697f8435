import os
import re

import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from kaldi_nsgt.features.registry import NAMES
from tests.support.corpora import ROOT
from tests.support.option_tables import pages, with_current_tables
from tests.support.programs import code_blocks, kaldi_read, shell


@pytest.mark.parametrize("path", pages(), ids=lambda path: path.name)
def test_option_tables_are_current(path):
    page = path.read_text()
    assert page == with_current_tables(page), "run python -m tests.support.option_tables"


def test_every_front_end_has_a_table():
    tables = re.findall(r"<!-- options: (\S+) -->", "".join(path.read_text() for path in pages()))
    assert set(NAMES) - set(tables) == {"mfcc", "f0"}  # they have only shared options


@pytest.mark.parametrize("path", [ROOT / "README.md", *pages()], ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text()):
        assert (path.parent / target).exists(), target


@pytest.mark.parametrize("path", [ROOT / "README.md", *pages()], ids=lambda path: path.name)
def test_anchors_name_a_heading(path):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", path.read_text()):
        headings = re.findall(r"^#+ (.*)", (path.parent / (name or path.name)).read_text(), re.M)
        known = {re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings}
        assert anchor in known, f"{name}#{anchor}"


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/fbank.md"])
def test_the_python_examples_give_the_shapes_that_they_say(page, speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("speech.wav", speech, 16000)
    (example,), names = code_blocks(page, "python"), {}
    exec(example, names)
    said = re.findall(r"^(\w+) = .*# \(frames, (\d+)\)", example, re.M)
    assert said
    for name, columns in said:
        assert names[name].shape == (1 + (len(speech) - 400) // 160, int(columns))


@pytest.mark.skipif(not (ROOT / ".venv").exists(), reason="the README's commands use .venv")
def test_the_readmes_commands_work_as_typed(speech, tmp_path):
    """All but the first two, which are the demo of test_plot.py and this run itself."""
    (tmp_path / ".venv").symlink_to(ROOT / ".venv")
    (tmp_path / "recordings").mkdir()
    soundfile.write(tmp_path / "recordings/a.wav", speech, 16000)
    _, commands = code_blocks("README.md", "sh")
    shell(f"set -e; {commands}", cwd=tmp_path, env={**os.environ, "PATH": os.defpath})
    assert soundfile.info(tmp_path / "enhanced/wav/a.wav").frames == len(speech)
    expected = compute("nsgt", speech, 16000, preset="enhanced")
    stored = kaldi_read(f"scp:{tmp_path}/recordings/feats.scp")["a"]
    np.testing.assert_allclose(stored, expected, atol=0.01 * np.ptp(expected))  # it is compressed
