"""A rerun computes what is missing or has changed, and writes what a first run would."""

import os
import shutil
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from kaldi_nsgt.extraction.fingerprints import audio_state
from kaldi_nsgt.features.shared.modulation_file import filter_file_bytes
from tests.support import corpora
from tests.support.programs import assert_tables_close, read_pairs
from tests.support.runs import features, log_reads, output, spoil, take_reads, write_pairs


@pytest.fixture
def keys(train):
    return log_reads(train)


@pytest.fixture
def computed(train, cli):
    """Runs make-feats, and returns the ids whose audio it read."""

    def make(*flags, status=0):
        result = cli("make-feats", "--type=mfcc", "--nj=2", "--cmvn", *flags, train)
        assert result.status == status, result.err
        return take_reads()

    return make


def assert_equals_a_first_run(train, computed, *flags):
    written = output(train)
    assert not list(train.glob("data/.staging*"))
    shutil.rmtree(train / "data")
    computed(*flags)
    assert output(train) == written


@pytest.mark.parametrize("jobs", [1, 3])
def test_nothing_is_computed_twice_at_any_job_count(train, keys, computed, jobs):
    assert computed() == keys
    assert computed(f"--nj={jobs}", "--verbose=1", "--num-ceps=13") == []
    assert_equals_a_first_run(train, computed, f"--nj={jobs}")


def test_added_and_removed_utterances(train, keys, computed):
    audio = read_pairs(train / "wav.scp")
    write_pairs(train / "wav.scp", {key: audio[key] for key in keys[::2]})
    computed()
    write_pairs(train / "wav.scp", {key: audio[key] for key in keys[1:]})
    assert computed() == keys[1::2]
    assert list(features(train)) == keys[1:]
    assert_equals_a_first_run(train, computed)


@pytest.mark.parametrize(("bad", "status"), [(1, 0), (3, 1)])
def test_after_bad_entries_are_put_right(train, keys, computed, bad, status):
    audio = read_pairs(train / "wav.scp")
    spoil(train, bad)
    assert computed(status=status) == keys[bad:]
    assert computed(status=status) == []
    reasons = read_pairs(train / "log/make_mfcc_train.skipped")
    assert list(reasons) == keys[:bad]
    assert all("absent.wav" in reason for reason in reasons.values())
    write_pairs(train / "wav.scp", audio)
    assert computed("--nj=3") == keys[:bad]
    assert not (train / "log/make_mfcc_train.skipped").exists()
    assert_equals_a_first_run(train, computed, "--nj=3")


@pytest.mark.parametrize("flag", ["--dither=0", "--compress=false", "--channel=0"])
def test_other_options_compute_all(keys, computed, flag):
    computed()
    assert computed(flag) == keys


def test_audio_from_a_command_that_failed_is_tried_again(train, keys, computed):
    whole = read_pairs(train / "wav.scp")[keys[0]].split()[-2]
    spoil(train, 1, f"[ -e mended ] && exec cat {whole}; head -c 9000 {whole}; kill -9 $$ |")
    computed()
    frames = len(features(train)[keys[0]])
    Path("mended").touch()
    assert computed() == []
    assert len(features(train)[keys[0]]) > frames == 1 + ((9000 - 44) // 2 - 400) // 160


def test_a_failed_forced_run_is_finished_without_the_flag(train, keys, computed):
    computed()
    audio = read_pairs(train / "wav.scp")
    spoil(train, 3)
    assert computed("--recompute", status=1) == keys[3:]
    write_pairs(train / "wav.scp", audio)
    assert computed() == keys[:3]


@pytest.mark.parametrize("line", ["a.wav", "cat 'a.wav' |"])
def test_new_audio_of_the_same_size_and_date(train, keys, computed, speech, line):
    soundfile.write("a.wav", speech, 16000)
    spoil(train, 1, line)
    computed("--compress=false")
    before = os.stat("a.wav")
    soundfile.write("a.wav", speech[::-1], 16000)
    os.utime("a.wav", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert computed("--compress=false") == []
    np.testing.assert_array_equal(features(train)[keys[0]], compute("mfcc", speech[::-1], 16000))


@pytest.mark.parametrize(
    ("value", "names"),
    [
        ("a b", ["a b"]),
        ("x:12", ["x"]),
        ("./x -f wav y|sox - -t wav -|", ["x", "y"]),
        ("cat 'a b' a\\ b <x |", ["a b", "a b", "x"]),
        ("tool --noise='cat x |' --level=y $FOLDER/x - |", ["x", "y", "x"]),
        ("echo 1 >>x; tee run.log 2> y empty . |", []),
        ("cat 'x |", ["x"]),
    ],
)
def test_the_files_behind_a_wav_scp_value(tmp_path, monkeypatch, value, names):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FOLDER", str(tmp_path))
    sizes = {"empty": 0, "x": 1, "y": 2, "a b": 3, "run.log": 4}
    for name, size in sizes.items():
        Path(name).write_bytes(b"." * size)
    assert [state.size for state in audio_state(value)] == [sizes[name] for name in names]


def test_segment_times_and_each_recording_is_read_once(train, keys, computed):
    (train / "utt2spk").unlink()
    segments = {f"{t}-{key}": f"{key} 0.{t} 0.{t + 3}" for t in range(3) for key in keys[:4]}
    write_pairs(train / "segments", segments)
    assert computed() == keys[:4]
    write_pairs(train / "segments", {**segments, f"1-{keys[2]}": f"{keys[2]} 0.1 0.41"})
    assert computed() == [keys[2]]
    assert list(features(train)) == list(segments)
    assert_equals_a_first_run(train, computed)


def test_a_speakers_warp(train, keys, computed):
    warps = dict.fromkeys(read_pairs(train / "spk2utt"), 0.9)
    write_pairs(train / "spk2warp", warps)
    computed()
    write_pairs(train / "spk2warp", {**warps, next(iter(warps)): 1.1})
    assert computed() == keys[:4]
    assert_equals_a_first_run(train, computed)


def test_a_track_of_the_f0_table(train, keys, computed):
    def write_tracks():
        with kaldi_native_io.FloatMatrixWriter("ark:f0.ark") as writer:
            for key, track in tracks.items():
                writer.write(key, track)

    computed()
    tracks = {key: np.full((len(m), 1), 150, np.float32) for key, m in features(train).items()}
    del tracks[keys[0]]
    write_tracks()
    flags = "--type=nsgt", "--compress=false", "--f0=ark:echo >> pipes; cat f0.ark |"
    computed(*flags)
    assert Path("pipes").read_text() == "\n"
    assert "no F0 track in ark:echo" in (train / "log/make_nsgt_train.skipped").read_text()
    tracks[keys[7]][3] = 160
    write_tracks()
    assert set(computed(*flags)) - {keys[0]} == {keys[7]}
    samples = corpora.read_int16(read_pairs(train / "wav.scp")[keys[7]].split()[-2])
    expected = compute("nsgt", samples, 16000, f0=tracks[keys[7]])
    np.testing.assert_array_equal(features(train)[keys[7]], expected)


def test_the_content_of_a_filter_file(keys, computed):
    flags = "--type=rasta", "--filter=data", "--filter-file=taps"
    for taps, expected in (([1, 0, -1], keys), ([1, 0, -1], []), ([2, 0, -2], keys)):
        Path("taps").write_bytes(filter_file_bytes(np.array(taps, float), 100))
        assert computed(*flags) == expected


def test_damage_to_an_archive_or_its_index_is_mended(train, keys, computed):
    computed()
    written, earlier = output(train), features(train)
    archive, index = train / "data/raw_mfcc_train.1.ark", train / "data/.raw_mfcc_train.2.index"
    content = bytearray(archive.read_bytes())
    content[100] ^= 1
    archive.write_bytes(content[:-1])
    index.write_bytes(index.read_bytes()[:-1])
    assert computed() == [keys[0], keys[9], keys[19]]
    assert output(train) == written
    assert_tables_close(features(train), earlier)


def test_failed_runs_do_not_pile_up_but_survive_one_wrong_option(train, keys, computed):
    spoil(train, 3)
    for ceps in (8, 9, 10, 11):
        assert computed(f"--num-ceps={ceps}", status=1) == keys[3:]
    assert len(list(train.glob("data/.staging*/*"))) == 2
    assert computed("--num-ceps=10", status=1) == []
