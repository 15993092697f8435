import io
import json
import tempfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import torch

from kaldi_nsgt import compute
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.transforms.labelled import Labelled
from kaldi_nsgt.transforms.tandem import training_frames
from kaldi_nsgt.transforms.tandem.inputs import has_frequencies
from kaldi_nsgt.transforms.tandem.net import TandemNet
from kaldi_nsgt.transforms.tandem.options import ARCHITECTURES, InputLayout, TrainingOptions
from kaldi_nsgt.transforms.tandem.training import train

LABELS = np.array([[3, 5], [8, 20]])  # by the envelope's bit, then the phase's


def two_bits(seed, frames=400):
    """Two bands. One bit sets the level of an envelope, and another the slope of a phase."""
    random = np.random.default_rng(seed)
    bits = random.integers(2, size=(2, frames // 10)).repeat(10, axis=1)
    features = random.normal(0, 0.1, (frames, 4))
    features[:, 0] += bits[0]
    features[:, 3] += bits[1] - 0.5
    features[:, 2:] = features[:, 2:].cumsum(axis=0)
    return Labelled(f"s{seed % 6}-{seed}", features.astype(np.float32), LABELS[*bits])


def speakers_of(keys):
    return {key: key.partition("-")[0] for key in keys}


def fit(architecture="s-lthp", utterances=None, **changes):
    small = {"window": 5, "hidden_units": 24, "band_units": 6, "dropout": 0, "max_epochs": 6}
    options = TrainingOptions(architecture, learning_rate=0.02, **small | changes)
    return train(utterances or map(two_bits, range(12)), speakers_of, options)


@pytest.fixture(scope="module")
def trained():
    return {architecture: fit(architecture) for architecture in ARCHITECTURES}


@pytest.mark.parametrize(
    ("architecture", "sees"),
    {"mlp": (1, None), "hats": (1, 0), "ipp": (0, 1), "lthp": (1, 1), "s-lthp": (1, 1)}.items(),
)
def test_each_net_learns_what_it_can_see(trained, architecture, sees):
    _, features, labels = two_bits(100, 2000)
    found = trained[architecture].net.best_classes(features)
    for bit, seen in zip((LABELS[1], LABELS[:, 1]), sees, strict=True):
        right = np.mean(np.isin(found, bit) == np.isin(labels, bit))
        if seen is not None:
            assert right > 0.97 if seen else right < 0.62


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("output", ["phase", "frequency"])
def test_frequencies_are_told_from_phases(any_speech, output, normalize):
    def features(samples):
        return compute("hilbert", samples, 16000, phase_output=output, normalize=normalize)

    whole, brief = features(any_speech), features(any_speech[8000:9200])
    for utterances in ([whole], [whole[20:120]], [brief], [whole[:1], 0 * whole, whole]):
        assert has_frequencies(utterances) == (output == "frequency")


@pytest.mark.parametrize("architecture", ["ipp", "lthp", "s-lthp"])
def test_frequencies_are_not_differenced(architecture, tmp_path):
    def with_frequencies(seed, frames=400):
        key, features, labels = two_bits(seed, frames)
        features[:, 2:] = 1000 + 100 * np.diff(features[:, 2:], axis=0, prepend=0)
        return Labelled(key, features, labels)

    found, told = (
        fit(architecture, map(with_frequencies, range(15)), phase_steps=steps).net.to_bytes()
        for steps in (True, False)
    )
    assert found == told
    (tmp_path / "net").write_bytes(found)
    _, features, labels = with_frequencies(100, 2000)
    classes = TandemNet.read(str(tmp_path / "net")).best_classes(features)
    assert np.mean(np.isin(classes, LABELS[:, 1]) == np.isin(labels, LABELS[:, 1])) > 0.97


@pytest.mark.parametrize("architecture", ["hats", "lthp"])
def test_training_as_in_the_paper(architecture):
    net = fit(architecture, phase_steps=False, fine_tune=False, dropout=0).net
    _, features, labels = two_bits(100, 2000)
    assert (
        np.mean(np.isin(net.best_classes(features), LABELS[1]) == np.isin(labels, LABELS[1])) > 0.9
    )


def plain_windows(features, net):
    """(nets, frames, inputs), a window at a time."""
    envelopes, phases = features[:, :2], features[:, 2:]
    steps = np.vstack((np.zeros(2), phases[1:] - phases[:-1]))
    steps = (steps - steps.mean(axis=0)) / steps.std(axis=0)
    groups = {
        "mlp": [features],
        "hats": np.hsplit(envelopes, 2),
        "ipp": np.hsplit(steps, 2),
        "lthp": [np.column_stack((envelopes[:, band], steps[:, band])) for band in range(2)],
        "s-lthp": np.hsplit(np.hstack((envelopes, steps)), 4),
    }[net.layout.architecture]
    around = np.clip(np.arange(len(features))[:, None] + np.arange(-2, 3), 0, len(features) - 1)
    return [
        [((group[rows] - mean) / deviation).ravel() for rows in around]
        for group, mean, deviation in zip(groups, net.mean, net.deviation, strict=True)
    ]


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_numpy_from_the_file_equals_pytorch(trained, architecture, tmp_path):
    (tmp_path / "net").write_bytes(trained[architecture].net.to_bytes())
    net, features = TandemNet.read(str(tmp_path / "net")), two_bits(100, 600).features
    windows = torch.tensor(np.array(plain_windows(features, net)), dtype=torch.float32)
    expected = trained[architecture].module(windows)[0].log_softmax(0).T.detach().numpy()
    np.testing.assert_allclose(net.log_posteriors(features), expected, rtol=0, atol=1e-4)


def test_the_klt_decorrelates_with_the_largest_variance_first(trained):
    utterances = [two_bits(seed)[:2] for seed in range(12)]
    frames = np.vstack([one for _, one in trained["s-lthp"].net.applied(utterances, 3)])
    np.testing.assert_allclose(frames.mean(axis=0), 0, atol=1e-3)
    np.testing.assert_allclose(np.corrcoef(frames.T), np.eye(3), atol=1e-3)
    logs = np.vstack([trained["s-lthp"].net.log_posteriors(one) for _, one in utterances])
    largest = np.linalg.eigvalsh(np.cov(logs.T))[:0:-1]
    np.testing.assert_allclose(frames.var(axis=0, ddof=1), largest, rtol=1e-3)


def test_the_seed_decides_the_file():
    first, again, other = (fit(seed=s, dropout=0.2, max_epochs=1).net.to_bytes() for s in (1, 1, 2))
    assert first == again != other


def test_held_out_speakers_are_not_trained_on_and_give_the_reported_error(trained):
    (speaker,) = trained["s-lthp"].held_out
    utterances = [two_bits(seed) for seed in range(12)]
    own = [one for one in utterances if one.key.startswith(speaker)]
    for one in own:
        one.labels[::4] = 3
    result = fit(utterances=utterances, max_epochs=1)
    np.testing.assert_array_equal(
        result.net.layers[0].weights, fit(max_epochs=1).net.layers[0].weights
    )
    wrong = [result.net.best_classes(one.features) != one.labels for one in own]
    assert result.frame_error == pytest.approx(100 * np.mean(wrong)) and result.frame_error > 15


def test_without_fine_tuning_the_band_nets_stay_as_they_were():
    def bands(fine_tune, dropout):  # dropout acts only while the merger learns
        return fit(fine_tune=fine_tune, dropout=dropout, max_epochs=1).net.layers[0].weights

    assert np.array_equal(bands(False, 0), bands(False, 0.5))
    assert not np.array_equal(bands(True, 0), bands(True, 0.5))


def test_each_frame_is_drawn_once_with_its_own_window(monkeypatch):
    monkeypatch.setattr(training_frames, "_PIECE_FRAMES", 7)
    monkeypatch.setattr(training_frames, "_BUFFER_VALUES", 30)
    numbers = np.split(np.arange(50), [1, 20])
    utterances = [Labelled(str(one[0]), one[:, None] * 1.0, one) for one in numbers]
    with tempfile.TemporaryFile() as file:
        stored = training_frames.TrainingFrames(file, utterances, InputLayout(window=3))
        batches = list(stored.batches(stored.pieces, 4, 1, np.random.default_rng(0)))
    windows = np.hstack([one for one, _ in batches])[0] * stored.deviation[0] + stored.mean[0]
    labels = np.concatenate([one for _, one in batches])
    assert sorted(labels) == list(range(50)) != list(labels)
    expected = [np.clip(one[:, None] + [-1, 0, 1], one[0], one[-1]) for one in numbers]
    np.testing.assert_allclose(windows, np.vstack(expected)[labels], atol=1e-4)


def test_memory_does_not_follow_the_corpus(monkeypatch):
    monkeypatch.setattr(training_frames, "_BUFFER_VALUES", 100000)

    def peak(count):
        frames, labels = np.ones((500, 100), np.float32), np.arange(500) % 2
        utterances = (Labelled(f"s{i % 2}-{i}", frames + i, labels) for i in range(count))
        tracemalloc.start()
        fit("mlp", utterances, max_epochs=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(60) < 1.2 * peak(12)  # the larger set has 12 MB of features


def test_damage_is_refused_or_harmless(trained, tmp_path):
    content, path, refused = trained["hats"].net.to_bytes(), tmp_path / "net", 0
    places = range(0, len(content), 13)
    for place in places:
        flipped = content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :]
        for damaged in (content[:place], flipped):
            path.write_bytes(damaged)
            try:
                assert TandemNet.read(str(path)).to_bytes() == content
            except InputError:
                refused += 1
    assert refused > 1.7 * len(places)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("member", "content", "message"),
    [
        ("tandem.json", json.dumps({"format_version": 2}), "format version 2"),
        ("mean.npy", npy(np.array([{}])), "damaged"),  # a pickle
        ("output_bias.npy", npy(np.zeros(7)), "impossible net"),
        ("output_bias.npy", npy(np.full(4, np.nan)), "impossible net"),
    ],
    ids=["version", "pickle", "shape", "nan"],
)
def test_files_that_we_did_not_write(trained, tmp_path, member, content, message):
    with (
        zipfile.ZipFile(io.BytesIO(trained["hats"].net.to_bytes())) as old,
        zipfile.ZipFile(tmp_path / "net", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, content if name == member else old.read(name))
    with pytest.raises(InputError, match=message):
        TandemNet.read(str(tmp_path / "net"))
