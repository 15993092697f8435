import numpy as np
import pytest

import kaldi_nsgt
from kaldi_nsgt.dsp import pitch_candidates
from kaldi_nsgt.dsp.pitch import _cheapest_path, without_gaps
from kaldi_nsgt.dsp.sliding import sliding_maximum, sliding_median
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


def test_nccf_equals_its_definition():
    x = np.random.default_rng(0).normal(0, 100, 600).astype(np.float32)
    energy = np.empty(2, np.float32)
    ours = pitch_candidates._correlate(x, np.array([150, 333]), 80, 7, 81, energy)
    for t, start in enumerate((150, 333)):
        own = np.tile(x[start : start + 80], 2)
        for lag in range(7, 82):
            other = np.r_[x[start + lag :][:80], x[start - lag :][:80]]
            expected = own @ other / np.sqrt((own @ own) * (other @ other))
            assert ours[t, lag - 7] == pytest.approx(expected, abs=1e-5)
        assert energy[t] == pytest.approx(own @ own / 2, rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_path_is_the_cheapest_of_all(seed):
    random = np.random.default_rng(seed)
    costs, octaves = random.random((2, 6, 2), np.float32)
    unvoiced = random.random(6)

    def total(path):
        own = sum(unvoiced[t] if s == 2 else costs[t, s] for t, s in enumerate(path))
        for t in range(1, 6):
            a, b = path[t - 1], path[t]
            own += 0.2 * (a != b) if 2 in (a, b) else abs(octaves[t, b] - octaves[t - 1, a])
        return own

    chosen, voiced = _cheapest_path(costs, unvoiced, octaves, 1.0, 0.2)
    assert tuple(np.where(voiced, chosen % 2, 2)) == min(np.ndindex((3,) * 6), key=total)


def test_sliding_statistics_equal_their_definitions():
    levels, weights = np.random.default_rng(0).integers(0, 9, (2, 50))
    weights[20:35] = 0
    medians = sliding_median(levels, weights, 3)
    for t in range(50):
        assert sliding_maximum(levels, 2, 5)[t] == levels[max(t - 2, 0) : t + 6].max()
        pool = np.sort(np.repeat(levels[max(t - 3, 0) : t + 4], weights[max(t - 3, 0) : t + 4]))
        np.testing.assert_equal(medians[t], pool[(len(pool) - 1) // 2] if len(pool) else np.nan)
