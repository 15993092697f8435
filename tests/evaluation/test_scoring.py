import numpy as np
import pytest
from scipy.stats import binomtest

from kaldi_nsgt.evaluation.lexicon import Lexicon
from kaldi_nsgt.evaluation.results import Column, error_rates
from kaldi_nsgt.evaluation.scoring import mcnemar, paired_interval, phone_errors, word_errors


def test_counts():
    assert word_errors(list("abcd"), list("xbdef")) == (4, 4)
    assert word_errors([], ["a"]) == (1, 0)
    assert word_errors(["a"], []) == (1, 1)
    lexicon = Lexicon({"A": [("AH",), ("EY",)], "OF": [("AH", "V")]}, "SIL")
    assert phone_errors(["A", "OF", "A"], ["EY", "AH", "F", "AH"], lexicon) == (1, 4)


def test_the_interval_is_that_of_the_paired_differences():
    random = np.random.default_rng(1)
    baseline, change = random.integers(0, 9, 900), random.integers(-1, 3, 900)
    low, high = paired_interval(baseline + change, baseline, np.full(900, 10))
    half = 1.96 * 10 * change.std() / 30
    assert (low, high) == pytest.approx(
        (10 * change.mean() - half, 10 * change.mean() + half), abs=0.08
    )


def test_copies_of_an_utterance_do_not_narrow_the_interval():
    keys = [str(number) for number in range(30)]
    references = {f"{c}-{key}": ["a", "b"] for c in "xy" for key in keys}
    worse = {key: words for key, words in references.items() if int(key[2:]) % 3}
    columns = {"one": Column("x", keys), "both": Column("xy", keys)}
    rates = error_rates(references, {"right": references, "worse": worse}, columns)
    assert rates["right"]["both"] == (0, 0, 120, None)
    assert rates["worse"]["both"][:3] == (pytest.approx(100 / 3), 40, 120)
    assert rates["worse"]["both"].interval == rates["worse"]["one"].interval
    assert rates["worse"]["both"].mark == "+"


@pytest.mark.parametrize(("gained", "lost"), [(0, 1), (7, 7), (30, 12), (600, 700)])
def test_mcnemar_is_the_exact_binomial_test(gained, lost):
    assert mcnemar(gained, lost) == pytest.approx(binomtest(gained, gained + lost).pvalue)
