"""Monophone training from a flat start. The updates, splits and search are Kaldi's own code."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import kaldi_hmm_gmm as khg
import kaldifst
import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation import graphs
from kaldi_nsgt.evaluation.lexicon import Lexicon
from kaldi_nsgt.evaluation.likelihoods import Scorer, terms_of
from kaldi_nsgt.evaluation.settings import RecogniserOptions
from kaldi_nsgt.io.gmm_file import Mixture
from kaldi_nsgt.transforms.labelled import groups

_ALIGNMENT_SCALE = 0.1
_BEAMS = (10.0, 40.0)  # the second is tried if the first finds no path
_OCCUPANCY_POWER = 0.25
_EARLY_ALIGNMENTS = 6  # a flat start needs these, however few iterations follow
_LEAST_FRAMES = 20  # per Gaussian, or a pdf is not split further
_PERTURBATION = 0.02  # in standard deviations
_GROWING_SHARE = 0.75  # of the iterations, in which the number of Gaussians rises


class Trained(NamedTuple):
    transitions: Any
    tree: Any
    mixtures: list[Mixture]
    alignments: dict[str, Integers]  # transition ids; utterances that fit no path are absent


class _TrainingGraph(NamedTuple):
    """One transcript's training graph, and the pdfs that occur in it."""

    graph: Any
    pdfs: set[int]


def train(
    features: Mapping[str, Floats],
    transcripts: Mapping[str, Sequence[str]],
    lexicon: Lexicon,
    options: RecogniserOptions,
) -> Trained:
    transitions, tree = graphs.transition_model(lexicon)
    fst, _ = graphs.lexicon_fst(lexicon, lexicon.phones, disambiguate=False)
    unweighted = khg.TrainingGraphCompilerOptions(transition_scale=0, self_loop_scale=0)
    compiler = khg.TrainingGraphCompiler(transitions, tree, fst, [], unweighted)
    number = {word: index for index, word in enumerate(lexicon.words, start=1)}
    pdf_of, paths = transitions.transition_id_to_pdf_array(), {}
    for key in features:
        graph = compiler.compile_graph_from_text([number[word] for word in transcripts[key]])
        arcs = (line.split() for line in graph.to_str().splitlines())
        paths[key] = _TrainingGraph(graph, {pdf_of[int(arc[2])] for arc in arcs if len(arc) > 2})
    alignments = _equal_alignments(paths, features)
    model = _flat_model(features, transitions.num_pdfs)
    random = np.random.default_rng(0)
    for iteration in range(options.iterations):
        # Alignments move fast at first, and hardly at all later.
        if iteration and (iteration <= _EARLY_ALIGNMENTS or iteration % 4 == 0):
            alignments = _align(model, transitions, paths, features)
        occupancy = _reestimate(model, transitions, alignments, features)
        progress = (iteration + 1) / (_GROWING_SHARE * options.iterations)
        if progress <= 1 and options.gaussians > model.num_pdfs:
            target = round(model.num_pdfs + progress * (options.gaussians - model.num_pdfs))
            _split(model, occupancy, target, random)
    alignments = _align(model, transitions, paths, features)
    return Trained(transitions, tree, _mixtures(model), alignments)


def _mixtures(model: Any) -> list[Mixture]:
    pdfs = map(model.get_pdf, range(model.num_pdfs))
    return [Mixture(*map(np.array, (pdf.weights, pdf.means, pdf.vars))) for pdf in pdfs]


def _flat_model(features: Mapping[str, Floats], pdfs: int) -> Any:
    frames = np.concatenate(list(features.values()))
    mean, variance = frames.mean(axis=0, dtype=np.float64), frames.var(axis=0, dtype=np.float64)
    pdf = khg.DiagGmm(1, len(mean))
    pdf.set_weights(np.ones(1))
    pdf.set_invvars_and_means(1 / np.maximum(variance, 1e-3)[None], mean[None])
    pdf.compute_gconsts()
    model = khg.AmDiagGmm()
    model.init(pdf, pdfs)
    return model


def _split(model: Any, occupancy: Floats, target: int, random: np.random.Generator) -> None:
    """Split Gaussians, then perturb the means here: the library's perturbation cannot be seeded."""
    model.split_by_count(occupancy, target, 0.0, _OCCUPANCY_POWER, _LEAST_FRAMES)
    for pdf in map(model.get_pdf, range(model.num_pdfs)):
        pdf.set_means(pdf.means + random.normal(0, _PERTURBATION * np.sqrt(pdf.vars)))
    model.compute_gconsts()


def _equal_alignments(
    paths: Mapping[str, _TrainingGraph], features: Mapping[str, Floats]
) -> dict[str, Integers]:
    alignments = {}
    for seed, (key, path) in enumerate(paths.items()):
        fits, line = kaldifst.equal_align(path.graph, len(features[key]), seed)
        if fits:
            alignments[key] = np.array(kaldifst.get_linear_symbol_sequence(line)[1])
    return alignments


def _align(
    model: Any,
    transitions: Any,
    paths: Mapping[str, _TrainingGraph],
    features: Mapping[str, Floats],
) -> dict[str, Integers]:
    alignments, scorer = {}, Scorer(_mixtures(model), transitions)
    for key, path in paths.items():
        weighted = path.graph.copy()
        khg.add_transition_probs(transitions, [], 1.0, graphs.SELF_LOOP_SCALE, weighted)
        scores = scorer.decodable(features[key], _ALIGNMENT_SCALE, path.pdfs)
        for beam in _BEAMS:
            decoder = khg.FasterDecoder(weighted, khg.FasterDecoderOptions(beam, min_active=1))
            decoder.decode(scores)
            if decoder.reached_final():
                best = decoder.get_best_path()[1]
                alignments[key] = np.array(kaldifst.get_linear_symbol_sequence(best)[1])
                break
    return alignments


def _reestimate(
    model: Any, transitions: Any, alignments: Mapping[str, Integers], features: Mapping[str, Floats]
) -> Floats:
    """One maximum-likelihood update. Returns the frame count of each pdf."""
    if not alignments:
        raise InputError("no training utterance is long enough for its transcript")
    ids = np.concatenate(list(alignments.values()))
    frames = np.concatenate([features[key] for key in alignments])
    pdfs = np.array(transitions.transition_id_to_pdf_array())[ids]
    statistics = khg.AccumAmDiagGmm()
    statistics.init(model, khg.GmmUpdateFlags.kGmmAll)
    scorer = Scorer(_mixtures(model), transitions)
    for pdf, rows in groups(pdfs):  # a pdf's frames at once: a call for each frame is far slower
        terms = terms_of(frames[rows])
        scores = scorer.component_scores(pdf, terms)
        posteriors = np.exp(np.maximum(scores - scores.max(axis=0), -30))
        sums = (posteriors / posteriors.sum(axis=0)).astype(np.float64) @ terms.T.astype(np.float64)
        mass = sums[:, -1:]
        means, squares = np.hsplit(sums[:, :-1] / mass, 2)
        deviations = np.sqrt(np.maximum(squares - means**2, 0))
        # The accumulator takes frames, not sums. Two frames at mean ± deviation give the same sums.
        for component, (mean, deviation) in enumerate(zip(means, deviations, strict=True)):
            for point in (mean - deviation, mean + deviation):
                statistics.accumulate_for_gaussian(
                    model, point, pdf, component, mass[component, 0] / 2
                )
    khg.mle_am_diag_gmm_update(
        khg.MleDiagGmmOptions(), statistics, khg.GmmUpdateFlags.kGmmAll, model
    )
    counts = np.bincount(ids, minlength=transitions.num_transition_ids + 1)
    transitions.mle_update(counts.astype(np.float64), khg.MleTransitionUpdateConfig())
    return np.bincount(pdfs, minlength=model.num_pdfs).astype(np.float32)
