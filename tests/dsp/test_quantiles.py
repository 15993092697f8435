import numpy as np
import pytest

from kaldi_nsgt.dsp.quantiles import column_quantiles, weighted_median


@pytest.mark.parametrize("share", [0.0, 0.2, 1.0])
@pytest.mark.parametrize("count", [1, 32, 301])
def test_column_quantiles_are_those_of_sorting(count, share):
    random = np.random.default_rng(count)
    rows = np.exp(random.normal(0, 15, (400, 5))).astype(np.float32)
    rows[:, 0], rows[::3, 1], rows[::2, 2] = random.integers(0, 3, 400), np.inf, 0
    chosen = np.sort(random.choice(400, count, replace=False))
    expected = np.sort(rows[chosen], axis=0)[int(share * (count - 1))]
    np.testing.assert_array_equal(column_quantiles(rows, chosen, share), expected)


@pytest.mark.parametrize("size", [1, 2, 100, 999])
def test_the_weighted_median_is_that_of_repeated_values(size):
    random = np.random.default_rng(size)
    values, weights = np.float32(random.uniform(50, 500, size)), random.integers(0, 4, size)
    weights[0] = 1
    repeated = np.sort(np.repeat(values, weights))
    assert weighted_median(values, np.float32(weights)) == repeated[(len(repeated) - 1) // 2]
    assert weighted_median(values, np.zeros(size, np.float32)) == 0
