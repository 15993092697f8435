import pickle
import struct

import kaldi_native_io
import numpy as np
import pytest

from kaldi_nsgt.errors import InputError, OptionError, UserError
from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.io.tables.reader import FLOATS, MATRICES, Lookup, read_table
from kaldi_nsgt.io.tables.specifiers import ReadSpecifier, WriteSpecifier, is_rspecifier
from kaldi_nsgt.io.tables.writer import write_table
from tests.support.programs import assert_tables_close, kaldi_read

RANDOM = np.random.default_rng(0)
TABLE = {
    "long": RANDOM.normal(size=(50, 3)).astype(np.float32),
    "short": RANDOM.normal(size=(1, 3)).astype(np.float32),
    "constant": np.full((20, 3), 125, np.float32),
    "nearly-constant": (1000 + RANDOM.integers(0, 2, (20, 3)) * 1e-4).astype(np.float32),
    "zero-first": np.array([[0, 1.5, 1e-8]], np.float32),
}


def write(wspecifier, compress=False):
    with write_table(wspecifier) as table:
        for key, matrix in TABLE.items():
            table.write(key, matrix_bytes(matrix, table.text, compress))


def read(rspecifier, holder=MATRICES):
    return dict(read_table(rspecifier, holder))


@pytest.mark.parametrize("flags", ["", "t,", "b,nf,", "f,p,"])
def test_kaldi_reads_what_we_write(flags):
    write(f"{flags}ark,scp:a.ark,a.scp")
    for rspecifier in ("ark:a.ark", "scp:a.scp"):
        assert_tables_close(kaldi_read(rspecifier), TABLE)
        assert_tables_close(read(rspecifier), TABLE, 1e-5)


def test_kaldi_reads_our_compressed_matrices():
    write("ark,scp:a.ark,a.scp", compress=True)
    assert_tables_close(kaldi_read("scp:a.scp"), TABLE, 0.03)
    assert_tables_close(read("ark:a.ark"), kaldi_read("ark:a.ark"), 1e-4)


def test_we_read_kaldis_compressed_matrices(golden):
    theirs = kaldi_read("ark:mfcc-compressed.ark")
    assert_tables_close(read("scp:mfcc-compressed.scp"), theirs, 1e-4)


def test_pipes_both_ways():
    write("ark:| gzip -c > a.gz")
    assert_tables_close(read("ark,s,cs,o,bg,np,t:gunzip -c a.gz |"), TABLE)


def test_a_lone_scp_lists_destinations(tmp_path):
    (tmp_path / "to.scp").write_text("long one.mat\nshort two.mat\n")
    write("scp,p:to.scp")
    assert_tables_close(kaldi_read("scp:to.scp"), {key: TABLE[key] for key in ("long", "short")})
    with pytest.raises(UserError, match="no destination for constant"):
        write("scp:to.scp")


def test_failing_pipes_are_errors():
    with pytest.raises(InputError, match="'false' exited with status 1"):
        read("ark:false |")
    with pytest.raises(UserError, match="status 3"):
        write("ark:| cat >/dev/null; exit 3")


def test_a_failure_keeps_the_earlier_files(tmp_path):
    write("ark,scp:a.ark,a.scp")
    with pytest.raises(InputError, match="empty"), write_table("ark,scp:a.ark,a.scp") as table:
        table.write("a", matrix_bytes(np.zeros((0, 13), np.float32)))
    assert_tables_close(kaldi_read("scp:a.scp"), TABLE)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.ark", "a.scp"]


def test_ranges_are_inclusive(tmp_path):
    write("ark:a.ark")
    ranges = ("[2:4]", "[2:4,1:1]", "[:,0:1]", "[48:52]")
    (tmp_path / "a.scp").write_text("".join(f"k{i} a.ark:5{r}\n" for i, r in enumerate(ranges)))
    assert_tables_close(read("scp:a.scp"), kaldi_read("scp:a.scp"))
    (tmp_path / "a.scp").write_text("k a.ark:5[48:53]\n")
    with pytest.raises(InputError, match="does not fit"):
        read("scp:a.scp")


def test_lookup_in_any_order():
    write("ark,scp:a.ark,a.scp")
    for rspecifier in ("ark:cat a.ark |", "scp:a.scp"):
        with Lookup(rspecifier, MATRICES) as table:
            assert_tables_close(
                {k: table.take(k) for k in reversed(TABLE)}, dict(reversed(TABLE.items()))
            )
            assert table.take("absent") is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_warps_from_a_pipe_are_exact(tmp_path, encoding):
    (tmp_path / "warps").write_text("a 1\r\nb\t0.9\n\nc  1.05 \nd 1", encoding)
    assert read("ark:cat warps |", FLOATS) == {"a": 1, "b": 0.9, "c": 1.05, "d": 1}


def test_binary_warps_and_vectors():
    with kaldi_native_io.FloatWriter("ark:warps") as table:
        table.write("a", 0.875)
    with kaldi_native_io.DoubleVectorWriter("ark:vectors") as table:
        table.write("a", np.array([0, 1.5]))
    assert read("ark:warps", FLOATS) == {"a": 0.875}
    assert read("ark:vectors")["a"].tolist() == [[0], [1.5]]
    assert read("ark:echo 'a [ 0 1.5 ]' |")["a"].tolist() == [[0], [1.5]]


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a PKL" + pickle.dumps(Trap()), "pickle"),
        (b"a " + matrix_bytes(TABLE["long"])[:-7], "ends 7 bytes early"),
        (b"a \0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 2**31 - 1), "past the limit"),
        (b"a \0BFM " + struct.pack("<bibi", 4, 2**25, 4, 40), "bytes early"),
        (b"a \0BFM " + struct.pack("<bibi", 4, -1, 4, 1), "damaged"),
        (b"a [\n 1 2\n 3 ]\n", "differ in length"),
        (b"a [\n 1 2\n", "closing bracket"),
        (b"a [ 1 ]\na [ 2 ]\n", "twice"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_archives_are_refused(tmp_path, content, cause):
    (tmp_path / "a.ark").write_bytes(b"good [ 1 ]\n" + content)
    with pytest.raises(InputError, match=f"a.ark, entry a: .*{cause}"):
        read("ark:a.ark")
    assert "good" in read("ark,p:a.ark")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("text", ["wav.scp", "ark,scp:a", "f,ark:a", "x,scp:a", "t:a"])
def test_bad_rspecifiers(text):
    with pytest.raises(OptionError, match="rspecifier"):
        ReadSpecifier.parse(text)


def test_an_rspecifier_is_told_from_a_path(tmp_path):
    (tmp_path / "ark:file").touch()
    assert all(map(is_rspecifier, ["scp:a", "p, scp:a", "ark,s,cs:-", "x,ark:a"]))
    assert not any(map(is_rspecifier, ["a.wav", "take:1.wav", "dark:a", "./scp:a", "ark:file"]))


@pytest.mark.parametrize("text", ["a.ark", "scp,ark:a,b", "ark,s:a", "ark,scp:a", "ark,scp:-,b"])
def test_bad_wspecifiers(text):
    with pytest.raises(OptionError, match=text):
        WriteSpecifier.parse(text)
