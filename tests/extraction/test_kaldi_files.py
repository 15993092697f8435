"""What describes the features is in a form that Kaldi and HTK accept."""

import shutil
import struct
from pathlib import Path

import pytest

from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.io.tables.matrices import HtkKind
from tests.support.programs import assert_tables_close, kaldi_read
from tests.support.runs import features, output

MAKE = "make-feats", "--type=mfcc", "--nj=1"


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("", "0.01"),
        ("--frame-shift=10", "0.010"),
        ("--frame-shift=20", "0.020"),
        ("--frame-shift=12.5", "0.0125"),
        ("--preset=robust --power-law=0", "0.01"),
        ("--subtract-mean --vtln-warp=0.9 --integration=magnitude", "0.01"),
    ],
)
def test_the_frame_shift_and_a_config_that_repeats_the_run(train, cli, flags, text):
    assert cli(*MAKE, *flags.split(), train).status == 0
    assert (train / "frame_shift").read_text() == f"{text}\n"
    written = output(train)
    shutil.copy(train / "conf/mfcc.conf", "saved.conf")
    assert cli(*MAKE, "--config=saved.conf", "--recompute", train).status == 0
    assert output(train) == written


def test_kaldi_computes_the_same_from_the_saved_config(train, cli, kaldi_programs):
    flags = "--dither=0", "--num-ceps=9", "--window-type=hamming", "--compress=false"
    assert cli(*MAKE, *flags, train).status == 0
    config = train / "conf/mfcc.conf"
    kaldi_programs(f"compute-mfcc-feats --config={config} scp:{train}/wav.scp ark:theirs.ark")
    assert_tables_close(features(train), kaldi_read("ark:theirs.ark"), 1e-2)
    # The online programs read it as --mfcc-config, and know fewer options than that program.
    kaldi_programs(
        f"online2-wav-dump-features --mfcc-config={config} "
        f"ark:{train}/spk2utt scp:{train}/wav.scp ark:online.ark"
    )
    assert_tables_close(features(train), kaldi_read("ark:online.ark"), 1e-2)


@pytest.mark.parametrize(
    ("name", "options", "code"),  # HTK's: MFCC 6, FBANK 7, USER 9, _E 0o100, _0 0o20000
    [
        ("mfcc", {}, 6 + 0o100),
        ("nsgt", {"use_energy": False}, 6 + 0o20000),
        *((name, {"num_ceps": 0}, 7) for name in ("nsgt", "gammatone", "straight", "teager")),
        ("nsgt", {"num_ceps": 0, "preset": "robust"}, 9),
        ("gammatone", {"filter_bank": "auditory"}, 9),
        *((name, {}, 9) for name in ("f0", "phasegram", "rasta", "hilbert", "moments")),
    ],
)
def test_htk_kinds(name, options, code):
    chosen = front_end(name)
    assert HtkKind[chosen.htk_kind(chosen.options.of(options))] == code


def test_the_htk_header_of_log_bands(train, cli):
    flags = "--output-format=htk", "--num-ceps=0"
    assert cli("compute", "mfcc", *flags, f"scp:{train}/wav.scp", "ark:a.ark").status == 0
    header = Path("a.ark").read_bytes().partition(b" ")[2][4:12]
    assert struct.unpack(">ihh", header) == (100000, 4 * 23, 7)
