import graphlib
import re

import pytest

from kaldi_nsgt.features.registry import NAMES
from tests.support.corpora import ROOT

COMMON = "errors", "kernel_cache", "limits", "locking", "logs", "model_file", "options"
# From the bottom up. Layers on one floor don't know each other.
FLOORS = "dsp", "pipeline", "enhancement", "features io", "extraction transforms", "evaluation"
BELOW = {
    layer: set(" ".join(FLOORS[:number]).split())
    for number, floor in enumerate(FLOORS)
    for layer in floor.split()
}


def modules_of(layer):
    paths = list((ROOT / "kaldi_nsgt" / layer).rglob("*.py"))
    assert paths, f"is {layer} gone?"
    return paths


@pytest.mark.parametrize("layer", BELOW)
def test_imports_point_one_way(layer):
    for path in modules_of(layer):
        pattern = r"(?:(?:from|import) kaldi_nsgt\.|from kaldi_nsgt import )([a-z]\w*)"
        used = set(re.findall(pattern, path.read_text()))
        assert used <= BELOW[layer] | {layer, *COMMON}, path


def test_no_modules_import_each_other():
    """Also not for their types alone, or within a function. Examples in docstrings don't count."""
    pattern = r"(?<!>>> )from (kaldi_nsgt\.[\w.]+) import"
    imports = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): re.findall(
            pattern, path.read_text()
        )
        for path in (ROOT / "kaldi_nsgt").rglob("*.py")
    }
    order = list(graphlib.TopologicalSorter(imports).static_order())  # it raises on a circle
    assert order.index("kaldi_nsgt.pipeline.source") < order.index("kaldi_nsgt.pipeline.blocks")


def test_no_front_end_imports_another():
    for name in NAMES:
        text = (ROOT / f"kaldi_nsgt/features/{name}.py").read_text()
        assert set(re.findall(r"from kaldi_nsgt\.features\.?(\w*)", text)) == {"shared"}, name


def test_one_module_imports_kaldiio():
    sources = (ROOT / "kaldi_nsgt").rglob("*.py")
    users = [path.name for path in sources if re.search("(import|from) kaldiio", path.read_text())]
    assert users == ["matrices.py"]


def test_signal_processing_knows_no_options_and_no_logs():
    for path in modules_of("dsp"):
        assert not re.search(r"kaldi_nsgt\.(options|logs)|import logging", path.read_text()), path
