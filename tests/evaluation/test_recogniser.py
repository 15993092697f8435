import kaldi_hmm_gmm as khg
import numpy as np
import pytest

from kaldi_nsgt.evaluation import graphs
from kaldi_nsgt.evaluation.lexicon import Lexicon
from kaldi_nsgt.evaluation.likelihoods import Scorer
from kaldi_nsgt.evaluation.recogniser import word_spans
from kaldi_nsgt.evaluation.settings import RecogniserOptions
from kaldi_nsgt.evaluation.training import train
from kaldi_nsgt.io.gmm_file import Mixture

LEXICON = Lexicon({"A": [("a",)], "AB": [("a", "b"), ("a",)], "B": [("b",)]}, "SIL")


def test_scores_equal_kaldis():
    random = np.random.default_rng(0)
    transitions, _ = graphs.transition_model(LEXICON)
    mixtures, model = [], khg.AmDiagGmm()
    for size in random.integers(1, 5, transitions.num_pdfs):
        means, variances = random.normal(size=(size, 4)), random.uniform(0.2, 2, (size, 4))
        mixtures.append(Mixture(random.dirichlet(np.ones(size)), means, variances))
        pdf = khg.DiagGmm(size, 4)
        pdf.set_weights(mixtures[-1].weights)
        pdf.set_invvars_and_means(1 / variances, means)
        pdf.compute_gconsts()
        model.add_pdf(pdf)
    frames = random.normal(0, 3, (6, 4)).astype(np.float32)
    ours = Scorer(mixtures, transitions).decodable(frames, 0.1)
    theirs = khg.DecodableAmDiagGmmScaled(model, transitions, frames, 0.1)
    for t in range(6):
        for i in range(1, transitions.num_transition_ids + 1):
            assert ours.log_likelihood(t, i) == pytest.approx(theirs.log_likelihood(t, i), abs=1e-4)


def test_training_recovers_planted_gaussians_and_repeats():
    random, levels = (
        np.random.default_rng(0),
        {"SIL": 0, "A": 10, "B": -10},
    )
    features, said = {}, {}
    for key in map(str, range(40)):
        said[key] = random.permutation(["A", "B"]).tolist()
        means = np.repeat([levels[unit] for unit in ("SIL", *said[key], "SIL")], 30)
        features[key] = random.normal(means[:, None], 1, (120, 2)).astype(np.float32)
    options = RecogniserOptions(gaussians=9, iterations=12)
    transitions, _, mixtures, alignments = train(features, said, LEXICON, options)
    states = np.array(transitions.transition_id_to_pdf_array())[np.stack([*alignments.values()])]
    planted = [np.repeat([0, *("AB".index(word) + 1 for word in said[key]), 0], 30) for key in said]
    assert np.mean(states // 3 == planted) > 0.95
    for phone, level in enumerate(levels.values()):
        busiest = mixtures[np.bincount(states[states // 3 == phone]).argmax()]
        np.testing.assert_allclose(busiest.means, level, atol=0.2)
        np.testing.assert_allclose(busiest.variances, 1, rtol=0.2)
    options = RecogniserOptions(gaussians=20, iterations=6)
    first, second = (train(features, said, LEXICON, options).mixtures for _ in range(2))
    means = [np.vstack([one.means for one in run]) for run in (first, second)]
    assert len(means[0]) > 9
    np.testing.assert_array_equal(*means)


def test_words_find_their_phones():
    phones = ["SIL", "a", "b", "SIL", "a", "b"]
    assert word_spans(["AB", "B", "AB"], phones, LEXICON) == [
        ("AB", 1, 2),
        ("B", 2, 3),
        ("AB", 4, 6),
    ]
    assert word_spans(["A", "B"], ["a"], LEXICON) == [("A", 0, 1)]


def test_the_lm_weight_follows_the_dimensions_unless_it_is_given():
    assert RecogniserOptions().acoustic_scale(39) == 1 / 8
    assert RecogniserOptions().acoustic_scale(156) == 1 / 16
    assert RecogniserOptions(lm_weight=5).acoustic_scale(156) == 1 / 5
