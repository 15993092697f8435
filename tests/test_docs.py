import re

import pytest

from kaldi_nsgt.features.registry import NAMES
from tests.support.corpora import ROOT
from tests.support.option_tables import pages, with_current_tables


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
