"""best-components, hlda-stats, estimate-hlda and independence."""

import json
import os
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest

from kaldi_nsgt.io.gmm_file import Mixture, mixtures_bytes
from kaldi_nsgt.transforms.class_stats import accumulated
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, folded, read_prepared
from kaldi_nsgt.transforms.hlda import estimate_hlda
from kaldi_nsgt.transforms.independence import (
    SpeakerUtterance,
    measure_independence,
    paired_difference,
)
from kaldi_nsgt.transforms.independence_plot import draw_curves
from tests.support.programs import kaldi_read

# Pdf 0 has the components 0 and 1, and pdf 1 has 2 and 3.
CENTRES = np.array([[-9.0, -9], [-9, 9], [9, -9], [9, 9]])


def write(wspecifier, table, writer=kaldi_native_io.Int32VectorWriter):
    with writer(wspecifier) as output:
        for key, value in table.items():
            output.write(key, value)


@pytest.fixture
def classes(tmp_path, monkeypatch):
    """With the directory `data`, `model`, `pdfs` and `classes`."""
    monkeypatch.chdir(tmp_path)
    os.mkdir("data")
    generator = np.random.default_rng(0)
    labels = {f"{name}-{n}": generator.integers(0, 4, 60) for name in "abcd" for n in (1, 2)}
    features = {
        key: (CENTRES[each] + generator.normal(size=(60, 2))).astype(np.float32)
        for key, each in labels.items()
    }
    write("ark,scp:feats,data/feats.scp", features, kaldi_native_io.FloatMatrixWriter)
    write("ark:classes", {key: each.tolist() for key, each in labels.items()})
    write("ark:pdfs", {key: (each // 2).tolist() for key, each in labels.items()})
    Path("data/utt2spk").write_text("".join(f"{key} {key[0]}\n" for key in labels))
    model = [Mixture(np.full(2, 0.5), means, np.ones((2, 2))) for means in np.split(CENTRES, 2)]
    Path("model").write_bytes(mixtures_bytes(model))
    return labels


@pytest.mark.parametrize(
    ("feats", "kind"), [("ark:feats", "ark"), ("--norm-means=false --delta-order 0 data", "ark,t")]
)
def test_best_components(feats, kind, classes, cli):
    assert cli("best-components", "model", *feats.split(), "ark:pdfs", f"{kind}:out").status == 0
    written = kaldi_read("ark:out", kaldi_native_io.SequentialInt32VectorReader)
    np.testing.assert_equal(written, classes)


def test_an_utterance_without_labels_is_left_out(classes, cli):
    write("ark:pdfs", {key: (classes[key] // 2).tolist() for key in ("d-1", "a-2")})
    done = cli("best-components", "model", "ark:feats", "ark:pdfs", "ark:out")
    assert "Skipping utterance a-1" in done.err
    assert "Done 2 out of 8" in done.err
    assert list(kaldi_read("ark:out", kaldi_native_io.SequentialInt32VectorReader)) == [
        "a-2",
        "d-1",
    ]


@pytest.mark.parametrize("order", [1, 2])
def test_hlda_from_two_jobs(order, classes, cli):
    for job, speakers in enumerate(("a", "bcd")):
        write(
            "ark:part", {key: each.tolist() for key, each in classes.items() if key[0] in speakers}
        )
        assert cli("hlda-stats", "--delta-order", order, "data", "ark:part", job).status == 0
    assert cli("estimate-hlda", "--dim", 3, "--folded", "folded", "matrix", 0, 1).status == 0
    prepared = read_prepared(Path("data"), DynamicsOptions(delta_order=order))
    expected = estimate_hlda(accumulated((x, classes[key]) for key, x in prepared), 3).matrix
    for name, matrix in (("matrix", expected), ("folded", folded(expected, order))):
        written = kaldi_native_io.FloatMatrix.read(name)
        np.testing.assert_allclose(written.numpy(), matrix, atol=1e-5)


def test_the_ridge_reaches_the_estimator(classes, cli):
    assert cli("hlda-stats", "ark:feats", "ark:classes", "stats").status == 0
    assert cli("estimate-hlda", "--dim=2", "--ridge=0.5", "matrix", "stats").status == 0
    # Each column has a variance of 1 within classes, and of 82 in all.
    lengths = np.linalg.norm(kaldi_native_io.FloatMatrix.read("matrix").numpy(), axis=1)
    np.testing.assert_allclose(lengths, (1 + 0.5 * 82) ** -0.5, rtol=0.02)


def test_independence(classes, cli):
    sets = ("normalised", "data", "ark:classes", "_raw $", "ark:feats", "ark:classes")
    flags = ("--shuffles=3", "--seed=7")
    done = cli("independence", "--utt2spk", "ark:data/utt2spk", *flags, "out.json", *sets)
    report = json.loads(Path("out.json").read_text())
    assert report["format_version"] == 1
    tables = (read_prepared(Path("data"), DynamicsOptions()), kaldi_read("ark:feats").items())
    measures = []
    for label, table, line in zip(sets[::3], tables, done.out.splitlines(), strict=True):
        spoken = (SpeakerUtterance(key, key[0], frames, classes[key]) for key, frames in table)
        measures.append(expected := measure_independence(spoken, shuffles=3, seed=7))
        np.testing.assert_allclose(report["curves"][label], expected.curve)
        np.testing.assert_allclose(report["intervals"][label], expected.interval)
        np.testing.assert_allclose(report["shuffled"][label], expected.shuffled)
        assert report["noise_shares"][label] == pytest.approx(expected.noise_share)
        assert line.startswith(label)
        assert f"{expected.curve[-1]:.3f}" in line
        assert "[{:.3f}, {:.3f}]".format(*expected.interval[-1]) in line
        assert f"shuffled {expected.shuffled[-1]:.3f}" in line
    curve, interval = paired_difference(measures[1], measures[0])
    assert (report["reference"], list(report["differences"])) == ("normalised", ["_raw $"])
    np.testing.assert_allclose(report["differences"]["_raw $"], curve)
    np.testing.assert_allclose(report["difference_intervals"]["_raw $"], interval)
    ending = "minus normalised {:+.3f} [{:+.3f}, {:+.3f}] in the first 2 dimensions\n"
    assert done.out.endswith(ending.format(curve[-1], *interval[-1]))


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("copy", None),
        ("pdfs", "a and b have different classes in 8 utterances"),
        ("fewer", "1 utterances are in only one of a and b"),
    ],
)
def test_independence_warns_of_different_classes(table, warning, classes, cli):
    write("ark,t:copy", {key: each.tolist() for key, each in classes.items()})
    write("ark:fewer", {key: each.tolist() for key, each in classes.items() if key != "b-1"})
    done = cli("independence", "out", "a", "data", "ark:classes", "b", "data", f"ark:{table}")
    assert json.loads(Path("out").read_text())["same_classes"] == (warning is None)
    assert warning in done.err if warning else "a and b" not in done.err


def test_independence_warns_where_speakers_differ_only_by_chance(classes, cli):
    apart = {key: x + ord(key[0]) for key, x in kaldi_read("ark:feats").items()}
    for key, frames in apart.items():
        frames[:, 1] += 3 * (ord(key[0]) % 2)
    write("ark:apart", apart, kaldi_native_io.FloatMatrixWriter)
    # Utterances of ten frames, so that a shuffle mixes the speakers well.
    cut = {f"{key}-{n}": (key, slice(n, n + 10)) for key in classes for n in range(0, 60, 10)}
    write("ark:classes", {new: classes[key][part].tolist() for new, (key, part) in cut.items()})
    Path("speakers").write_text("".join(f"{key} {key[0]}\n" for key in cut))
    for name, warned in (("feats", True), ("apart", False)):
        whole = kaldi_read(f"ark:{name}")
        pieces = {new: whole[key][part] for new, (key, part) in cut.items()}
        write("ark:pieces", pieces, kaldi_native_io.FloatMatrixWriter)
        done = cli(
            "independence", "--utt2spk=ark:speakers", "out", "a", "ark:pieces", "ark:classes"
        )
        assert (done.status, "mostly sampling noise" in done.err) == (0, warned), done.out


def test_independence_of_two_speakers_has_no_interval(classes, cli):
    write("ark:two", {key: each.tolist() for key, each in classes.items() if key[0] in "ab"})
    done = cli("independence", "--delta-order=0", "out", "a", "data", "ark:two")
    assert json.loads(Path("out").read_text())["intervals"] == {"a": None}
    assert "[no interval]" in done.out
    assert "a has no interval: too few speakers" in done.err


def test_the_plot(classes, cli):
    pytest.importorskip("matplotlib")
    assert cli("independence", "--plot", "a.svg", "out", "_M$1$", "data", "ark:classes").status == 0
    assert "_M$1$" in Path("a.svg").read_text()


def test_the_plot_shows_the_intervals_the_control_and_the_difference(classes):
    pytest.importorskip("matplotlib")
    spoken = [
        SpeakerUtterance(key, key[0], x, classes[key]) for key, x in kaldi_read("ark:feats").items()
    ]
    first = measure_independence(spoken, 2)
    second = measure_independence([one._replace(classes=one.classes // 2) for one in spoken], 2)
    difference = paired_difference(second, first)
    whole, _, paired = draw_curves({"a": first, "b": second}, {"b": difference}).axes
    curves = [first.curve, first.shuffled, second.curve, second.shuffled]
    np.testing.assert_array_equal([line.get_ydata() for line in whole.lines], curves)
    np.testing.assert_array_equal(paired.lines[0].get_ydata(), difference.curve)
    bands = (*whole.collections, *paired.collections)
    for band, shown in zip(bands, (first, second, difference), strict=True):
        assert set(band.get_paths()[0].vertices[:, 1]) == set(shown.interval.ravel())


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("best-components model data ark:pdfs ark:out", "6 dimensions, not the 2 of the model"),
        ("best-components model ark:feats ark:classes ark:out", "ali-to-pdf"),
        ("best-components feats ark:feats ark:pdfs ark:out", "no Kaldi model"),
        ("hlda-stats data ark:short out", "utterance a-1: there are 60 frames but 2 labels"),
        ("hlda-stats data ark:/dev/null out", "no utterance of data has labels"),
        ("hlda-stats data ark:feats out", "not a vector of integers"),
        ("hlda-stats dada ark:classes out", "neither a data directory nor"),
        ("estimate-hlda out two six", "six has 6 dimensions, but two has 2"),
        ("estimate-hlda out model", "not a file from"),
        ("estimate-hlda six six", "first argument is the matrix"),
        ("estimate-hlda --dim 2 --folded folded out two", "2 dimensions cannot be"),
        ("estimate-hlda --dim 2 --folded no/folded out six", "no/folded"),
        ("estimate-hlda --ridge=-1 out two", "--ridge must be from 0 to 100"),
        ("independence --shuffles=0 out a data ark:classes", "--shuffles must be at least 1"),
        ("independence out a ark:feats ark:classes", "--utt2spk is needed"),
        ("independence out a data ark:classes a data ark:pdfs", "a occurs twice"),
        ("independence --utt2spk ark:/dev/null out a data ark:classes", "no speaker for"),
    ],
)
def test_bad_input_is_named_and_leaves_the_earlier_output(command, cause, classes, cli):
    write("ark:short", {"a-1": [0, 1]})
    assert cli("hlda-stats", "ark:feats", "ark:classes", "two").status == 0
    assert cli("hlda-stats", "data", "ark:classes", "six").status == 0
    Path("out").write_text("earlier")
    done = cli(*command.split())
    assert (done.status, cause in done.err) == (255, True), done.err
    assert Path("out").read_text() == "earlier"


@pytest.mark.parametrize(
    "command", ["best-components", "hlda-stats", "estimate-hlda", "independence", "estimate-warps"]
)
def test_usage(command, cli):
    assert f"Usage: kaldi-nsgt {command}" in cli(command, "--help").out
    assert cli(command, "one").status == 1
