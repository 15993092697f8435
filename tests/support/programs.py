"""Running programs, and reading what they write with Kaldi's own code."""

import re
import subprocess
import sys
from pathlib import Path

import kaldi_native_io
import numpy as np

from tests.support.corpora import ROOT

BIN = Path(sys.executable).parent


def shell(command, check=True, timeout=600, **keywords):
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
        **keywords,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def kaldi_read(rspecifier, reader=kaldi_native_io.SequentialFloatMatrixReader):
    with reader(rspecifier) as table:
        return {key: np.array(value) for key, value in table}


def assert_tables_close(ours, theirs, tolerance=0.0):
    assert list(ours) == list(theirs)
    assert ours
    for key, matrix in ours.items():
        assert matrix.shape == theirs[key].shape
        np.testing.assert_allclose(matrix, theirs[key], rtol=0, atol=tolerance, err_msg=key)


def read_pairs(path):
    return dict(line.split(" ", 1) for line in Path(path).read_text().splitlines())


def code_blocks(page, language):
    """The examples on a page of the manual."""
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)
