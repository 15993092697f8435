"""The decimated bank against its twin at the full rate, which test_gammatone.py holds to eq. 4."""

import numpy as np
import pytest
import soxr

import kaldi_nsgt
from kaldi_nsgt.dsp.gammatone import decimated, harmonics
from kaldi_nsgt.dsp.gammatone.filters import Gammatone
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import uncached


def largest_error(monkeypatch, samples, rate, f0=None, **options):
    """In deviations of each column."""
    ours = kaldi_nsgt.compute("nsgt", samples, rate, f0, **options)
    monkeypatch.setattr(decimated, "_STRIDES", ())
    exact = kaldi_nsgt.compute("nsgt", samples, rate, f0, **options)
    return (np.abs(ours - exact) / exact.std(axis=0)).max()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"preset": "robust"},
        {"online": True},
        {"bandwidth": 40, "num_ceps": 0, "preemphasis_coefficient": 0},
        {"frame_shift": 15, "frame_length": 30, "snip_edges": False},
        {"dither": 0.1},
    ],
    ids=str,
)
def test_features_stay_within_a_hundredth_of_a_deviation(any_speech, monkeypatch, options):
    assert 0 < largest_error(monkeypatch, any_speech, 16000, **options) < 0.01


@pytest.mark.parametrize("rate", [22050, 48000])
def test_and_at_higher_rates(speech, monkeypatch, rate):
    assert 0 < largest_error(monkeypatch, soxr.resample(speech, 16000, rate), rate) < 0.01


def test_and_where_f0_leaps_in_some_blocks(speech, monkeypatch):
    monkeypatch.setattr("kaldi_nsgt.features.shared.pitch._BLOCK_SECONDS", 0.2)
    f0 = kaldi_nsgt.compute("f0", speech, 16000)[:, 1]
    f0[70:90] = np.repeat([220, 95, 300, 110], 5)
    assert 0 < largest_error(monkeypatch, speech, 16000, f0) < 0.01


@pytest.mark.parametrize(
    "options", [{"dither": 0}, {"filter_order": 3}, {"filter_updates": 1}, {"frame_length": 10}]
)
def test_what_it_cannot_serve_runs_at_the_full_rate(speech, monkeypatch, options):
    monkeypatch.setattr(harmonics, "decimated_outputs", None)
    kaldi_nsgt.compute("nsgt", speech, 16000, **options)
    with pytest.raises(TypeError, match="not callable"):
        kaldi_nsgt.compute("nsgt", speech, 16000)


@pytest.mark.parametrize(
    ("rate", "bandwidth", "stride"),
    [(16000, 75, 5), (16000, 150, 1), (8000, 75, 1), (48000, 75, 8)],
)
def test_the_stride(rate, bandwidth, stride):
    assert decimated.stride_for(Gammatone.of(bandwidth, 4, rate), rate, rate // 100, 2) == stride


@pytest.mark.parametrize("features", [simd.cpu_features(), ""], ids=["own", "portable"])
def test_a_look_up_takes_each_lanes_entry(monkeypatch, features):
    monkeypatch.setattr(simd, "cpu_features", lambda: features)

    @uncached
    def look_up(table, places):
        simd.store(places, 0, simd.look_up(table, 3, simd.load(places, 0)))

    table, places = np.arange(100, 111, dtype=np.float32), np.resize([7.9, 0, 2.5, 5], simd.LANES)
    found = places.astype(np.float32)
    look_up(table, found)
    assert (found == table[3 + places.astype(int)]).all()
