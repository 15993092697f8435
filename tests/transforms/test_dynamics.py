import numpy as np
import pytest

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, folded, prepared, with_deltas
from tests.support.programs import assert_tables_close, kaldi_read


def test_deltas_equal_kaldis(golden):
    ours = {key: with_deltas(matrix, 2) for key, matrix in kaldi_read("ark:mfcc.ark").items()}
    assert_tables_close(ours, kaldi_read("ark:mfcc-deltas.ark"), 2e-5)


@pytest.mark.parametrize(("means", "variances"), [(True, True), (True, False), (False, True)])
def test_a_speaker_is_normalised_as_a_whole(means, variances):
    frames = np.random.default_rng(0).normal(5, 3, (50, 4)).astype(np.float32)
    options = DynamicsOptions(means, variances, delta_order=0)
    expected = (frames - frames.mean(0)) / (frames.std(0) if variances else 1) if means else frames
    ours = np.vstack(prepared([frames[:7], frames[7:]], options))
    np.testing.assert_allclose(ours, expected, atol=1e-5)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("count", [1, 3, 20])
def test_the_folded_matrix_on_spliced_frames_equals_the_matrix_on_deltas(order, count):
    generator = np.random.default_rng(0)
    frames, matrix = generator.normal(size=(count, 5)), generator.normal(size=(4, 5 * (order + 1)))
    around = np.clip(np.arange(count)[:, None] + np.arange(-4, 5), 0, count - 1)
    spliced = frames[around].reshape(count, -1)
    expected = with_deltas(frames, order) @ matrix.T
    np.testing.assert_allclose(spliced @ folded(matrix, order).T, expected, atol=1e-5)


def test_what_cannot_be_folded():
    with pytest.raises(InputError, match="beyond a splice"):
        folded(np.eye(8), 3)
    with pytest.raises(InputError, match="8 dimensions"):
        folded(np.eye(8), 2)
