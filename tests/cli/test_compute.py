import re
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from kaldi_nsgt.features.registry import NAMES
from tests.support.corpora import read_int16
from tests.support.programs import BIN, assert_tables_close, kaldi_read, read_pairs, shell
from tests.support.signals import wav_bytes

AUDIO = "scp:data/train/wav.scp"
WITH_A_PROGRAM = [name for name in NAMES if name not in ("mfcc", "fbank")]
STOCK_CONFIG = """\
--use-energy=false   # only non-default option.
--sample-frequency=16000
--num-mel-bins=40     # similar to Google's setup.
--num-ceps=40
--low-freq=20
--high-freq=-400
--allow_downsample=true
"""


def expected(name, train, **options):
    paths = read_pairs(train / "wav.scp")
    return {key: compute(name, read_int16(path), 16000, **options) for key, path in paths.items()}


@pytest.mark.parametrize("name", WITH_A_PROGRAM)
def test_each_program_takes_a_stock_config_and_a_wave_archive(name, speech, tmp_path):
    (tmp_path / "mfcc.conf").write_text(STOCK_CONFIG)
    (tmp_path / "wav.ark").write_bytes(b"a " + wav_bytes(speech) + b"b " + wav_bytes(speech[:9000]))
    program = f"compute-{name}-feats --verbose=2 --config=mfcc.conf --vtln-warp=0.9 ark:- ark:-"
    done = shell(f"cat wav.ark | {program} | cat > feats.ark", cwd=tmp_path)
    lengths = {key: len(value) for key, value in kaldi_read(f"ark:{tmp_path}/feats.ark").items()}
    assert lengths == {"a": 1 + (len(speech) - 400) // 160, "b": 54}
    lines = done.stderr.splitlines()
    assert program in lines
    place = rf"\(compute-{name}-feats\[[\d.]+\]:\w+\(\):\w+\.py:\d+\)"
    assert re.fullmatch(rf"VLOG\[2\] {place} Processed features for key b", lines[-2])
    assert re.fullmatch(rf"LOG {place}  Done 2 out of 2 utterances\.", lines[-1])


def test_kaldis_programs_are_not_shadowed():
    assert {path.name for path in BIN.glob("compute-*-feats")} == {
        f"compute-{name}-feats" for name in WITH_A_PROGRAM
    }


def test_order_does_not_change_the_dither(train, cli):
    Path("reversed.scp").write_text("".join((train / "wav.scp").read_text().splitlines(True)[::-1]))
    result = cli("compute", "nsgt", "scp:reversed.scp", "ark,t,scp:a.ark,a.scp")
    assert "Processed 20 utterances" in result.err
    assert_tables_close(dict(sorted(kaldi_read("scp:a.scp").items())), expected("nsgt", train))


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["a", "b", "c", "--help"], 0, "--bandwidth"),
        ([AUDIO], 1, "Usage"),
        (["--min-duration=99", AUDIO, "ark:out"], 1, "Done 0 out of 20"),
        (["--channel=1", AUDIO, "ark:out"], 1, "no channel 1"),
        (["--sample-frequency=8000", AUDIO, "ark:out"], 1, "--allow-downsample=true"),
        (["--num-ceps=99", AUDIO, "ark:out"], 255, "--num-ceps=99"),
        (["--utt2spk=ark:x", AUDIO, "ark:out"], 255, "--vtln-map"),
        (["scp:absent", "ark:out"], 255, "cannot read absent"),
        (["ark:data/train/wav.scp", "ark:out"], 255, "is this an scp file"),
        (["ark:false |", "ark:out"], 255, "status 1"),
        ([AUDIO, "ark:absent/out"], 255, "absent/out: No such file"),
        ([AUDIO, "ark:/dev/full"], 255, "No space left"),
        ([AUDIO, "ark:| true"], 255, "before it had read all"),
    ],
)
def test_exit_codes_and_earlier_output_stays(train, cli, words, status, message):
    Path("out").write_text("earlier")
    result = cli("compute", "nsgt", *words)
    assert (result.status, result.out) == (status, "")
    assert message in result.err
    assert Path("out").read_text() == "earlier"


def test_bad_entries_are_named_and_passed_over(train, cli, speech):
    soundfile.write("good.wav", speech, 16000)
    soundfile.write("short.wav", speech[:399], 16000)
    soundfile.write("nan.wav", np.full(999, np.nan), 16000, "FLOAT")
    lines = ("a good.wav", "b good.wav", "c absent.wav", "d exit 3 |", "e short.wav", "f nan.wav")
    Path("wav.scp").write_text("\n".join([*lines, "$(touch${IFS}run) good.wav"]))
    result = cli("compute", "nsgt", "scp,p:wav.scp", "ark:a.ark")
    assert result.status == 0
    assert list(kaldi_read("ark:a.ark")) == ["a", "b", "$(touch${IFS}run)"]
    for cause in ("c: cannot read", "d: no audio", "e: the audio is too short", "f: .*NaN"):
        assert re.search(f"^WARNING .*utterance {cause}", result.err, re.M)
    assert "Done 3 out of 5" in result.err  # as in Kaldi, unreadable entries are not counted
    assert not Path("run").exists()
    strict = cli("compute", "nsgt", "scp:wav.scp", "ark:a.ark")
    assert strict.status == 255
    assert re.search("^ERROR .*wav.scp, line 3: utterance c", strict.err, re.M)


def test_channels(train, cli, speech):
    soundfile.write("a.wav", np.column_stack([speech, speech[::-1]]), 16000)
    for flags, samples in (([], speech), (["--channel=1"], speech[::-1])):
        result = cli("compute", "mfcc", *flags, "scp:echo a a.wav |", "ark:a.ark")
        assert ("has 2 channels" in result.err) == (not flags)
        assert_tables_close(kaldi_read("ark:a.ark"), {"a": compute("mfcc", samples, 16000)})


def test_warp_maps(train, cli):
    Path("spk2warp").write_text("synthetic-man1\t0.9\n")
    flags = ("--vtln-warp=1.2", "--vtln-map=ark:cat spk2warp |", f"--utt2spk=ark:{train}/utt2spk")
    result = cli("compute", "nsgt", *flags, AUDIO, "ark:a.ark")
    warped = {k: v for k, v in expected("nsgt", train, vtln_warp=0.9).items() if "-man1" in k}
    assert_tables_close(kaldi_read("ark:a.ark"), warped)
    assert "Done 4 out of 20" in result.err
    (train / "utt2spk").write_text("other speaker\n")
    assert cli("compute", "nsgt", *flags, AUDIO, "ark:a.ark").status == 255


@pytest.mark.parametrize("wspecifier", ["ark,t", "ark"])
def test_durations_equal_kaldis(golden, cli, tmp_path, wspecifier):
    flag = f"--write-utt2dur={wspecifier}:{tmp_path}/utt2dur"
    assert cli("compute", "f0", flag, "scp:wav.scp", "ark:/dev/null").status == 0
    reader = kaldi_native_io.SequentialFloatReader
    assert kaldi_read(f"ark:{tmp_path}/utt2dur", reader) == kaldi_read("ark:utt2dur", reader)


def test_a_pitch_table_replaces_the_tracker(train, cli):
    assert cli("compute", "f0", "--max-f0=150", AUDIO, "ark,t,scp:f0.ark,f0.scp").status == 0
    assert cli("compute", "nsgt", "--f0=ark:f0.ark", AUDIO, "ark:a.ark").status == 0
    assert_tables_close(kaldi_read("ark:a.ark"), expected("nsgt", train, max_f0=150))
    result = cli("compute", "nsgt", "--f0=scp:tail -n 19 f0.scp |", AUDIO, "ark:a.ark")
    assert "synthetic-child1-000: it has no F0 track" in result.err
    assert "Done 19 out of 20" in result.err


def test_htk_output(train, cli):
    assert cli("compute", "mfcc", "--output-format=htk", AUDIO, "ark:a.ark").status == 0
    with kaldi_native_io.SequentialHtkMatrixReader("ark:a.ark") as table:
        entries = {key: (np.array(matrix), header.sample_period) for key, (matrix, header) in table}
    assert_tables_close({key: entry[0] for key, entry in entries.items()}, expected("mfcc", train))
    assert {entry[1] for entry in entries.values()} == {100000}


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs /proc")
def test_a_program_runs_one_thread(train):
    Path("wav.scp").write_text("a grep Threads /proc/$PPID/status >&2 |\n")
    limits = "-u OMP_NUM_THREADS -u OPENBLAS_NUM_THREADS -u MKL_NUM_THREADS"
    done = shell(f"env {limits} compute-nsgt-feats scp:wav.scp ark:a.ark", check=False)
    assert done.stderr.endswith("Threads: 1\n")
