"""Models, statistics and vectors of integers."""

import contextlib

import kaldi_native_io
import numpy as np
import pytest

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.gmm_file import Mixture, mixtures_bytes, read_mixtures
from kaldi_nsgt.io.hlda_stats_file import ClassStats, read_stats, stats_bytes
from kaldi_nsgt.io.tables.int_vectors import INT_VECTORS
from kaldi_nsgt.io.tables.reader import read_table

MIXTURE = Mixture(
    np.array([0.25, 0.75]), np.array([[1.0, -2], [3, 4]]), np.array([[2, 4], [0.5, 1]])
)
TEXT = """<TransitionModel> <Topology> </Topology> </TransitionModel>
<DIMENSION> 2 <NUMPDFS> 1 <DiagGMM>
<GCONSTS>  [ -5.01 -18.8 ]
<WEIGHTS>  [ 0.25 0.75 ]
<MEANS_INVVARS>  [
  0.5 -0.5
  6 4 ]
<INV_VARS>  [
  0.5 0.25
  2 1 ]
</DiagGMM>
"""
STATS = ClassStats(1, 2, np.array([3, 70]), np.array([[2.0, 3, 5], [1, -1, 1]]))


@pytest.fixture
def stored(tmp_path):
    def store(content):
        (tmp_path / "file").write_bytes(content)
        return str(tmp_path / "file")

    return store


@pytest.mark.parametrize("content", [TEXT.encode(), mixtures_bytes([MIXTURE])])
def test_a_model_is_read_and_damage_is_named(content, stored):
    (mixture,) = read_mixtures(stored(content))
    for ours, expected in zip(mixture, MIXTURE, strict=True):
        np.testing.assert_array_equal(ours, expected)
    for end in range(len(content) - 1):
        with pytest.raises(InputError, match=r"damaged|no Kaldi model"):
            read_mixtures(stored(content[:end]))
        with contextlib.suppress(InputError):  # a changed number may still be a model
            read_mixtures(stored(content[:end] + b"\xff" + content[end + 1 :]))


@pytest.mark.parametrize(
    ("old", "new", "cause"), [("> 2 <", "> 3 <", "dimension, 3"), ("2 1 ]", "2 0 ]", "impossible")]
)
def test_impossible_models(old, new, cause, stored):
    with pytest.raises(InputError, match=cause):
        read_mixtures(stored(TEXT.replace(old, new).encode()))


def test_statistics_are_read_and_any_damage_is_noticed(stored):
    content = stats_bytes(STATS)
    np.testing.assert_equal(tuple(read_stats(stored(content))), tuple(STATS))
    for end in range(len(content)):
        flipped = content[:end] + bytes([content[end] ^ 1]) + content[end + 1 :]
        for damaged in (content[:end], flipped):
            with pytest.raises(InputError):
                read_stats(stored(damaged))
    with pytest.raises(InputError, match="format version 2"):
        read_stats(stored(content[:16] + b"\2" + content[17:]))


@pytest.mark.parametrize("kind", ["ark", "ark,t"])
def test_kaldis_vectors_of_integers(kind, tmp_path):
    vectors = {"a": [0, -1, 2**31 - 1], "empty": [], "b": [7]}
    with kaldi_native_io.Int32VectorWriter(f"{kind}:{tmp_path}/ali") as writer:
        for key, vector in vectors.items():
            writer.write(key, vector)
    ours = read_table(f"ark:{tmp_path}/ali", INT_VECTORS)
    assert {key: vector.tolist() for key, vector in ours} == vectors
