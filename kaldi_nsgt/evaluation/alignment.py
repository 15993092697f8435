"""Forced alignment of data that the embedded recogniser was not trained on."""

from collections.abc import Iterator
from pathlib import Path

import kaldi_hmm_gmm as khg
import kaldifst
import numpy as np

from kaldi_nsgt.dsp.arrays import Integers
from kaldi_nsgt.evaluation import graphs
from kaldi_nsgt.evaluation.lexicon import Lexicon, read_transcripts
from kaldi_nsgt.evaluation.likelihoods import Scorer
from kaldi_nsgt.io.gmm_file import read_mixtures
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, read_prepared

_ACOUSTIC_SCALE = 0.1
_BEAM = 40.0


def aligned_phones(
    lexicon: Lexicon, model: Path, data: Path, dynamics: DynamicsOptions
) -> Iterator[tuple[str, Integers]]:
    """Yield each frame's phone, numbered as in phones.ark. Skips utterances that fail to align."""
    transitions, tree = graphs.transition_model(lexicon)
    fst, _ = graphs.lexicon_fst(lexicon, lexicon.phones, disambiguate=False)
    scales = khg.TrainingGraphCompilerOptions(self_loop_scale=graphs.SELF_LOOP_SCALE)
    compiler = khg.TrainingGraphCompiler(transitions, tree, fst, [], scales)
    scorer = Scorer(read_mixtures(str(model / "final.gmm")), transitions)
    transcripts = read_transcripts(data / "text")
    for key, features in read_prepared(data, dynamics):
        numbers = [lexicon.words.index(word) + 1 for word in lexicon.mapped(transcripts[key])]
        graph = compiler.compile_graph_from_text(numbers)
        decoder = khg.FasterDecoder(graph, khg.FasterDecoderOptions(_BEAM))
        decoder.decode(scorer.decodable(features, _ACOUSTIC_SCALE))
        if decoder.reached_final():
            ids = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[1]
            yield key, np.array([transitions.transition_id_to_phone(one) for one in ids])
