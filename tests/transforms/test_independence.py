import numpy as np
import pytest
from scipy import stats

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.transforms.independence import (
    SpeakerUtterance,
    measure_independence,
    paired_difference,
)


def keyed(utterances):
    return [SpeakerUtterance(f"{n:04d}", *utterance) for n, utterance in enumerate(utterances)]


def measure(utterances, shuffles=1, seed=0):
    return measure_independence(keyed(utterances), shuffles, seed)


def trace_curve(utterances):
    return measure(utterances).curve


def corpus(speaker_spread=0.5):
    generator = np.random.default_rng(0)
    centres, offsets = generator.normal(size=(9, 5)), generator.normal(size=(8, 5))
    mixing, utterances = generator.normal(size=(5, 5)), []
    for speaker in [*range(8)] * 3:
        labels = generator.integers(speaker % 3, 9, generator.integers(20, 200))
        noise = generator.normal(size=(len(labels), 5))
        frames = (centres[labels] + speaker_spread * offsets[speaker] + noise) @ mixing + 50
        utterances.append((str(speaker), frames, labels))
    return utterances


def plain_trace(utterances, columns):
    """Equations 1 and 2."""
    speakers = np.concatenate([[speaker] * len(labels) for speaker, _, labels in utterances])
    x = np.vstack([frames[:, :columns] for _, frames, _ in utterances])
    classes = np.concatenate([labels for _, _, labels in utterances])
    between_classes = between_speakers = 0
    for j in set(classes):
        mean = x[classes == j].mean(axis=0)
        between_classes += np.mean(classes == j) * np.outer(mean - x.mean(0), mean - x.mean(0))
        for s in set(speakers[classes == j]):
            cell = (classes == j) & (speakers == s)
            offset = x[cell].mean(axis=0) - mean
            between_speakers += cell.mean() * np.outer(offset, offset)
    return np.trace(np.linalg.solve(between_speakers, between_classes))


def test_equals_the_equations():
    utterances = corpus()
    expected = [plain_trace(utterances, columns) for columns in range(1, 6)]
    np.testing.assert_allclose(trace_curve(utterances), expected, rtol=1e-8)


def test_is_higher_where_speakers_differ_less():
    assert (trace_curve(corpus(0.1)) > trace_curve(corpus(1.0))).all()


def test_what_cannot_be_measured():
    with pytest.raises(InputError, match="more than one speaker"):
        trace_curve(("alone", frames, labels) for _, frames, labels in corpus())
    with pytest.raises(InputError, match="column 2 "):
        trace_curve((name, frames[:, [0, 1, 0]], labels) for name, frames, labels in corpus())
    with pytest.raises(InputError, match="column 0 "):
        trace_curve((name, 0 * frames + 0.1, labels) for name, frames, labels in corpus())


def test_the_intervals_equal_a_plain_jackknife():
    first, second = corpus(), corpus(0.7)
    for utterances in (first, second):
        utterances[0][2][:5] = 77  # a class of one speaker
    left_out = np.array(
        [
            [plain_trace([one for one in each if one[0] != str(s)], 5) for s in range(8)]
            for each in (first, second)
        ]
    )

    def margins(values):
        pseudovalues = 7 * values  # but for their sign and a constant
        return stats.t.ppf([0.025, 0.975], 7) * stats.sem(pseudovalues)

    expected = plain_trace(first, 5) * np.exp(margins(np.log(left_out[0])))
    np.testing.assert_allclose(measure(first).interval[-1], expected, rtol=1e-7)
    expected = plain_trace(second, 5) - plain_trace(first, 5) + margins(left_out[1] - left_out[0])
    difference = paired_difference(measure(second), measure(first))
    np.testing.assert_allclose(difference.interval[-1], expected, rtol=1e-7)


CENTRES = np.random.default_rng(1).normal(size=(8, 3))


def planted(seed, spread, speakers=30, each=1):
    """An utterance has a frame of each class, with noise of variance 1."""
    generator = np.random.default_rng(seed)
    means = CENTRES + spread * generator.normal(size=(speakers, 1, *CENTRES.shape))
    frames = means + generator.normal(size=(speakers, each, *CENTRES.shape))
    return [(str(s), one, np.arange(8)) for s in range(speakers) for one in frames[s]]


def expected_measure(spread, speakers=30, each=1):
    """B is a Wishart matrix, independent of the class means, so its inverse has a known mean."""
    classes, size = CENTRES.shape
    signal = speakers * classes * CENTRES.var(axis=0).sum() / (spread**2 + 1 / each)
    return (signal + (classes - 1) * size) / (classes * (speakers - 1) - size - 1)


def test_the_intervals_hold_the_planted_values_19_times_in_20():
    truths = expected_measure(1.0), expected_measure(0.9) - expected_measure(1.0)
    held, detected, overlapping = [], [], []
    for seed in range(300):
        first, second = measure(planted(seed, 1.0)), measure(planted(seed, 0.9))
        intervals = first.interval[-1], paired_difference(second, first).interval[-1]
        held.append([low < x < high for x, (low, high) in zip(truths, intervals, strict=True)])
        detected.append(intervals[1][0] > 0)
        overlapping.append(second.interval[-1, 0] < first.interval[-1, 1])
    np.testing.assert_allclose(np.mean(held, axis=0), 0.95, atol=0.03)
    # Pairing finds a difference that the separate intervals hide.
    assert min(np.mean(detected), np.mean(overlapping)) > 0.95


@pytest.mark.parametrize("spread", [0, 0.3, 1])
def test_the_control_finds_the_planted_share_of_noise(spread):
    measured = measure(planted(0, spread, speakers=200, each=10), shuffles=5)
    # Shuffled, a speaker's mean is that of 10 frames of different speakers.
    share = ((spread**2 + 1) / 10) / (spread**2 + 1 / 10)
    assert measured.noise_share == pytest.approx(share, rel=0.06)


def test_the_shuffles_depend_on_the_seed_but_not_on_the_features_or_their_order():
    utterances = keyed(corpus())
    control = measure_independence(utterances, 3, seed=5).shuffled
    scaled = [one._replace(features=3 * one.features) for one in reversed(utterances)]
    np.testing.assert_allclose(measure_independence(scaled, 3, seed=5).shuffled, control)
    assert not np.allclose(measure_independence(utterances, 3, seed=6).shuffled, control)


def test_two_speakers_give_a_measure_but_no_interval():
    utterances = [one for one in corpus() if one[0] in "01"]
    measured = measure(utterances)
    assert measured.curve[-1] == pytest.approx(plain_trace(utterances, 5))
    assert measured.interval is None
    assert paired_difference(measured, measure(corpus())).interval is None
