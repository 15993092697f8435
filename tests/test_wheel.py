"""The package as users get it: built, and installed away from the checkout."""

import os
import shutil
import sys
import sysconfig
import venv
from pathlib import Path

from tests.support.corpora import ROOT
from tests.support.programs import assert_tables_close, shell
from tests.support.runs import features, visible

# Also notes what has been compiled, before and after the job.
LAUNCHER = """#!/usr/bin/env bash
find cache -name '*.nbc' | sort > compiled.before
"${@:3:4}" 1 2> "${2//JOB/1}" || exit 1
find cache -name '*.nbc' | sort > compiled.after
"""


def install_wheel():
    """Into an environment that borrows our dependencies, so that nothing is downloaded."""
    for name in ("kaldi_nsgt", "local"):
        shutil.copytree(ROOT / name, f"source/{name}", True, shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, "source")
    shell(f"'{sys.executable}' -m build --wheel --no-isolation -x --outdir dist source")
    shutil.rmtree("source")
    venv.create("env", symlinks=True)
    pip = f"'{sys.executable}' -m pip --disable-pip-version-check --python env/bin/python"
    shell(f"{pip} install --no-index --no-deps --no-compile dist/*.whl")
    (packages,) = Path("env").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return packages / "kaldi_nsgt"


def test_the_programs_and_steps_work_from_a_wheel(train, cli):
    def run(command):
        return shell(command, env=environment).stdout

    def modules(package):
        return {
            path.relative_to(package) for path in package.rglob("*.py*") if path.suffix != ".pyc"
        }

    package = install_wheel()
    path = f"{os.path.abspath('env/bin')}:{os.defpath}:{Path(shutil.which('bash')).parent}"
    environment = {"PATH": path, "NUMBA_CACHE_DIR": os.path.abspath("cache")}
    assert str(package) in run("python -c 'import kaldi_nsgt; print(kaldi_nsgt.__file__)'")
    assert modules(package) == modules(ROOT / "kaldi_nsgt")
    assert "--bandwidth" in run("compute-nsgt-feats --help 2>&1")

    for mask in ("enhancement/enhanced.npz", "enhancement/enhanced2.npz"):
        assert (package / mask).read_bytes() == (ROOT / "kaldi_nsgt" / mask).read_bytes()

    run("kaldi-nsgt install-steps")
    assert visible("local") == visible(ROOT / "local")
    Path("launch").write_text(LAUNCHER)
    os.chmod("launch", 0o755)
    Path("empty.conf").touch()
    flags = "--feat-type mfcc --feat-config empty.conf --nj 1 --cmd ./launch"
    run(f"local/make_feats.sh {flags} {train}")
    assert Path("compiled.before").read_text() == Path("compiled.after").read_text() != ""
    installed = features(train)
    assert cli("make-feats", "--type=mfcc", "--recompute", train).status == 0
    assert_tables_close(installed, features(train))
