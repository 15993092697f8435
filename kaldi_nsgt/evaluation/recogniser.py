"""The embedded recogniser on Kaldi data directories: train into a folder, and decode from it."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import kaldi_hmm_gmm as khg
import kaldifst
import numpy as np

from kaldi_nsgt.dsp.arrays import Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation import graphs
from kaldi_nsgt.evaluation.ctm import TimedWord, ctm_bytes
from kaldi_nsgt.evaluation.lexicon import Lexicon, Transcripts, read_transcripts
from kaldi_nsgt.evaluation.likelihoods import Scorer
from kaldi_nsgt.evaluation.settings import RecogniserOptions
from kaldi_nsgt.evaluation.training import train
from kaldi_nsgt.io.atomic import replacing, write_file
from kaldi_nsgt.io.gmm_file import mixtures_bytes, read_mixtures
from kaldi_nsgt.io.tables.int_vectors import int_vector_bytes
from kaldi_nsgt.io.tables.writer import ArchiveWriter
from kaldi_nsgt.io.text import encode
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, read_prepared
from kaldi_nsgt.transforms.mixtures import best_components

log = logging.getLogger(__name__)

_BEAM = 13.0
_MOST_ACTIVE = 5000


@dataclass(frozen=True)
class Recogniser:
    lexicon: Lexicon
    arpa: str | None  # the model's text; without one, a unigram of the training transcripts
    options: RecogniserOptions
    dynamics: DynamicsOptions

    @property
    def vocabulary(self) -> Lexicon:
        return self.lexicon.of_phones() if self.options.unit == "phone" else self.lexicon

    def train(self, data: Path, folder: Path) -> None:
        """Writes the model, the decoding graph, and the classes of the training frames."""
        features = dict(read_prepared(data, self.dynamics))
        said = read_transcripts(data / "text")
        transcripts = {
            # Transcripts without audio only feed the unigram. Their words are unchecked, so they
            # are not mapped.
            key: self.lexicon.mapped(words) if key in features else words
            for key, words in said.items()
        }
        folder.mkdir(parents=True, exist_ok=True)
        grammar = self._grammar(transcripts, folder)  # first, so a bad ARPA model fails early
        transitions, tree, mixtures, alignments = train(
            features, transcripts, self.lexicon, self.options
        )
        if unaligned := sorted(features.keys() - alignments.keys()):
            problem = f"{len(unaligned)} of {len(features)} utterances fit no path"
            problem = f"{data}: {problem}, such as {unaligned[0]}"
            if len(unaligned) > len(alignments):
                raise InputError(f"{problem}; are the transcripts those of this audio?")
            log.warning("%s", problem)
        write_file(folder / "final.gmm", mixtures_bytes(mixtures))
        phone_table = "".join(f"{p} {i}\n" for i, p in enumerate(["<eps>", *self.lexicon.phones]))
        write_file(folder / "phones.txt", encode(phone_table))
        phone_of, pdf_of = _classes_of_transitions(transitions)
        states = {key: pdf_of[ids] for key, ids in alignments.items()}
        _write_classes(
            folder / "phones.ark", {key: phone_of[ids] for key, ids in alignments.items()}
        )
        _write_classes(folder / "states.ark", states)
        components = {key: best_components(mixtures, features[key], states[key]) for key in states}
        _write_classes(folder / "components.ark", components)

        lexicon, marks = graphs.lexicon_fst(self.vocabulary, self.lexicon.phones, disambiguate=True)
        graph = graphs.decoding_graph(transitions, tree, lexicon, marks, grammar)
        if not graph.write(str(folder / "HCLG.fst")):
            raise OSError(f"cannot write {folder / 'HCLG.fst'}")

    def _grammar(self, transcripts: Transcripts, folder: Path) -> graphs.Fst:
        if self.options.unit == "phone":
            return graphs.unigram_fst(self.vocabulary, {})
        if self.arpa is not None:
            return graphs.arpa_fst(self.lexicon, self.arpa, folder / "arpa2fst.log")
        counts = Counter(word for words in transcripts.values() for word in words)
        return graphs.unigram_fst(self.lexicon, counts)

    def decode(self, model: Path, data: Path, folder: Path) -> None:
        """Writes the recognised words as a CTM, and the best path's states."""
        transitions, _ = graphs.transition_model(self.lexicon)  # the graph has the probabilities
        scorer = Scorer(read_mixtures(str(model / "final.gmm")), transitions)
        graph = kaldifst.StdVectorFst.read(str(model / "HCLG.fst"))
        decoder = khg.FasterDecoder(graph, khg.FasterDecoderOptions(_BEAM, _MOST_ACTIVE))
        phone_of, pdf_of = _classes_of_transitions(transitions)
        shift, vocabulary = float((data / "frame_shift").read_text()), self.vocabulary
        hypotheses, states = {}, {}
        for key, features in read_prepared(data, self.dynamics):
            decoder.decode(
                scorer.decodable(features, self.options.acoustic_scale(features.shape[1]))
            )
            _, ids, numbers, _ = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])
            starts = _phone_starts(transitions, ids)
            phones = [self.lexicon.phones[phone_of[ids[start]] - 1] for start in starts[:-1]]
            words = [vocabulary.words[number - 1] for number in numbers]
            hypotheses[key] = [
                TimedWord(word, starts[first] * shift, (starts[last] - starts[first]) * shift)
                for word, first, last in word_spans(words, phones, vocabulary)
                if not vocabulary.is_filler(word)
            ]
            if len(ids) == len(features):
                states[key] = pdf_of[ids]
        folder.mkdir(parents=True, exist_ok=True)
        _write_classes(folder / "states.ark", states)
        write_file(folder / "ctm", ctm_bytes(hypotheses))


def word_spans(
    words: Sequence[str], phones: Sequence[str], lexicon: Lexicon
) -> list[tuple[str, int, int]]:
    """Return each word with its range in `phones`. A truncated path loses its last words."""
    reached: dict[int, list[tuple[str, int, int]]] = {0: []}  # by the number of phones used
    for word in words:
        following = {}
        for used, spans in reached.items():
            pause = list(phones[used : used + 1]) == [lexicon.silence]
            for first in range(used, used + 1 + pause):
                for variant in lexicon.entries[word]:
                    if tuple(phones[first : first + len(variant)]) == variant:
                        following[first + len(variant)] = [
                            *spans,
                            (word, first, first + len(variant)),
                        ]
        if not following:
            break
        reached = following
    return reached[max(reached)]


def _phone_starts(transitions: Any, ids: Sequence[int]) -> list[int]:
    """Return the first frame of each phone, followed by the number of frames.

    The graph is reordered as in Kaldi: a state's self-loops come after its forward transition.
    """
    starts, finished = [], True
    for frame, transition in enumerate(ids):
        if not transitions.is_self_loop(transition):
            if finished:
                starts.append(frame)
            finished = transitions.is_final(transition)
    return [*starts, len(ids)]


def _classes_of_transitions(transitions: Any) -> tuple[Integers, Integers]:
    """The phone (from 1) and the pdf (from 0) of each transition id."""
    ids = range(1, transitions.num_transition_ids + 1)
    phones = np.array([0, *map(transitions.transition_id_to_phone, ids)])
    return phones, np.array(transitions.transition_id_to_pdf_array())


def _write_classes(path: Path, classes: Mapping[str, Integers]) -> None:
    with replacing(path) as stream:
        archive = ArchiveWriter(stream)
        for key in sorted(classes, key=encode):
            archive.write(key, int_vector_bytes(classes[key]))
