"""No fault of the kernel cache fails a run, and none is met in silence."""

import configparser
import errno
import fcntl
import logging
import os
import pty
import re
import resource
import shutil
import sys

import numba
import pytest
from packaging.requirements import Requirement

from kaldi_nsgt import kernel_cache
from kaldi_nsgt.dsp.vector.jit import kernel
from tests.support.corpora import ROOT


def doubled(value):
    return 2 * value


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    """As a new process would. Returns the number of compilations, and the warnings."""
    monkeypatch.setattr(kernel_cache, "_folder", lambda _: tmp_path)
    monkeypatch.setattr(logging.getLogger("kaldi_nsgt"), "handlers", [])
    monkeypatch.setattr(logging.getLogger("kaldi_nsgt"), "propagate", True)

    def run():
        monkeypatch.setattr(kernel_cache, "_has_warned", False)
        kernel_cache._announce_compiling.cache_clear()
        caplog.clear()
        compiled = kernel(doubled)
        assert (compiled(21), compiled(0.25)) == (42, 0.5)
        return sum(compiled.stats.cache_misses.values()), caplog.messages

    return run


def flipped(content):
    at = content.index(b"\x7fELF" if sys.platform == "linux" else b"doubled") + 80
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbi", lambda content: content[:-20]),
        ("*.nbi", lambda content: bytes(len(content))),
        ("*.nbc", lambda content: b""),
        ("*.nbc", flipped),
    ],
)
def test_a_damaged_file_is_replaced_with_one_warning(run, tmp_path, pattern, damage):
    assert run() == (2, [])
    for path in tmp_path.rglob(pattern):
        path.write_bytes(damage(path.read_bytes()))
    compilations, (warning,) = run()
    assert compilations == 2
    assert f"{tmp_path}: a file is damaged" in warning
    assert run() == (0, [])


def test_the_code_of_other_types_is_not_run(run, tmp_path):
    run()
    first, second = tmp_path.rglob("*.nbc")
    shutil.copy(first, second)
    assert run() == (1, [])


def test_a_cache_without_room(run):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        compilations, (warning,) = run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert compilations == 2
    assert "File too large" in warning
    assert [run(), run()] == [(2, []), (0, [])]


def test_a_cache_without_locks(run, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    (warning,) = run()[1]
    assert "No locks available" in warning
    assert run() == (0, [])


def test_no_folder_for_the_cache(run, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_folder", lambda _: None)
    (warning,) = run()[1]
    assert "set NUMBA_CACHE_DIR" in warning


def test_a_numba_with_other_private_parts(run, monkeypatch):
    monkeypatch.delattr(numba.core.caching.Cache, "_load_overload")
    for _ in range(2):
        compilations, (warning,) = run()
        assert compilations == 2
        assert "numba cannot keep it" in warning


def test_numba_is_capped_at_the_tested_version():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    needs = map(Requirement, setup["options"]["install_requires"].split())
    allowed = next(need.specifier for need in needs if need.name == "numba")
    minor = int(re.search(r"numba==0\.(\d+)", (ROOT / "tools/constraints.txt").read_text())[1])
    assert (f"0.{minor}.0" in allowed, f"0.{minor + 1}.0" in allowed) == (True, False)


def test_only_a_terminal_is_told_of_compiling_and_only_once(run, tmp_path, capsys, monkeypatch):
    run()
    assert capsys.readouterr().err == ""
    next(tmp_path.rglob("*.nbi")).unlink()
    ours, theirs = pty.openpty()
    with open(ours) as screen, open(theirs, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        assert [run()[0], run()[0]] == [2, 0]
        os.write(theirs, b"end\n")
        assert "compiling kernels" in screen.readline()
        assert screen.readline() == "end\n"
