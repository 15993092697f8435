"""Audio as people have it."""

import re
import shutil
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import soundfile

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio.folder import audio_files
from kaldi_nsgt.io.audio.recording import RECORDINGS, open_recording
from kaldi_nsgt.io.tables.reader import read_table
from tests.support.programs import shell
from tests.support.signals import wav_bytes

# Multiples of 256, which 8 bits hold too; more than one piece of a pipe at 32 bits.
STEREO = np.random.default_rng(0).integers(-128, 128, (140000, 2)) * 256
MONO = STEREO[:2000, 0]
ID3_TAG = b"ID3\3\0\0\0\0\1\0" + bytes(128)
LOSSY = [
    ("MP3", "MPEG_LAYER_III"),
    ("OGG", "VORBIS"),
    ("OGG", "OPUS"),
    ("WAV", "GSM610"),
    ("WAV", "IMA_ADPCM"),
    ("WAV", "ULAW"),
    ("WAV", "ALAW"),
    ("NIST", "ULAW"),
]

file_or_pipe = pytest.mark.parametrize("name", ["audio", "cat audio |"])
needs_sox = pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")


def all_channels(name):
    recording = open_recording(name)
    return np.column_stack([recording.samples(channel) for channel in range(recording.channels)])


@pytest.mark.parametrize(
    "form",
    [
        *(f"WAV {kind} FILE" for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "DOUBLE")),
        *(f"WAV {kind} BIG" for kind in ("PCM_24", "PCM_32", "FLOAT")),
        *(f"{kind} PCM_24 FILE" for kind in ("WAVEX", "RF64", "W64", "FLAC", "AIFF", "CAF")),
        *("WAVEX FLOAT FILE", "NIST PCM_16 LITTLE", "NIST PCM_32 BIG", "AU PCM_32 FILE"),
    ],
)
@file_or_pipe
def test_lossless_formats_give_the_same_samples(form, name, caplog):
    container, encoding, endian = form.split()
    soundfile.write("audio", STEREO / 32768, 8000, encoding, endian, container)
    recording = open_recording(name)
    assert (recording.rate, recording.channels, recording.length) == (8000, 2, len(STEREO))
    np.testing.assert_array_equal(recording.samples(1, 100, 700), STEREO[100:700, 1])
    np.testing.assert_array_equal(recording.samples(0), STEREO[:, 0])
    assert not caplog.text


@pytest.mark.parametrize(("container", "encoding"), LOSSY)
@file_or_pipe
def test_lossy_formats_whole_and_in_segments(container, encoding, name, speech, caplog):
    soundfile.write("audio", speech, 16000, encoding, format=container)
    whole = open_recording(name).samples(0)
    assert 0 <= len(whole) - len(speech) < 1024  # a block's padding
    assert np.std(whole[: len(speech)] - speech) < 0.4 * speech.std()
    recording = open_recording(name)
    for start in (9001, 300):
        segment = recording.samples(0, start, start + 4000)
        np.testing.assert_array_equal(segment, whole[start : start + 4000])
    assert not caplog.text


def test_public_test_files(data):
    # scipy lacks µ-law, refuses a wrong block size, and takes 24 bits in four bytes to lie high.
    low_24 = np.array([[-96, 23052], [8388607, -8360672]]) / 256  # as hound's own tests have it
    known = {
        "pcmwaveformat-24bit-4byte-48kHz-stereo": low_24,
        "waveformatextensible-24bit-4byte-48kHz-stereo": low_24,
    }

    def expected(path):
        if path.stem in known:
            return known[path.stem]
        if "ulaw" in path.name:
            return soundfile.read(path, dtype="int16")[0]
        if "rf64" in path.name:  # which scipy 1.13 lacks
            return soundfile.read(path)[0] * 32768
        with warnings.catch_warnings(action="ignore"):
            samples = scipy.io.wavfile.read(str(path).replace("-inconsistent", ""))[1]
        full_scale = 1 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.itemsize - 1)
        return (samples / full_scale - (samples.dtype.kind == "u")) * 32768

    paths = list(audio_files(data / "formats"))
    assert len(paths) == 38
    for path in paths:
        for name in (str(path), f"cat '{path}' |"):
            if re.search("no-data|incomplete-chunk", path.name):
                with pytest.raises(InputError, match=f"{path.name}.* ends before its data chunk"):
                    open_recording(name)
            else:
                theirs = expected(path).astype(np.float32)
                np.testing.assert_array_equal(all_channels(name).ravel(), theirs.ravel(), name)


@pytest.mark.parametrize("shift", [0, 8])
def test_24_bits_at_either_end_of_four_bytes(shift):
    samples = np.r_[np.zeros(300000, int), MONO * 256 + 1]  # silence cannot show which
    content = bytearray(wav_bytes((samples << shift).astype("<i4").view("<i2")))
    content[32:36] = struct.pack("<HH", 4, 24)
    Path("audio").write_bytes(content)
    np.testing.assert_array_equal(open_recording("audio").samples(0), samples / 256)


@needs_sox
@pytest.mark.parametrize(
    "output", ["wav", "wav -b 24", "wav -B -b 24", "wav -e float", "flac", "sph", "aiff", "au"]
)
def test_sox_streams_that_do_not_know_their_length(output, caplog):
    STEREO.astype("<i2").tofile("raw")
    command = f"cat raw | sox -t s16 -r 16000 -c 2 - -t {output} - |"
    np.testing.assert_array_equal(all_channels(command), STEREO)
    np.testing.assert_array_equal(open_recording(command).samples(1, 5, 99), STEREO[5:99, 1])
    assert not caplog.text


@needs_sox
def test_a_w64_stream_from_sox_is_not_misread():
    Path("audio").write_bytes(wav_bytes(MONO))
    with pytest.raises(InputError, match=r"header occurs twice.*-t wav"):
        open_recording("sox audio -t w64 - |")


@needs_sox
@pytest.mark.parametrize("law", ["u-law", "a-law"])
def test_companding_equals_soxs(law):
    Path("codes").write_bytes(bytes(range(256)))
    shell(f"sox -t raw -e {law} -b 8 -r 8000 codes a.wav; sox a.wav -t s16 linear")
    np.testing.assert_array_equal(open_recording("a.wav").samples(0), np.fromfile("linear", "i2"))


@pytest.mark.parametrize("cut", [0, 5])
def test_an_mp3_without_its_length_is_read_to_the_end(cut, caplog):
    # Large frames first, from which a guess at the length falls short.
    loud_then_silent = np.r_[STEREO[:16000, 0] / 65536, np.zeros(48000)]
    soundfile.write("audio", loud_then_silent, 16000, format="MP3")
    content = Path("audio").read_bytes()
    Path("audio").write_bytes(ID3_TAG + content[content.index(b"\xff\xf3", 4) : len(content) - cut])
    assert soundfile.info("audio").frames < 40000
    assert 64000 <= len(open_recording("audio").samples(0)) == open_recording("audio").length
    assert ("truncated" in caplog.text) == bool(cut)


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
@file_or_pipe
def test_a_tag_before_the_audio(container, name):
    soundfile.write("audio", MONO / 32768, 16000, format=container)
    Path("audio").write_bytes(ID3_TAG + Path("audio").read_bytes())
    np.testing.assert_array_equal(open_recording(name).samples(0), MONO)


@pytest.mark.parametrize(
    "container", ["WAV", "RF64", "W64", "NIST", "AIFF", "AU", "OGG", "MP3", "FLAC"]
)
def test_truncation_is_never_silent(container, caplog):
    soundfile.write("audio", STEREO[:60000, 0] / 65536, 16000, format=container)
    whole, content = open_recording("audio").samples(0), Path("audio").read_bytes()
    Path("audio").write_bytes(content[: len(content) * 3 // 4])
    part = open_recording("audio").samples(0)
    assert len(whole) // 3 < len(part) < len(whole)
    np.testing.assert_array_equal(part, whole[: len(part)])
    assert "audio is truncated" in caplog.text


def test_damaged_flac_is_refused_but_for_its_sound_segments():
    soundfile.write("a.flac", STEREO / 32768, 16000)
    content = Path("a.flac").read_bytes()
    Path("a.flac").write_bytes(content[:100000] + bytes(30000) + content[130000:])
    recording = open_recording("a.flac")
    np.testing.assert_array_equal(recording.samples(0, 0, 2000), MONO)
    np.testing.assert_array_equal(recording.samples(0, 120000, 130000), STEREO[120000:130000, 0])
    with pytest.raises(InputError, match=r"a\.flac cannot be decoded: it is damaged"):
        recording.samples(0)


@pytest.mark.parametrize("container", ["WAV", "RF64", "W64", "NIST", "AIFF", "AU", "CAF"])
@pytest.mark.parametrize("between", [b"", ID3_TAG], ids=["", "tag"])
def test_of_joined_containers_the_first_is_read_with_a_warning(container, between, caplog):
    soundfile.write("audio", MONO / 32768, 16000, format=container)
    Path("between").write_bytes(between)
    samples = open_recording("cat audio between audio |").samples(0)
    np.testing.assert_array_equal(samples, MONO)
    assert re.search(r"Ignoring \d+ bytes after", caplog.text)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (
            b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n",
            r"shorten compression.*: sph2pipe -f wav -p 'my file' \|",
        ),
        (b"\0\0\0\x20ftypM4A ", r"M4A.*: ffmpeg -v error -i 'my file' -f wav - \|"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"no header", "no known audio format"),
    ],
    ids=["shorten", "m4a", "lfs", "raw"],
)
def test_other_formats_name_their_remedy(start, cause):
    Path("my file").write_bytes(start.ljust(2000))
    with pytest.raises(InputError, match=cause):
        open_recording("my file")


@pytest.mark.parametrize("magic", [b"RF64", b"BW64"])
def test_64_bit_sizes_in_a_wave_archive(magic):
    soundfile.write("audio", MONO / 32768, 16000, format="RF64")
    first = magic + Path("audio").read_bytes()[4:]
    Path("a.ark").write_bytes(b"a %bb %b" % (first, wav_bytes(MONO[::-1])))
    recordings = dict(read_table("ark:a.ark", RECORDINGS))
    np.testing.assert_array_equal(recordings["a"].samples(0), MONO)
    np.testing.assert_array_equal(recordings["b"].samples(0), MONO[::-1])


def test_a_plain_header_on_more_than_4_gib():
    with open("audio", "wb") as sparse:
        sparse.write(wav_bytes(MONO[:0], data_size=MONO.size * 2, riff_size=MONO.size * 2 + 36))
        sparse.seek(1 << 32, 1)
        sparse.write(MONO.astype("<i2").tobytes())
    recording = open_recording("audio")
    np.testing.assert_array_equal(recording.samples(0, 1 << 31, recording.length), MONO)
    Path("audio").unlink()


def test_a_folder_names_what_it_passes_over(caplog):
    for name in ("a.WAV", "a.caf", "a.m4a", "b.rf64", "c.m4a", "._a.wav", "notes.txt"):
        Path(name).touch()
    assert [path.name for path in audio_files(Path())] == ["a.WAV", "b.rf64"]
    assert re.search(r"Passing over 1 file.* c\.m4a", caplog.text)
