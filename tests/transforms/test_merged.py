import numpy as np

from kaldi_nsgt.io.gmm_file import Mixture
from kaldi_nsgt.transforms.mixtures import merged


def test_a_merged_mixture_keeps_its_mean_and_variance():
    two = Mixture(np.array([0.25, 0.75]), np.array([[-3.0], [1.0]]), np.array([[2.0], [6.0]]))
    assert [part.tolist() for part in merged(two)] == [[1], [[0]], [[8]]]
