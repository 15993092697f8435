"""Each container and codec, from each writer, whole, trimmed and joined, against ffmpeg."""

import re
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio.recording import open_recording
from tests.support.programs import shell

pytestmark = pytest.mark.skipif(
    not (shutil.which("ffmpeg") and shutil.which("sox")), reason="needs ffmpeg and sox"
)

# Opus is at 48 kHz, since ffmpeg decodes it at no other rate.
BY_FFMPEG = {
    "vorbis.ogg": "libvorbis",
    "stereo.ogg": "libvorbis -ar 44100 -ac 2",
    "a.opus": "libopus -ar 48000 -compression_level 0",
    "long-frames.opus": "libopus -ar 48000 -compression_level 0 -frame_duration 60",
    "cbr.mp3": "libmp3lame",
    "vbr.mp3": "libmp3lame -q:a 4",
    "stereo.mp3": "libmp3lame -q:a 4 -ar 44100 -ac 2 -compression_level 9",
    "bare-cbr.mp3": "libmp3lame -ar 8000 -write_xing 0 -id3v2_version 0",
    "bare-vbr.mp3": "libmp3lame -q:a 4 -write_xing 0 -write_id3v1 1 -metadata title=a",
    "a.mp2": "mp2",
    "mp3.wav": "libmp3lame -q:a 4",
    "mp2.wav": "mp2",
    "a.flac": "flac",
    "piped.flac": "flac -seekable 0",
    "stereo.flac": "flac -ar 11025 -ac 2 -sample_fmt s32 -frame_size 1000",
    "ima.wav": "adpcm_ima_wav",
    "ms.wav": "adpcm_ms",
    "gsm.wav": "libgsm_ms -ar 8000",
    "a.wav": "pcm_s24le",
    "piped.wav": "pcm_s16le -seekable 0",
    "a.aiff": "pcm_s16be",
    "a.caf": "pcm_s16be",
    "a.au": "pcm_mulaw",
    "a.w64": "pcm_s16le",
}
BY_SOX = {
    **{f"a.{suffix}": "" for suffix in ("ogg", "flac", "wav", "aifc", "au", "caf", "w64", "sph")},
    "ima.wav": "-e ima-adpcm",
    "ms.wav": "-e ms-adpcm",
    "gsm.wav": "-e gsm-full-rate",
}
BY_SOUNDFILE = {
    "a.ogg": "OGG VORBIS",
    "a.opus": "OGG OPUS",
    "a.mp3": "MP3 MPEG_LAYER_III",
    "a.flac": "FLAC PCM_24",
    "ima.wav": "WAV IMA_ADPCM",
    "a.aiff": "AIFF FLOAT",
    "alac.caf": "CAF ALAC_16",
    "a.sph": "NIST ULAW",
}
WHOLE = [
    *(f"ffmpeg_{name}" for name in BY_FFMPEG),
    *(f"sox_{name}" for name in BY_SOX),
    *(f"soundfile_{name}" for name in BY_SOUNDFILE),
]
# ffmpeg writes no SPHERE, and ALAC only in a form that libsndfile lacks.
COPIED = [name for name in WHOLE if not re.search(r"\.sph|alac|piped", name)]
EDITS = ("late", "middle", "early", "concat")
FILES = [
    *WHOLE,
    *(f"{edit}_{name}" for edit in EDITS for name in COPIED),
    *(f"cat_{name}" for name in WHOLE),
]
FILES.remove("concat_sox_gsm.wav")  # ffmpeg copies a byte of padding into it, and so ruins it
FOREIGN = {
    "g722.wav": "g722",
    "g726.wav": "g726 -ar 8000",
    "yamaha.wav": "adpcm_yamaha",
    "flac.oga": "flac",
    "speex.ogg": "libspeex",
    "alac.caf": "alac",
    "piped.caf": "pcm_s16le -seekable 0",
    "g722.au": "g722",
    "mp3.w64": "libmp3lame",
    "float.w64": "pcm_f32le",
    "blocks.voc": "pcm_s16le",
    "a.m4a": "alac",
    "a.aac": "aac -aac_coder fast",
    "tagged.aac": "aac -aac_coder fast -write_id3v2 1",
    "a.ac3": "ac3 -ar 32000",
    "a.wma": "wmav2",
    "a.wv": "wavpack",
    "a.tta": "tta",
    "mp3.avi": "libmp3lame",
    "mp3.mka": "libmp3lame",
    "mp3.flv": "libmp3lame -ar 22050",
    "mp3.nut": "libmp3lame",
    "mp2.ts": "mp2",
    "mp2.mpg": "mp2",
}
FOREIGN_BY_SOX = ["a.maud", "a.smp", "a.sndt", "a.txw", "a.prc", "a.dat"]
SECONDS = 4


def ffmpeg(folder, jobs):
    """(input, output) pairs in one process, since starting it costs more than the work."""
    inputs = " ".join(source for source, _ in jobs)
    outputs = " ".join(f"-map {index} {output}" for index, (_, output) in enumerate(jobs))
    shell(f"ffmpeg -v fatal -max_error_rate 1 -filter_threads 1 {inputs} {outputs}", cwd=folder)


@pytest.fixture(scope="module")
def source(tmp_path_factory, speech):
    """Noise first, whose large frames mislead a guess at the length, and no two parts alike."""
    noise = np.random.default_rng(0).normal(size=SECONDS * 16000 + 123)
    samples = np.resize(speech, len(noise)) * np.linspace(0.3, 0.9, len(noise)) + 30 * noise
    samples[:8000] = 5000 * noise[:8000]
    path = tmp_path_factory.mktemp("source") / "source.wav"
    soundfile.write(path, samples.astype(np.int16), 16000)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory, source):
    """With FILES, and beside each, ffmpeg's decoding of its first channel."""
    folder, random = tmp_path_factory.mktemp("formats"), np.random.default_rng(0)
    ffmpeg(folder, [(f"-i {source}", f"-c:a {c} ffmpeg_{name}") for name, c in BY_FFMPEG.items()])
    shell(" && ".join(f"sox -R {source} {e} sox_{n}" for n, e in BY_SOX.items()), cwd=folder)
    for name, form in BY_SOUNDFILE.items():
        container, encoding = form.split()
        samples, rate = soundfile.read(source)[0], 48000 if encoding == "OPUS" else 16000
        samples = samples.repeat(rate // 16000)
        soundfile.write(folder / f"soundfile_{name}", samples, rate, encoding, format=container)
    copies = []
    for name in COPIED:
        start, length = random.uniform(0.1, SECONDS - 0.7), random.uniform(0.5, 2)
        (folder / f"{name}.txt").write_text(f"file {name}\nfile {name}\n")
        copies += [
            (f"-ss {start:.3f} -i {name}", f"-c copy late_{name}"),
            (f"-i {name}", f"-ss {start / 2:.3f} -t {length:.3f} -c copy middle_{name}"),
            (f"-i {name}", f"-t {length:.3f} -c copy early_{name}"),
            (f"-f concat -i {name}.txt", f"-c copy concat_{name}"),
        ]
    ffmpeg(folder, copies)
    for name in WHOLE:
        (folder / f"cat_{name}").write_bytes((folder / name).read_bytes() * 2)
    readings = [(f"{decoder(n)} -i {n}", f"-af 'pan=mono|c0=c0' -f f32le {n}.raw") for n in FILES]
    ffmpeg(folder, readings)
    return folder


def decoder(name):
    """By default, ffmpeg resamples Opus in a way of its own, and decodes MP2 in integers."""
    if name.endswith("opus"):
        return "-c:a libopus -request_sample_fmt flt"
    return "-c:a mp2float" if "mp2" in name else ""


def decoded_by_ffmpeg(path):
    return np.fromfile(f"{path}.raw", "<f4") * 32768


def assert_same_audio(ours, theirs, name):
    assert len(ours) == len(theirs)
    if re.search(r"ima\.wav|ms\.wav", name):  # the two round each step differently
        assert np.std(ours - theirs) < 0.08 * np.std(theirs)
    elif re.search(r"ogg|opus|mp[23]", name):
        # After a cut, the first frames of MP3 lack the bits that earlier ones held for them.
        first = 4 * 1152 if re.match(r"(late|middle)_.*mp3", name) else 0
        np.testing.assert_allclose(ours[first:], theirs[first:], rtol=0, atol=0.5)
    else:
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("name", FILES)
def test_segments_equal_ffmpegs_decoding_of_the_whole(folder, name, caplog):
    whole, recording = (
        open_recording(str(folder / name)).samples(0),
        open_recording(str(folder / name)),
    )
    assert recording.length == len(whole) > recording.rate / 4
    random = np.random.default_rng(zlib.crc32(name.encode()))
    for start in [len(whole) - 1000, *random.integers(0, len(whole) - 1000, 8)]:
        segment = recording.samples(0, int(start), int(start) + 1000)
        np.testing.assert_array_equal(segment, whole[start : start + 1000])

    theirs, once = decoded_by_ffmpeg(folder / name), name.removeprefix("cat_")
    if name == once:
        if re.match(r"early_.*ogg", name) and len(whole) - len(theirs) in (128, 256):
            # Of Vorbis in a single page, ffmpeg loses the end. The last page gives the length.
            last_page = (folder / name).read_bytes().rpartition(b"OggS")[2]
            assert len(whole) == int.from_bytes(last_page[2:10], "little")
            whole = whole[: len(theirs)]
        assert_same_audio(whole, theirs, name)
        is_stale = re.match(r"(middle|early)_.*flac", name)  # ffmpeg keeps the old length
        assert ("samples fewer than its header" in caplog.text) if is_stale else not caplog.text
    elif re.search(r"cat_.*(bare-cbr\.mp3|\.mp2)", name):  # no joint can be seen
        assert_same_audio(whole, theirs, name)
        assert not caplog.text
    elif re.search(r"(?<!bare-vbr)\.mp3", name):
        assert_same_audio(whole, theirs, name)
        assert "several files joined" in caplog.text
    elif re.search(r"\.(mp3|ogg|opus|flac)", name):  # ffmpeg loses or adds samples at the joint
        part = decoded_by_ffmpeg(folder / once)
        skipped = 2 * 576 if "mp3" in name else 0  # which overlap the end of the first file
        assert len(whole) == 2 * len(part)
        assert_same_audio(whole[: len(part)], part, name)
        assert_same_audio(whole[len(part) + skipped :], part[skipped:], name)
        assert "several files joined" in caplog.text
    elif "piped.wav" in name:
        assert_same_audio(whole, theirs, name)
        assert "second WAV header" in caplog.text
    else:
        assert_same_audio(whole, decoded_by_ffmpeg(folder / once), name)
        assert f"Ignoring {(folder / once).stat().st_size} bytes after" in caplog.text


@pytest.fixture(scope="module")
def foreign(tmp_path_factory, source):
    folder = tmp_path_factory.mktemp("foreign")
    ffmpeg(folder, [(f"-t 2 -i {source}", f"-c:a {c} {name}") for name, c in FOREIGN.items()])
    shell(" && ".join(f"sox {source} {name} trim 0 2" for name in FOREIGN_BY_SOX), cwd=folder)
    return folder


def by_the_suggested_line(name):
    with pytest.raises(InputError, match=r"give it in wav\.scp as: .* \|$") as caught:
        open_recording(name)
    assert "damaged" not in str(caught.value)
    return open_recording(str(caught.value).partition("wav.scp as: ")[2])


@pytest.mark.parametrize("name", [*FOREIGN, *FOREIGN_BY_SOX])
def test_what_we_cannot_decode_gets_a_line_that_works(foreign, name):
    recording = by_the_suggested_line(str(foreign / name))
    assert recording.length / recording.rate == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("name", ["-a b", "a:b;$(c)", "cat ./-a\\ b; true |"])
def test_the_line_works_for_odd_names_and_for_commands(foreign, source, name):
    for copy in ("-a b", "a:b;$(c)"):
        Path(copy).write_bytes((foreign / "a.m4a").read_bytes())
    expected = soundfile.read(source, 32000, dtype="int16")[0]
    np.testing.assert_array_equal(by_the_suggested_line(name).samples(0), expected)


@pytest.mark.parametrize("channels", range(3, 9))
def test_surround_channels_come_in_ffmpegs_order(channels):
    tones = 0.3 * np.sin(
        np.outer(np.arange(12000) / 48000, 2 * np.pi * (40 + 8 * np.arange(channels)))
    )
    forms = {"a.ogg": "OGG VORBIS", "a.opus": "OGG OPUS", "a.caf": "CAF ALAC_16", "a.flac": "FLAC"}
    for name, form in forms.items():
        container, _, encoding = form.partition(" ")
        soundfile.write(name, tones, 48000, encoding or None, format=container)
    ffmpeg(".", [("-i a.flac", "-c:a libopus -mapping_family 255 unordered.opus")])
    names = [*forms, "unordered.opus"]
    ffmpeg(".", [(f"-i {name}", f"-f f32le {name}.raw") for name in names])
    for name in names:
        theirs, recording = decoded_by_ffmpeg(name).reshape(-1, channels), open_recording(name)
        ours = np.column_stack([recording.samples(one, 0, 10000) for one in range(channels)])
        distances = np.square(ours[:, :, None] - theirs[:10000, None]).sum(axis=0)
        assert list(distances.argmin(axis=1)) == list(range(channels)), name
