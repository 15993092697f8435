import numpy as np
import pytest
from scipy.linalg import eigh, null_space, subspace_angles

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.transforms import labelled
from kaldi_nsgt.transforms.class_stats import accumulated, gaussians, summed
from kaldi_nsgt.transforms.hlda import estimate_hlda, scatter


def planted(seed, size=12, useful=3, classes=20, each=400, apart=0.0):
    """Frames, labels, and the rows that give the sources in which classes differ."""
    generator = np.random.default_rng(seed)
    labels = np.repeat(np.arange(classes), each)
    sources = generator.normal(size=(len(labels), size))
    sources[:, :useful] *= np.exp(generator.normal(0, 0.6, (classes, useful)))[labels]
    sources[:, :useful] += generator.normal(0, apart, (classes, useful))[labels]
    left, _, right = np.linalg.svd(generator.normal(size=(size, size)))
    mixing = left * np.geomspace(1, 10, size) @ right
    return sources @ mixing.T + 30, labels, np.linalg.inv(mixing)[:useful]


def degrees_between(rows, others, frames):
    root = np.linalg.cholesky(np.cov(frames.T))
    return np.degrees(subspace_angles((rows @ root).T, (others @ root).T).max())


def lda(stats, dim):
    parts = scatter(stats)
    return eigh(parts.within, parts.total)[1].T[:dim]


def equation_3(kept, stats):
    """For a frame, with the best rejected rows."""
    shares, covariances, _, total = scatter(stats)
    rest = null_space(kept @ total).T
    rest = np.linalg.inv(np.linalg.cholesky(rest @ total @ rest.T)) @ rest
    square, size = np.vstack([kept, rest]), len(total)
    result = -size / 2
    for share, covariance in zip(shares, covariances, strict=True):
        variances = [a @ covariance @ a for a in kept] + [a @ total @ a for a in rest]
        ratio = np.linalg.det(square) ** 2 / ((2 * np.pi) ** size * np.prod(variances))
        result += share / 2 * np.log(ratio)
    return result


@pytest.mark.parametrize("seed", range(5))
def test_finds_classes_that_differ_only_in_variance_where_lda_fails(seed):
    frames, labels, truth = planted(seed)
    stats = accumulated([(frames, labels)])
    assert degrees_between(estimate_hlda(stats, 3).matrix, truth, frames) < 5
    assert degrees_between(lda(stats, 3), truth, frames) > 60


@pytest.mark.parametrize("dim", [2, 5, 12])
def test_equation_3_rises_from_lda_to_a_maximum(dim):
    frames, labels, _ = planted(0, apart=1.0)
    stats = accumulated([(frames, labels)])
    matrix, history = estimate_hlda(stats, dim)
    assert history[0] == pytest.approx(equation_3(lda(stats, dim), stats), abs=1e-8)
    assert history[-1] == pytest.approx(equation_3(matrix, stats), abs=1e-8)
    assert np.diff(history).min() > -1e-12
    assert history[-1] > history[0] + 0.01
    generator = np.random.default_rng(0)
    for _ in range(10):
        nearby = matrix + generator.normal(0, 0.005, matrix.shape)
        assert equation_3(nearby, stats) < history[-1]


def test_rows_have_unit_variance_within_classes_and_the_best_come_first():
    frames, labels, truth = planted(0, apart=1.0)
    matrix = estimate_hlda(accumulated([(frames, labels)]), 12).matrix
    within = (frames @ matrix.T).reshape(20, 400, 12).var(axis=1).mean(axis=0)
    np.testing.assert_allclose(within, 1, atol=0.01)
    assert degrees_between(matrix[:3], truth, frames) < 5


def test_statistics_summed_over_jobs_equal_one_jobs(monkeypatch):
    frames, labels, _ = planted(0)
    labels = labels * 1000
    whole = accumulated([(frames, labels)])
    monkeypatch.setattr(labelled, "_BATCH_VALUES", 5000)
    utterances = list(zip(np.array_split(frames, 33), np.array_split(labels, 33), strict=True))
    total = summed(("job", accumulated(part)) for part in (utterances[10:], utterances[:10]))
    np.testing.assert_array_equal(total.classes, np.arange(20) * 1000)
    np.testing.assert_allclose(total.moments, whole.moments, rtol=1e-12)
    counts, means, covariances = gaussians(total)
    assert counts[1] == 400
    np.testing.assert_allclose(means[1], frames[400:800].mean(axis=0))
    np.testing.assert_allclose(covariances[1], np.cov(frames[400:800].T, bias=True), atol=1e-9)


def test_a_repeated_column_and_classes_of_one_frame_do_no_harm():
    frames, labels, truth = planted(0)
    labels[::100] = 100 + np.arange(80)
    stats = accumulated([(np.column_stack([frames, frames[:, 0]]), labels)])
    matrix = estimate_hlda(stats, 3).matrix
    matrix[:, 0] += matrix[:, -1]
    assert degrees_between(matrix[:, :-1], truth, frames) < 5


@pytest.mark.parametrize("seed", range(3))
def test_the_ridge_keeps_rows_from_the_difference_of_two_like_streams(seed):
    generator = np.random.default_rng(seed)
    labels = np.repeat(np.arange(20), 400)
    common = generator.normal(size=(8000, 4)) + generator.normal(0, 0.7, (20, 4))[labels]
    slight = (
        0.02 * generator.normal(size=(8000, 4)) * np.exp(generator.normal(size=(20, 4)))[labels]
    )
    frames = np.hstack([common + slight, common - slight]) * np.geomspace(1, 1000, 8)
    stats = accumulated([(frames, labels)])

    def shares_of_the_difference(**ridge):
        matrix = estimate_hlda(stats, 4, **ridge).matrix
        first, second = np.hsplit(matrix * np.geomspace(1, 1000, 8), 2)
        return (slight @ (first - second).T).var(axis=0) / (frames @ matrix.T).var(axis=0)

    assert shares_of_the_difference().max() > 0.9
    assert shares_of_the_difference(ridge=0.05).max() < 0.01


def test_the_ridge_adds_its_share_of_each_columns_variance():
    frames, labels, _ = planted(0, apart=1.0)
    stats = accumulated([(frames, labels)])
    plain = scatter(stats, 0)
    np.testing.assert_allclose(plain.total, np.cov(frames.T, bias=True), atol=1e-9)
    for raised, ridge in ((scatter(stats), 1e-4), (scatter(stats, 0.3), 0.3)):
        for after, before in zip(raised[1:], plain[1:], strict=True):
            np.testing.assert_allclose(after, before + np.diag(ridge * frames.var(0)), atol=1e-9)


def test_at_full_size():
    frames, labels, truth = planted(0, size=78, useful=39, classes=1000, each=250, apart=0.3)
    matrix, history = estimate_hlda(accumulated([(frames.astype(np.float32), labels)]), 39)
    assert np.diff(history).min() > -1e-12
    assert degrees_between(matrix, truth, frames) < 5


def test_what_cannot_be_estimated():
    frames, labels, _ = planted(0)
    with pytest.raises(InputError, match="--dim=13 is more than the features' 12"):
        estimate_hlda(accumulated([(frames, labels)]), 13)
    with pytest.raises(InputError, match="one class"):
        estimate_hlda(accumulated([(frames, 0 * labels)]), 3)
    with pytest.raises(InputError, match="--ridge=0 is too small"):
        estimate_hlda(accumulated([(frames[:, [0, 1, 0]], labels)]), 2, ridge=0)
    for value in (0, 0.1):
        frames[:, 4] = value
        with pytest.raises(InputError, match=r"column 4 .* is constant"):
            estimate_hlda(accumulated([(frames, labels)]), 3)
