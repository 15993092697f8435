"""Past a few minutes, the samples are read in pieces and in several passes, which must not show."""

import tracemalloc

import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from kaldi_nsgt.dsp import framing
from kaldi_nsgt.features.registry import NAMES
from kaldi_nsgt.io.audio import long_samples
from kaldi_nsgt.pipeline import samples, source, spool
from tests.support.programs import kaldi_read
from tests.support.released import long_recording


def hold_at_most(count, monkeypatch):
    for module in (samples, source, spool, long_samples):
        monkeypatch.setattr(module, "HELD_SAMPLES", count)
    monkeypatch.setattr(source, "PIECE_SAMPLES", count)
    monkeypatch.setattr(framing.pieces, "__defaults__", (count,))


@pytest.mark.parametrize(
    ("name", "options"), [*((name, {}) for name in NAMES), ("nsgt", {"preset": "robust"})]
)
def test_pieces_give_the_values_of_held_samples(name, options, speech, monkeypatch):
    audio = np.r_[np.zeros(30000, np.int16), -long_recording(speech)]  # the sign comes late
    expected = compute(name, audio, 16000, snip_edges=False, **options)
    hold_at_most(20000, monkeypatch)
    ours = compute(name, audio, 16000, snip_edges=False, **options)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-4 * expected.std(axis=0).min())


@pytest.mark.parametrize(("suffix", "rate"), [("wav", 16000), ("flac", 16000), ("wav", 22050)])
def test_long_files_give_the_values_of_arrays(suffix, rate, speech, cli, tmp_path, monkeypatch):
    audio, path = long_recording(speech), tmp_path / f"a.{suffix}"
    soundfile.write(path, np.column_stack((audio[::-1], audio)), rate)
    expected = compute("nsgt", audio, rate, sample_frequency=16000, allow_downsample=True)
    hold_at_most(20000, monkeypatch)
    (tmp_path / "wav.scp").write_text(f"a {path}\n")
    tables = f"scp:{tmp_path}/wav.scp", f"ark:{tmp_path}/a.ark"
    assert cli("compute", "nsgt", "--allow-downsample", "--channel=1", *tables).status == 0
    np.testing.assert_allclose(kaldi_read(tables[1])["a"], expected, atol=1e-4)


def test_a_late_nan_is_found(monkeypatch):
    hold_at_most(20000, monkeypatch)
    with pytest.raises(ValueError, match="NaN"):
        compute("mfcc", np.r_[np.zeros(50000), np.nan, np.zeros(50000)], 16000)


def test_a_quarter_of_an_hour_needs_less_memory_than_its_floats(speech):
    audio = np.resize(speech, 900 * 16000)
    compute("nsgt", speech, 16000)  # compiles
    tracemalloc.start()
    compute("nsgt", audio, 16000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 4 * len(audio)
