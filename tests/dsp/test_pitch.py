import itertools

import numpy as np
import pytest

import kaldi_nsgt
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.pitch import candidates as pitch_candidates
from kaldi_nsgt.dsp.pitch import search as pitch
from kaldi_nsgt.dsp.pitch.candidates import CANDIDATES
from kaldi_nsgt.dsp.pitch.search import _cheapest_path, without_gaps
from kaldi_nsgt.dsp.sliding import sliding_maximum, sliding_median
from kaldi_nsgt.dsp.vector.simd import LANES
from kaldi_nsgt.evaluation.synthesis import SPEAKERS, VOWELS, synthesise
from tests.support import corpora
from tests.support.signals import centres, vowel


def track(samples, rate=16000, **options):
    return kaldi_nsgt.compute("f0", samples, rate, **options).T


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 22050, 44100, 48000])
@pytest.mark.parametrize("speaker", SPEAKERS, ids=lambda speaker: speaker.name)
def test_follows_synthetic_speech(speaker, rate):
    said = synthesise(["SHE", "AH", "SUE"], speaker, seed=100, rate=rate)
    at = centres(len(said.samples), rate // 40, rate // 100)
    strength, f0 = track(said.samples, rate)
    voiced = said.voiced[at]
    error = np.abs(f0 / said.f0[at] - 1)[voiced]
    assert error.max() < 0.03
    assert np.median(error) < 0.003
    assert (strength[voiced] >= 0.5).all()
    far_from_voicing = np.convolve(voiced, np.ones(11), "same") == 0
    assert (strength[far_from_voicing] < 0.5).all()


@pytest.mark.parametrize("snip_edges", [True, False])
def test_a_step_in_f0_shows_in_the_right_frame(snip_edges):
    f0 = track(vowel(np.where(np.arange(16000) < 8080, 120, 150)), snip_edges=snip_edges)[1]
    first_centre = 200 if snip_edges else 80
    assert abs(first_centre + 160 * (np.argmax(f0 > 135) - 0.5) - 8080) <= 160


@pytest.mark.parametrize("formants", [*VOWELS.values(), (900, 1300, 2800), (1000, 1700, 3200)])
def test_perfectly_steady_vowels_are_not_halved(formants):
    for hertz in np.geomspace(60, 480, 60):
        f0 = track(vowel(np.full(4000, hertz), formants))[1]
        np.testing.assert_allclose(f0[5:-5], hertz, rtol=0.01)


def test_a_change_of_speaker_is_no_octave_error():
    f0 = track(vowel(np.repeat([230.0, 95.0, 230.0], 32000)))[1]
    np.testing.assert_allclose(f0[np.r_[5:190, 410:590]], 230, rtol=0.01)
    np.testing.assert_allclose(f0[210:390], 95, rtol=0.01)


@pytest.mark.parametrize(("hertz", "options"), [(35, {"min_f0": 30}), (880, {"max_f0": 1000})])
def test_the_range_can_be_widened(hertz, options):
    f0 = track(vowel(np.full(16000, hertz)), **options)[1]
    np.testing.assert_allclose(f0[10:-10], hertz, rtol=0.01)


def test_without_voicing_the_contour_is_fixed():
    strength, f0 = track(np.random.default_rng(0).normal(0, 0.1, 32000))
    assert strength.max() < 0.5
    assert set(f0) == {125}


def test_hillenbrand_vowels_at_their_steady_state(data):
    wrong = []
    for name, samples, seconds, reference in corpora.hillenbrand_vowels():
        f0 = np.interp(seconds * 16000, centres(len(samples)), track(samples)[1])
        wrong.append((name, abs(f0 / reference - 1) > 0.2))
    assert len(wrong) == 1668
    assert np.mean([bad for _, bad in wrong]) <= 0.01


def test_gaps_are_bridged_linearly():
    f0 = np.array([0, 100, 0, 0, 130, 0], np.float32)
    assert without_gaps(f0).tolist() == [100, 100, 110, 120, 130, 130]


def frames_of(in_lanes, count):
    return in_lanes.transpose(0, 2, 1).reshape(-1, in_lanes.shape[1])[:count]


@pytest.mark.parametrize("window", [80, 41, 107])
def test_nccf_equals_its_definition(window):
    x = np.random.default_rng(0).normal(0, 100, 1000).astype(np.float32)
    x[:400] *= 1e4  # the quiet windows after it must keep their precision
    starts, energy = np.arange(150, 700, 29), np.empty(19, np.float32)
    ours = frames_of(pitch_candidates._correlate(x, starts, window, 7, 81, energy), 19)
    x = x.astype(float)
    for t, start in enumerate(starts):
        own = np.tile(x[start : start + window], 2)
        for lag in range(7, 82):
            other = np.r_[x[start + lag :][:window], x[start - lag :][:window]]
            expected = own @ other / np.sqrt((own @ own) * (other @ other))
            assert ours[t, lag - 7] == pytest.approx(expected, abs=1e-5)
        assert energy[t] == pytest.approx(own @ own / 2, rel=1e-5)


def plain_peaks(row, first_lag):
    """(period, height) of the six best, from a parabola and a cosine through three points."""
    peaks = []
    for i in range(1, len(row) - 1):
        before, peak, after = row[i - 1 : i + 2]
        if peak > max(before, 0.15) and peak >= after:
            cosine = max((before + after) / (2 * peak), -0.5)
            bend = 2 * peak - before - after
            height = np.sqrt(peak**2 + (after - before) ** 2 * peak / (2 * bend * (1 + cosine)))
            period = first_lag + i + (after - before) / (2 * bend)
            peaks.append((min(height, 1) - 0.2 * i / len(row), period, min(height, 1)))
    return np.array(sorted(peaks, reverse=True)[:6]).reshape(-1, 3)[:, 1:]


@pytest.mark.parametrize("lags", [5, 40, 41])
def test_the_candidates_are_the_best_peaks(lags):
    nccf = np.random.default_rng(0).uniform(-0.5, 1, (3, lags, LANES)).astype(np.float32)
    f0, heights = np.empty((2, 2 * LANES + 3, 6), np.float32)
    pitch_candidates._pick_peaks(nccf, 9, 5000.0, 110.0, 450.0, f0, heights)
    for t, row in enumerate(frames_of(nccf, len(f0))):
        periods, expected = plain_peaks(row.astype(float), 9).T
        missing = (0, 6 - len(periods))
        np.testing.assert_allclose(f0[t], np.pad(np.clip(5000 / periods, 110, 450), missing), 1e-5)
        np.testing.assert_allclose(heights[t], np.pad(expected, missing), 1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_path_is_the_cheapest_of_all(seed):
    random = np.random.default_rng(seed)
    costs, octaves = random.random((2, 6, CANDIDATES), np.float32)
    costs[:, 2:] = np.inf  # two candidates, or there would be too many paths to try
    unvoiced, silent = random.random(6), CANDIDATES

    def total(path):
        own = sum(unvoiced[t] if s == silent else costs[t, s] for t, s in enumerate(path))
        for t in range(1, 6):
            a, b = path[t - 1], path[t]
            own += 0.2 * (a != b) if silent in (a, b) else abs(octaves[t, b] - octaves[t - 1, a])
        return own

    path = _cheapest_path(costs, unvoiced, octaves, 1.0, 0.2)
    assert tuple(path) == min(itertools.product((0, 1, silent), repeat=6), key=total)


def plain_track(f0, nccf, energy):
    """The costs and the two searches for 10 ms frames, from 50 to 500 Hz."""
    frames = np.arange(len(f0))
    octaves = np.log2(np.maximum(f0 / 50, 1))
    costs = np.sqrt(0.55 * (1.012 - nccf)) + 0.03 * (np.log2(np.float32(10)) - octaves)
    costs[f0 == 0] = np.inf
    decibels = np.rint(10 * np.log10(energy.astype(float) + 1e-3))
    loudest = np.array([decibels[max(t - 300, 0) : t + 301].max() for t in frames])
    unvoiced = 0.55 - 0.02 * np.maximum(loudest - 25 - decibels, 0)

    def search():
        path = _cheapest_path(costs, unvoiced, octaves, 1.2, 0.25)
        return (frames, path % 6), path < 6

    chosen, voiced = search()
    weights = np.ceil(1e3 * voiced * nccf[chosen] ** 2 * energy**0.25).astype(np.int64)
    typical = sliding_median(np.rint(12 * octaves[chosen]).astype(np.int64), weights, 100) / 12
    costs += 0.2 * np.fmax(np.abs(octaves - typical[:, None]) - 0.5, 0)
    chosen, voiced = search()
    strength = np.where(voiced, nccf[chosen], 0.4 * nccf.max(axis=1))
    return strength, np.interp(frames, frames[voiced], f0[chosen][voiced])


def test_the_track_equals_its_plain_twin(speech):
    random = np.random.default_rng(0)
    quiet, noisy = speech / 100, speech + random.normal(0, speech.std(), len(speech))
    interrupted = 32768 * vowel(np.repeat([240.0, 100.0, 240.0], [12000, 1500, 12000]))
    signal = np.r_[speech, quiet, np.zeros(40000), noisy, interrupted].astype(np.float32)
    given = signal, FrameGrid.over(len(signal), 400, 160, True), 16000.0, 50.0, 500.0
    candidates = pitch_candidates.find_candidates(*given)
    found = pitch.track(candidates, 100.0, 50.0, 500.0)
    np.testing.assert_allclose(found, plain_track(*candidates), rtol=1e-6)


def test_sliding_statistics_equal_their_definitions():
    levels, weights = np.random.default_rng(0).integers(0, 9, (2, 50))
    weights[20:35] = 0
    medians = sliding_median(levels, weights, 3)
    for t in range(50):
        for behind, ahead in ((2, 5), (0, 0), (1, 70), (70, 1)):
            window = levels[max(t - behind, 0) : t + ahead + 1]
            assert sliding_maximum(levels, behind, ahead)[t] == window.max()
        pool = np.sort(np.repeat(levels[max(t - 3, 0) : t + 4], weights[max(t - 3, 0) : t + 4]))
        np.testing.assert_equal(medians[t], pool[(len(pool) - 1) // 2] if len(pool) else np.nan)


@pytest.mark.parametrize("online", [False, True])
def test_tracked_gaps_follow_a_syllable_that_is_too_faint_to_be_voiced(online):
    loud, faint = vowel(np.full(6000, 150.0)), vowel(np.linspace(115, 100, 4000)) * 0.003
    audio = np.r_[loud, np.zeros(1600), faint, np.zeros(1600), loud]
    linear, tracked = (
        kaldi_nsgt.compute("f0", audio, 16000, dither=0, f0_gaps=gaps, online=online)
        for gaps in ("linear", "tracked")
    )
    frames = np.arange(50, 68)
    truth = 115 - 15 * (200 + 160 * frames - 7600) / 4000
    assert (linear[frames, 1] > 1.2 * truth).all()
    np.testing.assert_allclose(tracked[frames, 1], truth, rtol=0.02)
    np.testing.assert_array_equal(tracked[:, 0], linear[:, 0])
    np.testing.assert_array_equal(*(track[linear[:, 0] >= 0.5] for track in (tracked, linear)))
