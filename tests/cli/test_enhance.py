"""kaldi-nsgt enhance, on files, pipes and tables."""

import io
import os
import resource
import subprocess
import threading
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest
import soundfile

from kaldi_nsgt import enhance
from kaldi_nsgt.io.audio import long_samples
from kaldi_nsgt.io.audio.writing import Sound, wav_pieces
from tests.support.programs import code_blocks, shell
from tests.support.runs import wait_until
from tests.support.signals import wav_bytes

RATE = 16000


@pytest.fixture
def stereo(speech, tmp_path, monkeypatch):
    """It is also in.wav."""
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).normal(0, 300, (len(speech), 2))
    samples = (np.column_stack([speech, speech[::-1]]) // 2 + noise).astype(np.int16)
    soundfile.write("in.wav", samples, RATE)
    return samples


def expected(samples, rate=RATE, **options):
    return np.rint(32768 * enhance(samples, rate, **options))


def read(path):
    return soundfile.read(path, dtype="int16")[0]


@pytest.mark.parametrize(
    ("name", "subtype", "rate", "output"),
    [
        ("a.wav", "PCM_24", 44100, "out.wav"),
        ("a.flac", "PCM_16", 8000, "out.FLAC"),
        ("a b|", "FLOAT", 16000, "|touch ran:1"),
    ],
)
@pytest.mark.parametrize("held", [1 << 22, 999])
def test_a_file_keeps_its_form(name, subtype, rate, output, held, stereo, cli, monkeypatch):
    monkeypatch.setattr(long_samples, "HELD_SAMPLES", held)
    soundfile.write(name, stereo / 32768, rate, subtype, format="FLAC" if "flac" in name else "WAV")
    assert cli("enhance", "--max-attenuation", 20, name, output) == (0, "", "")
    info = soundfile.info(output)
    assert (info.samplerate, info.subtype) == (rate, "PCM_16")
    assert info.format == ("FLAC" if "FLAC" in output else "WAV")
    np.testing.assert_array_equal(read(output), expected(stereo, rate, max_attenuation=20))


def test_what_passes_full_scale_is_clipped_with_a_warning(stereo, cli):
    soundfile.write("loud.wav", np.tile([1.5, -1.5, 0.5], 100), RATE, "FLOAT")
    done = cli("enhance", "--max-attenuation=0", "loud.wav", "out.wav")
    assert "Clipped 200 samples of loud.wav, which reached 3.52 dB above" in done.err
    assert read("out.wav")[:3].tolist() == [32767, -32768, 16384]


@pytest.mark.parametrize("online", [False, True])
@pytest.mark.parametrize("size", [None, 0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_named_pipe_of_any_declared_length(size, online, stereo, cli):
    os.mkfifo("pipe")
    riff_size = size and min(size + 36, 0xFFFFFFFF)
    content = wav_bytes(stereo, RATE, riff_size, size, after=b"LIST\0\0\0\0" * (size is None))
    threading.Thread(target=Path("pipe").write_bytes, args=[content]).start()
    assert cli("enhance", f"--online={online}", "pipe", "out.wav") == (0, "", "")
    assert Path("out.wav").read_bytes() == wav_bytes(expected(stereo, online=online))


def test_standard_streams(stereo):
    shell("sox in.wav -t flac - | kaldi-nsgt enhance --online=true - - | cat >out.wav")
    np.testing.assert_array_equal(read("out.wav"), expected(stereo, online=True))
    assert "is also an input" in shell("kaldi-nsgt enhance - in.wav <in.wav", check=False).stderr


def test_the_manuals_live_pipe_gives_audio_while_the_microphone_is_open(stereo):
    """Shell functions stand in for the sound card and for the network."""
    example = next(one for one in code_blocks("docs/enhance.md", "sh") if "arecord" in one)
    script = f"arecord() {{ cat; }}; nc() {{ cat >heard; }}\n{example}"
    Path("heard").touch()
    with subprocess.Popen(["bash", "-o", "pipefail", "-c", script], stdin=subprocess.PIPE) as run:
        run.stdin.write(wav_bytes(stereo[:, 0], riff_size=0x80000024, data_size=0x80000000))
        run.stdin.flush()
        wait_until(lambda: os.path.getsize("heard") > 2 * (len(stereo) - 0.2 * RATE))
    assert run.returncode == 0
    np.testing.assert_array_equal(np.fromfile("heard", "<i2"), expected(stereo[:, 0], online=True))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("in.wav in.wav", "is also an input"),
        ("in.wav link.wav", "is also an input"),
        ("scp:wav.scp ark,scp:out.ark,wav.scp", "is also an input"),
        ("scp:wav.scp scp:wav.scp", "is also an input"),
        ("in.wav out.mp3", "the output is WAV or FLAC"),
        ("in.wav ark:out.ark", "name a file"),
        ("in.wav .", "name a file"),
        (". out.wav", "name a new directory"),
        ("scp:wav.scp out.wav", "is no wspecifier"),
        ("scp:wav.scp ark,t:out.ark", "no text form"),
        ("absent.wav out.wav", "cannot read absent.wav"),
        ("wav.scp out.wav", "cannot be decoded"),
        ("low.wav out.wav", "from 8000 to"),
        ("nan.wav out.wav", "NaN or infinite"),
        ("huge.wav out.wav", "saved as floats"),
        ("many.wav out.flac", "FLAC holds 1 to 8 channels"),
        ("in.wav absent/out.wav", "absent/out.wav: No such file"),
    ],
)
def test_what_is_refused_changes_no_file(line, cause, stereo, cli):
    os.link("in.wav", "link.wav")
    Path("wav.scp").write_text("a in.wav\n")
    Path("out.wav").write_text("earlier")
    soundfile.write("low.wav", stereo, 6000)
    soundfile.write("many.wav", np.tile(stereo[:99], 5), RATE)
    soundfile.write("nan.wav", np.r_[stereo[:, 0] / 32768, np.nan], RATE, "FLOAT")
    soundfile.write("huge.wav", np.float32(stereo), RATE, "FLOAT")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = cli("enhance", *line.split())
    assert (done.status, cause in done.err) == (255, True), done.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("output", ["out.wav", "out.flac"])
@pytest.mark.parametrize("missing", [20000, 100])
def test_a_full_disk_leaves_no_half_file(output, missing, stereo, cli):
    assert cli("enhance", "in.wav", output).status == 0
    room, usual = os.path.getsize(output) - missing, resource.getrlimit(resource.RLIMIT_FSIZE)
    os.remove(output)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        done = cli("enhance", "in.wav", output)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert (done.status, os.listdir()) == (255, ["in.wav"])


def test_tables_are_read_by_kaldi(stereo, cli):
    soundfile.write("low.wav", stereo, 6000)
    Path("wav.scp").write_text("a in.wav\nb low.wav\nc sox in.wav -t wav - remix 2 |\n")
    done = cli("enhance", "scp:wav.scp", "ark,scp:out.ark,out.scp")
    assert done.status == 0 and "Skipping utterance b" in done.err
    for rspecifier in ("ark:out.ark", "scp:out.scp"):
        with kaldi_native_io.SequentialWaveReader(rspecifier) as table:
            waves = {key: wave.data.numpy().T.copy() for key, wave in table}
        assert list(waves) == ["a", "c"]
        np.testing.assert_array_equal(waves["a"], expected(stereo))
        np.testing.assert_array_equal(waves["c"], expected(stereo)[:, 1:])
    Path("files.scp").write_text("a a.wav\nc c.wav\n")
    assert cli("enhance", "--max-attenuation=0", "ark:out.ark", "scp:files.scp").status == 0
    np.testing.assert_array_equal(read("a.wav"), expected(stereo))


def test_a_header_that_cannot_hold_the_length_leaves_it_open():
    header, samples = wav_pieces(Sound("a", RATE, 2, 1 << 30, [np.ones((5, 2), np.float32)]))
    assert header[4:8] == header[40:] == b"\xff" * 4
    assert read(io.BytesIO(header + samples)).tolist() == [[1, 1]] * 5
