import os
import shutil
import subprocess
import sys

import pytest

from tests.support.corpora import ROOT

PROBE = """
import sys
import numpy as np
from kaldi_nsgt.dsp.dither import _dithered as dithered
print(dithered(np.zeros(9, np.float32), 1, 0, 1.0)[3], sum(dithered.stats.cache_misses.values()))
# Loading a kernel must not import what only compiling needs.
assert dithered.stats.cache_misses or "scipy.linalg" not in sys.modules
"""


def start(folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment = {**inherited, "XDG_CACHE_HOME": str(folder / "cache"), **environment}
    command = [sys.executable, "-c", PROBE]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def result(process):
    value, compilations = process.communicate(timeout=300)[0].split()
    assert process.returncode == 0
    return value, int(compilations)


def test_of_41_jobs_on_a_cold_cache_one_compiles(tmp_path):
    results = [result(process) for process in [start(tmp_path) for _ in range(41)]]
    assert len({value for value, _ in results}) == 1
    assert sum(compilations for _, compilations in results) == 1


def test_an_edit_to_another_file_makes_the_cache_stale(tmp_path):
    shutil.copytree(ROOT / "kaldi_nsgt", tmp_path / "kaldi_nsgt")
    assert [result(start(tmp_path))[1] for _ in range(2)] == [1, 0]
    with open(tmp_path / "kaldi_nsgt/dsp/vector/simd.py", "a") as source:
        source.write("# edited\n")
    assert result(start(tmp_path))[1] == 1


@pytest.mark.parametrize("temporary_usable", [True, False])
def test_runs_without_a_writable_home(tmp_path, temporary_usable):
    (tmp_path / "cache").touch()  # a file, since permissions would not stop root
    if not temporary_usable:
        (tmp_path / f"kaldi_nsgt-{os.getuid()}").touch()
    compilations = [result(start(tmp_path, TMPDIR=str(tmp_path)))[1] for _ in range(2)]
    assert compilations == ([1, 0] if temporary_usable else [1, 1])


def test_kernels_use_only_the_instructions_that_numba_may(tmp_path):
    probe = "from kaldi_nsgt.dsp.vector.simd import *; print(LANES, '+avx' in cpu_features())"
    environment = {**os.environ, "NUMBA_ENABLE_AVX": "0"}
    assert subprocess.check_output([sys.executable, "-c", probe], env=environment) == b"8 False\n"


def test_a_dense_layer_without_avx():
    probe = """
import numpy as np
from kaldi_nsgt.dsp.dense import Dense
layer = Dense.of(np.float32([[1, -2, 3], [-4, 5, 6]]), np.float32([10, 20]))
print(np.rint(layer(np.float32([[7, 8, -9]]))))
"""
    environment = {**os.environ, "NUMBA_ENABLE_AVX": "0"}
    assert (
        subprocess.check_output([sys.executable, "-c", probe], env=environment)
        == b"[[-26. -22.]]\n"
    )
