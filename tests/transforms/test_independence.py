import numpy as np
import pytest

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.transforms.independence import trace_curve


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
