"""Kaldi's flags s and cs, which let an archive be searched without being held."""

import io
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.extraction.f0_tracks import StagedTracks, TrackCopy
from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.io.tables.reader import MATRICES, Lookup

ROWS = 10000
KEYS = [f"u{number:03}" for number in range(200) if number != 1]


def write(keys, rows=1):
    """Each matrix is filled with its place in the archive."""
    tracks = (np.full((rows, 2), place, np.float32) for place in range(len(keys)))
    entries = (f"{k} ".encode() + matrix_bytes(t, False) for k, t in zip(keys, tracks, strict=True))
    Path("a.ark").write_bytes(b"".join(entries))


def places(rspecifier, keys):
    with Lookup(rspecifier, MATRICES) as table:
        return [None if (found := table.take(key)) is None else found[0, 0] for key in keys]


@pytest.fixture
def tracks_held():
    """The most that were in memory at once."""
    write(KEYS, ROWS)
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1] / (8 * ROWS)
    tracemalloc.stop()


@pytest.mark.parametrize(
    ("flags", "keys", "expected"),
    [
        ("s", ["u000", "u001", "u002"], [0, None, 1]),
        ("cs", ["u000", "u199"], [0, 198]),
        ("s,cs", ["u001", "u002", "u150", "u150x", "u151", "v"], [None, 1, 149, None, 150, None]),
    ],
)
def test_the_flags_keep_memory_constant(flags, keys, expected, tracks_held):
    assert places(f"ark,{flags}:a.ark", keys) == expected
    assert tracks_held() < 10


def test_without_the_flags_the_rest_is_held(tracks_held):
    assert places("ark,s,ns:a.ark", ["u001", "u000"]) == [None, 0]
    assert tracks_held() > 190


def test_make_feats_needs_only_s_for_a_subset(tracks_held):
    with TrackCopy(StagedTracks("ark,s:a.ark", Path())) as copy:
        assert [bool(copy.read(key)) for key in ("u001", "u150")] == [False, True]
    assert tracks_held() < 10


def test_the_order_is_that_of_bytes():
    write(["B", "a", "é"])
    assert places("ark,s,cs:a.ark", ["A", "a", "z", "é"]) == [None, 1, None, 2]


def test_a_false_s_is_an_error_only_if_it_hid_an_entry():
    write(["b", "a", "c"])
    assert places("ark,s:a.ark", ["b", "c", "a"]) == [0, 2, 1]
    with pytest.raises(InputError, match="has the flag s, but is not sorted: a follows b"):
        places("ark,s:a.ark", ["a"])


def test_an_unsorted_archive_that_is_asked_in_its_own_order():
    write(["b", "a", "c"])
    assert places("ark,s,cs:a.ark", ["b", "a", "c"]) == [0, 1, 2]


@pytest.mark.parametrize("name", ["a.ark", "cat a.ark |"])
def test_a_false_cs_costs_one_more_reading(name, caplog):
    write(["a", "b", "c", "d"])
    assert places(f"ark,s,cs:{name}", ["c", "b", "d", "a"]) == [2, 1, 3, 0]
    (warning,) = set(caplog.messages)
    assert "b is needed out of sorted order" in warning


def test_a_false_cs_on_standard_input_is_an_error(monkeypatch):
    write(["a", "b"])
    content = io.BufferedReader(io.BytesIO(Path("a.ark").read_bytes()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(content))
    with pytest.raises(InputError, match="has the flag cs, but a is needed out of sorted order"):
        places("ark,cs:-", ["b", "a"])
