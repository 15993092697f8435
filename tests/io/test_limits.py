"""Input past the limits is refused at once, whatever size it claims."""

import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt import limits
from kaldi_nsgt.cli.parsing import Parser
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio.recording import RECORDINGS, open_recording
from kaldi_nsgt.io.gmm_file import read_mixtures
from kaldi_nsgt.io.hlda_stats_file import read_stats
from kaldi_nsgt.io.tables.int_vectors import INT_VECTORS
from kaldi_nsgt.io.tables.reader import FLOATS, MATRICES, read_script, read_table
from tests.support.corpora import ROOT
from tests.support.signals import wav_bytes

SILENCE = np.zeros(1000)
READERS = {
    "audio": lambda name: open_recording(name).samples(0),
    "script": read_script,
    "config": lambda name: Parser("", {}).parse([f"--config={name}"]),
    "waves": lambda name: list(read_table(f"ark:{name}", RECORDINGS)),
    "matrices": lambda name: list(read_table(f"ark:{name}", MATRICES)),
    "integers": lambda name: list(read_table(f"ark:{name}", INT_VECTORS)),
    "floats": lambda name: list(read_table(f"ark:{name}", FLOATS)),
    "model": read_mixtures,
    "stats": read_stats,
}


def assert_refused(reader, name, cause):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            READERS[reader](name)
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()


def with_field(content, offset, layout, value):
    end = offset + struct.calcsize(layout)
    return content[:offset] + struct.pack(layout, value) + content[end:]


@pytest.mark.parametrize(
    ("reader", "start", "size", "cause"),
    [
        ("audio", with_field(wav_bytes(SILENCE), 22, "<H", 1025), 0, "1,024 channels"),
        ("audio", wav_bytes(SILENCE, 4_000_001), 0, "4,000,000 Hz"),
        ("audio", wav_bytes(SILENCE, data_size=3 << 30), 0, "lacks 3,221,223,472 bytes"),
        ("audio", wav_bytes(SILENCE, 1, data_size=0), 8 << 20, "1,000 hours"),
        ("audio", wav_bytes(SILENCE, 8000, data_size=0), 3 << 30, "48 hours; cut it"),
        ("audio", wav_bytes(SILENCE, 48000, data_size=0), 5 << 30, "2,147,483,648 samples"),
        ("audio", b"RIFF\xff\xff\xff\xffWAVE", 5 << 30, "no data chunk"),
        ("matrices", b"a \0BFM " + struct.pack("<bibi", 4, 1 << 30, 4, 3), 5 << 30, "values"),
        ("matrices", b"a \0BCM " + struct.pack("<ffii", 0, 1, 1 << 30, 3), 5 << 30, "values"),
        ("matrices", b"a \0BDV " + struct.pack("<bi", 4, 1 << 30), 5 << 30, "bytes early"),
        ("matrices", b"", 5 << 30, "the gap between entries"),
        ("matrices", b"a" * 4097 + b" [ 1 ]\n", 0, "4,096 bytes"),
        ("integers", b"a \0B" + struct.pack("<bi", 4, 1 << 29), 5 << 30, "integers"),
        ("script", "é".encode() * 2049 + b" a.wav\n", 0, "line 1: the id is past"),
        ("script", b"a ", 5 << 30, "binary"),
        ("config", b"", 5 << 30, "binary"),
        ("model", b"a \0BFM ", 5 << 30, "no Kaldi model"),
        ("stats", b"", 5 << 30, "not a file from"),
        ("stats", b"kaldi-nsgt-hlda\n" + struct.pack("<4I", 1, 0, 1 << 20, 9), 5 << 30, "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_headers_and_huge_files(reader, start, size, cause):
    with open("input", "wb") as sparse:
        sparse.write(start)
        sparse.truncate(max(size, len(start)))
    assert_refused(reader, "input", cause)
    Path("input").unlink()


def test_a_flac_header_that_claims_days(caplog):
    soundfile.write("a.flac", SILENCE, 16000)
    Path("a.flac").write_bytes(with_field(Path("a.flac").read_bytes(), 22, ">I", 0xFFFFFFFF))
    np.testing.assert_array_equal(READERS["audio"]("a.flac"), SILENCE)
    assert f"has {0xFFFFFFFF - 1000} samples fewer" in caplog.text


@pytest.mark.parametrize("reader", ["script", "config", "matrices", "integers", "floats"])
def test_a_line_past_the_limit(reader, monkeypatch):
    monkeypatch.setattr(limits, "LINE_LENGTH", limits.Limit(100000, "characters"))
    Path("input").write_bytes(b"a " + b"1" * (10 << 20))
    assert_refused(reader, "input", "the line is past the limit of 100,000 characters")


def test_streams_without_an_end(monkeypatch):
    assert_refused("audio", "yes |", "no known audio format.* was stopped")
    Path("start").write_bytes(with_field(wav_bytes(SILENCE, data_size=0), 22, "<H", 2000))
    assert_refused("audio", "cat start /dev/zero |", "1,024 channels")
    monkeypatch.setattr(limits, "SPOOLED_BYTES", limits.Limit(16 << 20, "bytes"))
    Path("start").write_bytes(wav_bytes(SILENCE, riff_size=0, data_size=0))
    assert_refused("audio", "cat start /dev/zero |", "16,777,216 bytes")
    assert_refused("waves", "printf 'a '; cat start /dev/zero |", "16,777,216 bytes")


def test_much_on_stderr_and_a_command_too_long_to_run():
    assert_refused("audio", "yes | head -c 20000000 >&2; echo last >&2 |", "y y last$")
    assert_refused("audio", f"echo {'a' * 200000} |", "longer than the system allows")


def test_input_at_the_limits_is_read():
    samples = np.arange(3 * 1024).reshape(3, 1024)
    Path("a.wav").write_bytes(with_field(wav_bytes(samples), 24, "<I", 4_000_000))
    assert open_recording("a.wav").samples(1023).tolist() == [1023, 2047, 3071]
    Path("a.ark").write_text("a" * 4096 + " [ 1 ]\n")
    assert list(read_script("a.ark")) == list(dict(READERS["matrices"]("a.ark"))) == ["a" * 4096]


def test_the_docs_state_each_limit():
    page = (ROOT / "docs/input.md").read_text()
    declared = [value for value in vars(limits).values() if isinstance(value, limits.Limit)]
    assert declared
    for limit in declared:
        assert f"| {limit.most:,} {limit.unit}" in page
