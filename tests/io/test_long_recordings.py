"""Segments and whole recordings are read without needless work or copies."""

import io
import tempfile
import weakref
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt.dsp.resample import Resampler, resampled
from kaldi_nsgt.errors import InputError, describe
from kaldi_nsgt.io.audio import recording_cache, sndfile
from kaldi_nsgt.io.audio.recording import open_recording
from kaldi_nsgt.io.audio.recording_cache import RecordingCache
from kaldi_nsgt.io.data_dir import AudioEntry
from kaldi_nsgt.io.segments import Segment
from tests.support.signals import wav_bytes

SAMPLES = np.random.default_rng(0).integers(-9999, 9999, 160000)


def segments_of(names):
    """Of piped recordings that note each run, and whose samples are offset by their letter."""
    for name in set(names) - {"x"}:
        Path(name).write_bytes(wav_bytes(SAMPLES + ord(name)))
    part = Segment("r", 0, 1)
    return [
        AudioEntry(f"{n}{i}", f"printf {n} >> runs; cat {n} |", part) for i, n in enumerate(names)
    ]


def runs(cache, sources):
    for source in sources:
        samples = cache.open(source).samples(0, 500, 900)
        np.testing.assert_array_equal(samples, SAMPLES[500:900] + ord(source.key[0]))
    return Path("runs").read_text()


@pytest.mark.parametrize("told", [False, True])
def test_interleaved_segments_run_each_command_once(told):
    cache, sources = RecordingCache(), segments_of("aabcabcba")
    cache.expect(sources if told else [])
    assert runs(cache, sources) == "abc"


def test_a_recording_is_let_go_after_its_last_segment():
    cache, sources = RecordingCache(), segments_of("abac")
    cache.expect(sources)
    first, second = (weakref.ref(cache.open(source)) for source in sources[:2])
    assert first() and not second()
    cache.open(sources[3])  # passing over a segment, as a resumed run does
    assert not first()


def test_a_full_cache_drops_what_is_needed_last(monkeypatch):
    monkeypatch.setattr(recording_cache, "_MOST_RECORDINGS", 2)
    cache, sources = RecordingCache(), segments_of("abcacb")
    cache.expect(sources)
    assert runs(cache, sources) == "abcb"


def test_without_notice_little_is_kept(monkeypatch):
    monkeypatch.setattr(recording_cache, "_SPECULATIVE_BYTES", 3 * SAMPLES.size)
    assert runs(RecordingCache(), segments_of("abcba")) == "abca"


def test_a_failing_command_runs_once_too():
    cache = RecordingCache()
    for source in segments_of("xxx"):
        with pytest.raises(InputError, match="status 1 and said: cat"):
            cache.open(source)
    assert Path("runs").read_text() == "x"


@pytest.fixture
def decoded(monkeypatch):
    """The lengths of the blocks that come from libsndfile."""
    lengths, read = [], sndfile.read
    monkeypatch.setattr(
        sndfile, "read", lambda *given: (lengths.append(len(b)) or b for b in read(*given))
    )
    return lengths


@pytest.mark.parametrize(
    ("container", "encoding", "total"),
    [
        ("FLAC", None, 800),
        ("AIFF", None, 800),
        ("OGG", None, 160000),
        ("MP3", None, 280 * 576),  # with the encoder's delay, in whole frames
        ("WAV", "GSM610", 160000),
    ],
)
def test_segments_decode_their_own_samples_or_all_once(container, encoding, total, decoded):
    soundfile.write("audio", SAMPLES / 32768, 16000, encoding, format=container)
    recording = open_recording("audio")
    for start in (150000, 7):
        assert len(recording.samples(0, start, start + 400)) == 400
    assert sum(decoded) == total


def test_a_decoding_that_fails_is_not_tried_for_each_segment(decoded):
    soundfile.write("audio", np.tile(SAMPLES, 2) / 32768, 16000, format="FLAC")
    content = bytearray(Path("audio").read_bytes())
    content[22:26] = bytes(4)  # no length, so no seeks
    content[-30000] ^= 0xFF
    Path("audio").write_bytes(content)
    recording = open_recording("audio")
    for start in (0, 400, 800):
        with pytest.raises(InputError, match="it is damaged"):
            recording.samples(0, start, start + 400)
    assert len(SAMPLES) < sum(decoded) < 2 * len(SAMPLES)


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 48000])
@pytest.mark.parametrize("length", [0, 1, 30000, 30001, 30002])
def test_resampling_in_blocks_equals_one_piece(rate, length):
    samples = SAMPLES[:length].astype(np.float32)
    resampler = Resampler(rate, 16000.0)
    ours = np.concatenate([*map(resampler.push, np.array_split(samples, 7)), resampler.flush()])
    np.testing.assert_array_equal(ours, resampled(samples, rate, 16000.0))
    assert resampler.taken == length


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_temporary_folder_is_named(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: io.FileIO("/dev/full", "r+"))
    with pytest.raises(OSError, match="No space left") as caught:
        open_recording(segments_of("a")[0].audio)
    assert describe(caught.value).startswith(tempfile.gettempdir())
    assert "set TMPDIR" in describe(caught.value)


def test_a_pipe_works_without_a_temporary_folder(monkeypatch):
    def none_usable():
        raise FileNotFoundError

    monkeypatch.setattr(tempfile, "gettempdir", none_usable)
    assert runs(RecordingCache(), segments_of("ab")) == "ab"
