import numpy as np
import pytest

from kaldi_nsgt.features.registry import NAMES, front_end
from kaldi_nsgt.features.shared import pitch
from kaldi_nsgt.pipeline import frames
from kaldi_nsgt.transforms.warps import GridOptions, best_factor, under_each_warp

FACTORS = [0.86, 1.0, 1.1]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, {}) for name in NAMES if front_end(name).uses_warp),
        ("nsgt", {"preset": "robust"}),
        ("nsgt", {"preset": "robust", "online": True}),
        ("teager", {"online": True}),
    ],
)
def test_one_analysis_gives_what_one_for_each_factor_gives(name, values, speech):
    chosen = front_end(name)
    samples, options = np.tile(speech, 3).astype(np.float32), chosen.options.of(values)
    expected = np.hstack([chosen(samples, 16000, options, warp=warp) for warp in FACTORS])
    ours = under_each_warp(chosen, FACTORS)(samples, 16000, options)
    np.testing.assert_array_equal(ours, expected)


@pytest.mark.parametrize(
    ("name", "module", "step"), [("mfcc", frames, "frame_spectra"), ("nsgt", pitch, "track")]
)
def test_the_analysis_is_not_repeated(name, module, step, speech, monkeypatch):
    calls, original = [], getattr(module, step)
    monkeypatch.setattr(module, step, lambda *given: calls.append(1) or original(*given))
    chosen = front_end(name)
    under_each_warp(chosen, FACTORS)(speech[:8000].astype(np.float32), 16000, chosen.options.of({}))
    assert len(calls) == 1


def test_the_grid_has_both_ends_and_exactly_one():
    assert GridOptions().factors == [number / 100 for number in range(80, 121, 2)]
    assert GridOptions(0.9, 1.0, 0.06).factors == [0.9, 0.96]


def test_a_tie_goes_to_the_least_warp():
    assert best_factor(FACTORS, np.array([-5.0, -5.0, -5.0])) == 1.0
    assert best_factor(FACTORS, np.array([-4.0, -5.0, -5.0])) == 0.86
