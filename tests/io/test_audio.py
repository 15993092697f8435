import numpy as np
import pytest

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio.recording import RECORDINGS, open_recording
from kaldi_nsgt.io.tables.reader import read_table
from tests.support.signals import wav_bytes

SAMPLES = np.random.default_rng(0).integers(-32768, 32768, 1000).astype(np.int16)
STREAMED = [
    {"riff_size": 0, "data_size": 0},
    {"riff_size": 0x7FFFF024, "data_size": 0x7FFFF000},
    {"riff_size": 0xFFFFFFFF, "data_size": 0xFFFFFFFF},
]
EXACT = [{}, {"order": ">"}, {"before": b"LIST\3\0\0\0abc\0"}, {"after": b"LIST\2\0\0\0ab"}]


@pytest.mark.parametrize(
    "header", [*EXACT, *STREAMED, {"data_size": 0}, {"before": b"LIST\1\0\0\0a"}]
)
@pytest.mark.parametrize("name", ["a.wav", "cat a.wav |"])
def test_wav_headers(tmp_path, caplog, header, name):
    (tmp_path / "a.wav").write_bytes(wav_bytes(SAMPLES, **header))
    np.testing.assert_array_equal(open_recording(name).samples(0), SAMPLES)
    assert not caplog.text


def test_a_truncated_file_gets_a_warning(tmp_path, caplog):
    (tmp_path / "a.wav").write_bytes(wav_bytes(SAMPLES)[:-101])
    np.testing.assert_array_equal(open_recording("a.wav").samples(0), SAMPLES[:-51])
    assert "a.wav is truncated: 101 bytes" in caplog.text


def test_wave_archives(tmp_path):
    entries = [
        b"k%d %b" % (i, wav_bytes(SAMPLES, **h)) for i, h in enumerate([*EXACT, STREAMED[1]])
    ]
    (tmp_path / "a.ark").write_bytes(b"".join(entries))
    recordings = dict(read_table("ark:cat a.ark |", RECORDINGS))
    assert list(recordings) == ["k0", "k1", "k2", "k3", "k4"]
    for recording in (*recordings.values(), open_recording(f"a.ark:{len(entries[0]) + 3}")):
        np.testing.assert_array_equal(recording.samples(0), SAMPLES)


@pytest.mark.parametrize("header", STREAMED)
def test_a_streamed_header_does_not_swallow_later_entries(tmp_path, header):
    (tmp_path / "a.ark").write_bytes(
        b"a " + wav_bytes(SAMPLES, **header) + b"b " + wav_bytes(SAMPLES)
    )
    with pytest.raises(InputError, match=r"entry a: .* runs into the entries after it"):
        dict(read_table("ark:a.ark", RECORDINGS))


def test_a_failing_command_is_reported_with_status_and_stderr(tmp_path, caplog):
    with pytest.raises(InputError, match="status 7 and said: no disc"):
        open_recording("echo no disc >&2; exit 7 |")
    (tmp_path / "a.wav").write_bytes(wav_bytes(SAMPLES))
    assert open_recording("cat a.wav; echo late >&2; exit 2 |").length == 1000
    assert "status 2 and said: late" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"text" * 99, "cannot be decoded"),
        (wav_bytes(SAMPLES)[:30], "data chunk"),
    ],
    ids=["empty", "text", "cut"],
)
def test_what_is_no_audio(tmp_path, content, cause):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_recording("a.wav")
