import os
import re
import sys

from tests.support.corpora import ROOT
from tests.support.programs import shell

TESTS = """
import pytest
from tests.support import skips

@pytest.mark.skipif(True, reason="needs sox")
def test_marked(): ...
def test_imported(): pytest.importorskip("absent")
def test_root(): pytest.skip(skips.NO_KALDI_ROOT)
def test_programs(): pytest.skip(skips.NO_KALDI_PROGRAMS)
@pytest.mark.xfail
def test_known(): assert False
"""


def test_only_unexpected_skips_fail_a_strict_run(tmp_path):
    def failures(flag):
        flags = f"-p tests.support.skips --continue-on-collection-errors {flag}"
        command = f"PATH={tmp_path} {sys.executable} -m pytest {flags}"
        environment = {**os.environ, "PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        done = shell(command, check=False, cwd=tmp_path, env=environment)
        return done.returncode, set(
            re.findall(r"(?:FAILED|ERROR) \S*?(\w+)(?:\.py)? -", done.stdout)
        )

    (tmp_path / "test_some.py").write_text(TESTS)
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('absent')\n")
    unexpected = {"test_marked", "test_imported", "test_module"}
    assert failures("") == (0, set())
    assert failures("--strict-skips") == (1, unexpected)
    (tmp_path / "micromamba").touch(0o755)
    assert failures("--strict-skips") == (1, {*unexpected, "test_programs"})
