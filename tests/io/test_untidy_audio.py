"""Compressed audio with tags, padding, wrong lengths and damage, as downloads and rips have."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio.recording import Recording, open_recording
from tests.support.signals import wav_bytes

NOISE = np.random.default_rng(0).integers(-9000, 9000, 64000).astype(np.int16)
FORMS = ["MP3", "OGG", "OGG OPUS", "FLAC", "WAV", "WAV IMA_ADPCM", "AIFF", "NIST", "CAF"]
STREAMS = FORMS[:4]
PICTURE = b"\xff\xd8" + NOISE[:9999].tobytes()


def encoded(form, samples=NOISE, rate=16000):
    container, _, encoding = form.partition(" ")
    soundfile.write(file := io.BytesIO(), samples, rate, encoding or None, format=container)
    return file.getvalue()


def samples_of(content):
    return Recording.of(bytes(content), "audio").samples(0)


def id3(body, footer=False):
    size = bytes(len(body) >> shift & 0x7F for shift in (21, 14, 7, 0))
    fields = b"\4\0" + (b"\x10" if footer else b"\0") + size
    return b"ID3" + fields + body + (b"3DI" + fields) * footer


def ape(body):
    start = b"APETAGEX" + struct.pack("<III", 2000, len(body) + 32, 1)
    return start + b"\0\0\0\xa0" + bytes(8) + body + start + b"\0\0\0\x80" + bytes(8)


AROUND = {
    "zeros": bytes(512),
    "two tags": id3(PICTURE) + id3(b"a"),
    "a tag with a footer, and zeros": id3(b"a", footer=True) + bytes(3000),
    "APE": ape(PICTURE),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("extra", AROUND)
def test_tags_and_zeros_before_the_audio_change_nothing(form, extra, caplog):
    content = encoded(form, NOISE[:9000])
    np.testing.assert_array_equal(samples_of(AROUND[extra] + content), samples_of(content))
    assert not caplog.text


@pytest.mark.parametrize("form", [*FORMS, "W64"])
@pytest.mark.parametrize("extra", AROUND)
def test_tags_and_zeros_after_the_audio_change_nothing(form, extra, caplog):
    content, id3v1 = encoded(form, NOISE[:9000]), b"TAG" + b"a" * 125
    np.testing.assert_array_equal(samples_of(content + AROUND[extra] + id3v1), samples_of(content))
    assert not caplog.text


@pytest.mark.parametrize("form", ["MP3", "WAV"])
def test_a_long_pipe_may_begin_with_zeros(form):
    content = encoded(form)
    Path("audio").write_bytes(bytes(512) + content + bytes(1 << 20))
    np.testing.assert_array_equal(open_recording("cat audio |").samples(0), samples_of(content))


def test_an_mp3_that_begins_within_a_frame(caplog):
    content = encoded("MP3")
    part = samples_of(content[3001:])
    assert "bytes before the audio of audio" in caplog.text
    # Without its first frame, nothing says that the padding at the end is not audio.
    padding = -(len(NOISE) + 1105) % 576
    whole = samples_of(content)
    assert len(part) > 40000
    np.testing.assert_allclose(part[-30000 - padding : -padding], whole[-30000:], atol=0.1)


def test_raw_samples_are_not_taken_for_mp3():
    for start in (b"\xff\xff", b"\xff\xfb\x90\0"):
        with pytest.raises(InputError, match=r"ffmpeg -v error -i FILE"):
            samples_of(start + NOISE.tobytes())


def test_an_mp3_with_a_free_bit_rate():
    silent_frame = b"\xff\xfb\0\xc0".ljust(500, b"\0")
    assert samples_of(id3(b"a") + silent_frame * 20).tolist() == [0] * 20 * 1152


@pytest.mark.parametrize("frames", [0, 20])
def test_an_mp3_whose_header_gives_too_few_frames(frames):
    content = bytearray(encoded("MP3"))
    whole, field = samples_of(content), content.index(b"Xing") + 8
    content[field : field + 4] = frames.to_bytes(4)
    np.testing.assert_array_equal(samples_of(content)[: len(NOISE)], whole)


@pytest.mark.parametrize("claimed", [0, 1, 40000, 64001])
def test_flac_with_an_unknown_or_wrong_length(claimed, caplog):
    content = bytearray(encoded("FLAC"))
    content[22:26] = claimed.to_bytes(4)
    np.testing.assert_array_equal(samples_of(content), NOISE)
    recording = Recording.of(bytes(content), "audio")
    np.testing.assert_array_equal(recording.samples(0, 50000, recording.length), NOISE[50000:])
    assert bool(caplog.text) == (claimed > len(NOISE))


def test_flac_with_frames_cut_out_of_its_middle(caplog):
    content = encoded("FLAC")
    third, sixth = (content.index(b"\xff\xf8\xc5\x08" + bytes([number])) for number in (2, 5))
    recording = Recording.of(content[:third] + content[sixth:], "audio")
    expected = np.delete(NOISE, np.s_[2 * 4096 : 5 * 4096])
    np.testing.assert_array_equal(recording.samples(0, 8000, recording.length), expected[8000:])


def test_flac_whose_samples_look_like_a_frame_header(caplog):
    plain = encoded("FLAC")
    header = plain[plain.index(b"\xff\xf8\xc5\x08\x07") :][:6]
    samples = np.random.default_rng(0).integers(-32768, 32768, 20000).astype(np.int16)
    samples[5000:5003] = samples[-50:-47] = np.frombuffer(header, ">i2")
    content = encoded("FLAC", samples)
    assert content.count(header) == 2  # such noise is stored as it is
    np.testing.assert_array_equal(samples_of(content), samples)
    assert not caplog.text


@pytest.mark.parametrize("form", STREAMS)
def test_a_joined_file_of_another_rate_is_left_out_with_a_warning(form, caplog):
    first, second = encoded(form), encoded(form, NOISE[:9000], 8000)
    np.testing.assert_array_equal(samples_of(first + second), samples_of(first))
    assert f"the last {len(second)} bytes of audio, where its format changes" in caplog.text


@pytest.mark.parametrize("form", STREAMS)
def test_another_format_joined_on_gets_a_warning(form, caplog):
    first, second = encoded(form), wav_bytes(NOISE[:9000])
    np.testing.assert_array_equal(samples_of(first + second), samples_of(first))
    assert f"Ignoring {len(second)} bytes after" in caplog.text


@pytest.mark.parametrize("form", STREAMS)
def test_tags_between_joined_files(form, caplog):
    first, second = encoded(form, NOISE[:9000]), encoded(form, NOISE[9000:20000])
    joined = samples_of(first + b"TAG" + bytes(125) + id3(PICTURE) + second)
    (warning,) = set(caplog.messages)
    assert "audio is several files joined" in warning
    start = 9000
    if form == "MP3":  # the first's padding and the second's lead-in stay
        start = 18 * 576
    np.testing.assert_array_equal(joined[:9000], samples_of(first))
    np.testing.assert_allclose(joined[start : start + 11000], samples_of(second), atol=0.1)


@pytest.mark.parametrize("form", STREAMS)
@pytest.mark.parametrize("fault", ["lost", "zeroed", "noise", "ended"])
def test_damage_that_moves_or_loses_audio_is_never_silent(form, fault, caplog):
    content, random = encoded(form), np.random.default_rng(0)
    for _ in range(6):
        start, size = random.integers(len(content) // 4, len(content) - 2000), 700
        middle = {"zeroed": bytes(size), "noise": random.bytes(size)}.get(fault, b"")
        rest = b"" if fault == "ended" else content[start + size :]
        caplog.clear()
        try:
            samples_of(content[:start] + middle + rest)
        except InputError as error:
            caplog.handler.stream.write(str(error))
        assert "damaged" in caplog.text or "truncated" in caplog.text


def test_a_chunk_does_not_hide_a_second_wav(caplog):
    content = wav_bytes(NOISE, after=b"LIST\2\0\0\0ab")
    np.testing.assert_array_equal(samples_of(content * 2), NOISE)
    assert f"Ignoring {len(content) + 10} bytes after" in caplog.text


def test_samples_past_a_short_header_are_not_taken_for_a_chunk(caplog):
    spelling_a_name = np.full(9000, 0x6161)
    assert len(samples_of(wav_bytes(spelling_a_name, data_size=2000))) == 1000
    assert "Ignoring 16000 bytes after" in caplog.text


@pytest.mark.parametrize(
    ("form", "field", "order"), [("WAV IMA_ADPCM", b"data", "little"), ("AU", b"\0\x18", "big")]
)
def test_other_headers_that_give_too_little(form, field, order, caplog):
    content = bytearray(encoded(form))
    at = content.index(field) + len(field)
    content[at : at + 4] = (4096).to_bytes(4, order)
    assert len(samples_of(content)) < len(NOISE) // 2
    assert "bytes after the audio" in caplog.text


@pytest.mark.parametrize(
    "form",
    [
        *("NIST", "NIST ULAW", "W64", "W64 IMA_ADPCM", "AU", "AU G721_32", "AIFF", "CAF", "SVX"),
        *("AVR", "MPC2K", "MAT5 PCM_16"),
    ],
)
def test_text_after_the_audio_is_no_samples(form, caplog):
    content = encoded(form)
    expected = samples_of(content)
    np.testing.assert_array_equal(samples_of(content + b"A remark. " * 20), expected)
    assert not caplog.text
    np.testing.assert_array_equal(samples_of(content + b"A remark. " * 800), expected)
    assert "Ignoring 8000 bytes after the audio" in caplog.text


def test_a_long_sphere_header_and_a_chunk_after_w64s_samples_are_honoured(caplog):
    sphere, w64 = encoded("NIST"), encoded("W64")
    longer = sphere[:1024].replace(b"   1024", b"   2048") + b" " * 1024 + sphere[1024:]
    np.testing.assert_array_equal(samples_of(longer + b"A remark. " * 20), NOISE)
    w64 += (
        b"list" + bytes.fromhex("2f91cf11a5d628db04c10000") + struct.pack("<Q", 4024) + b"a" * 4000
    )
    np.testing.assert_array_equal(
        samples_of(w64[:16] + struct.pack("<Q", len(w64)) + w64[24:]), NOISE
    )
    assert not caplog.text


@pytest.mark.parametrize("lost", ["the end", "the end, before a tag", "the start"])
def test_an_mp3_without_a_length_tells_of_zeros_in_place_of_its_audio(lost, caplog):
    content = encoded("MP3").replace(b"Xing", bytes(4), 1).replace(b"Info", bytes(4), 1)
    whole, half = len(samples_of(content + bytes(512))), len(content) // 2
    assert not caplog.text
    zeroed = bytes(half) + content[half:] if lost == "the start" else content[:half] + bytes(half)
    assert len(samples_of(zeroed + (b"TAG" + b"a" * 125) * ("tag" in lost))) < 0.6 * whole
    assert "zero bytes beside its audio" in caplog.text


@pytest.mark.parametrize("goes_back", [False, True])
@pytest.mark.parametrize(
    "other",
    [
        ("FLAC", NOISE, 8000),
        ("FLAC", NOISE, 11025),
        ("FLAC PCM_24",),
        ("FLAC", NOISE.reshape(-1, 2)),
    ],
    ids=["rate", "rare rate", "bits", "channels"],
)
def test_flac_is_read_up_to_a_change_of_format(other, goes_back, caplog):
    first, second = encoded("FLAC"), encoded(*other)
    rest = b"".join(one[one.index(b"\xff\xf8", 42) :] for one in [second] + [first] * goes_back)
    # As an encoder would write it, the header counts the samples of both parts.
    content = first[:22] + (2 * len(NOISE)).to_bytes(4) + first[26:] + rest
    np.testing.assert_array_equal(samples_of(content), NOISE)
    (message,) = caplog.messages
    assert message.startswith(f"Ignoring the last {len(rest)} bytes of audio, where its format")


@pytest.mark.parametrize("bits", [12, 20, 32])
def test_flac_of_other_widths_is_refused_for_that_reason(bits):
    content = bytearray(encoded("FLAC"))
    content[20:22] = (int.from_bytes(content[20:22]) & ~0x1F0 | bits - 1 << 4).to_bytes(2)
    with pytest.raises(InputError, match=rf"FLAC of {bits} bits a sample.* flac -dcs FILE \|"):
        samples_of(content)
