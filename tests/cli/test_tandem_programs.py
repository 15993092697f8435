import sys
from pathlib import Path

import numpy as np
import pytest

from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.io.tables.writer import write_table
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, read_prepared
from tests.support.programs import assert_tables_close, kaldi_read, shell

TRAIN = ("train-tandem", "--window=3", "--hidden-units=16", "--learning-rate=0.03")
LABELS = np.repeat([2, 4, 9, 4], 25)


def write(wspecifier, table):
    with write_table(wspecifier) as writer:
        for key, matrix in table.items():
            writer.write(key, matrix_bytes(matrix.astype(np.float32)))


@pytest.fixture(autouse=True)
def features(tmp_path, monkeypatch):
    """data/ and labels. Each speaker has an offset, which hides the classes until it is removed."""
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    random = np.random.default_rng(0)
    table = {
        f"s{speaker}-{take}": LABELS[:, None] + 5 * speaker + random.normal(0, 0.1, (100, 3))
        for speaker in range(4)
        for take in range(3)
    }
    write("ark,scp:feats.ark,data/feats.scp", table)
    Path("data/utt2spk").write_text("".join(f"{key} {key[:2]}\n" for key in table))
    Path("labels").write_text("".join(f"{key} {' '.join(map(str, LABELS))}\n" for key in table))
    return table


def test_from_a_directory_to_posteriors_and_appended_features(cli, features):
    assert "1 of 4 speakers are held out" in cli(*TRAIN, "data", "ark:labels", "net").err
    assert cli("apply-tandem", "--dim=0", "net", "data", "ark,t:posteriors").status == 0
    posteriors = np.exp(list(kaldi_read("ark:posteriors").values()))
    np.testing.assert_allclose(posteriors.sum(axis=2), 1, atol=1e-5)
    assert np.mean(np.array([2, 4, 9])[posteriors.argmax(axis=2)] == LABELS) > 0.98

    assert cli("apply-tandem", "--dim=2", "net", "data", "ark:alone").status == 0
    assert cli("apply-tandem", "--dim=2", "--append-to=data", "net", "data", "ark:both").status == 0
    alone, prepared = kaldi_read("ark:alone"), dict(read_prepared(Path("data"), DynamicsOptions()))
    assert_tables_close(
        kaldi_read("ark:both"), {k: np.hstack((prepared[k], alone[k])) for k in alone}
    )

    # From tables: one prepared as in training, and one in another order that lacks an utterance.
    write("ark:prepared", prepared)
    write("ark:front", {key: features[key] for key in list(features)[:0:-1]})
    result = cli("apply-tandem", "--dim=2", "--append-to=ark:front", "net", "ark:prepared", "ark:b")
    assert "Skipping utterance s0-0" in result.err
    expected = {key: np.hstack((features[key], alone[key])) for key in list(alone)[1:]}
    assert_tables_close(kaldi_read("ark:b"), expected, 1e-5)


def test_applying_works_in_a_pipe_without_torch_or_numba(cli):
    result = cli(*TRAIN, "--utt2spk=ark:data/utt2spk", "ark:feats.ark", "ark:labels", "net")
    assert "1 of 4 speakers" in result.err
    assert cli("apply-tandem", "net", "ark:feats.ark", "ark:expected").status == 0
    blocked = "import sys; sys.modules.update(torch=None, numba=None, scipy=None)"
    program = f"{blocked}; from kaldi_nsgt.cli.main import main; sys.exit(main())"
    shell(f"cat feats.ark | {sys.executable} -c '{program}' apply-tandem net ark:- ark:- >piped")
    assert_tables_close(kaldi_read("ark:piped"), kaldi_read("ark:expected"), 1e-4)


def test_faults_are_named_and_earlier_output_stays(cli, features):
    def refused(message, *words):
        result = cli(*words)
        assert (result.status, message in result.err) == (255, True), result.err
        assert Path("kept").read_text() == "earlier"

    Path("kept").write_text("earlier")
    write("ark:narrow", {key: matrix[:, :2] for key, matrix in features.items()})
    write("ark:short", {key: matrix[1:] for key, matrix in features.items()})
    Path("alike").write_text("".join(f"{key} {'1 ' * 100}\n" for key in features))
    Path("one").write_text("".join(f"{key} me\n" for key in features))
    Path("few").write_text("s0-0 s0\n")
    usual = ("data", "ark:labels", "kept")
    refused("99 frames but 100 labels", *TRAIN, "ark:short", "ark:labels", "kept")
    refused("at least two classes", *TRAIN, "data", "ark:alike", "kept")
    refused("needs a second speaker", *TRAIN, "--utt2spk=ark:one", *usual)
    refused("no speaker for utterance s0-1", *TRAIN, "--utt2spk=ark:few", *usual)
    refused("hats needs hilbert features", *TRAIN, "--architecture=hats", *usual)
    refused("takes no deltas", *TRAIN, "--architecture=hats", "--delta-order=2", *usual)
    refused("must be odd", *TRAIN, "--window=4", *usual)

    assert "not speakers" in cli(*TRAIN, "--max-epochs=1", "ark:feats.ark", "ark:labels", "net").err
    usual = ("net", "ark:feats.ark", "ark:kept")
    refused("2 dimensions, not the 3", "apply-tandem", "net", "ark:narrow", "ark:kept")
    refused("trained on a table", "apply-tandem", "net", "data", "ark:kept")
    refused("exceeds the 3 classes", "apply-tandem", "--dim=4", *usual)
    refused("100 frames, but 99", "apply-tandem", "--append-to=ark:short", *usual)
    refused("no utterance", "apply-tandem", "net", "ark:/dev/null", "ark:kept")
    refused("is not a model", "apply-tandem", "labels", "ark:feats.ark", "ark:kept")
