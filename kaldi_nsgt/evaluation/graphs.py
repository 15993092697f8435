"""HMM topology and decoding graphs, put together as Kaldi's prepare_lang.sh and mkgraph.sh do."""

import math
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import kaldi_hmm_gmm as khg
import kaldifst

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.lexicon import Lexicon
from kaldi_nsgt.io.text import encode

Fst = Any

STATES = 3  # per phone, including silence
SELF_LOOP_SCALE = 0.1
_SILENCE_COST = math.log(2)  # of taking an optional silence, and of skipping it
_ARPA_TO_FST = """
import sys, kaldilm
kaldilm.arpa2fst(sys.argv[1], sys.argv[2], disambig_symbol="#0", read_symbol_table=sys.argv[3])
"""


def transition_model(lexicon: Lexicon) -> tuple[Any, Any]:
    """Return the transition model of untrained monophones, and their tree."""
    numbers = list(range(1, len(lexicon.phones) + 1))
    states = "".join(
        f"<State> {i} <PdfClass> {i} <Transition> {i} 0.75 <Transition> {i + 1} 0.25 </State> "
        for i in range(STATES)
    )
    topology = khg.HmmTopology()
    topology.read(
        f"<Topology> <TopologyEntry> <ForPhones> {' '.join(map(str, numbers))} </ForPhones> "
        f"{states} <State> {STATES} </State> </TopologyEntry> </Topology>"
    )
    tree = khg.monophone_context_dependency(numbers, topology.get_phone_to_num_pdf_classes())
    return khg.TransitionModel(tree, topology), tree


def lexicon_fst(lexicon: Lexicon, phones: list[str], disambiguate: bool) -> tuple[Fst, list[int]]:
    """Return L, from phones to words with optional silence, and its disambiguation symbols."""
    number = {phone: index for index, phone in enumerate(phones, start=1)}
    backoff, after_silence = len(phones) + 1, len(phones) + 2
    start, loop, pause = 0, 1, 2
    arcs = [(start, loop, 0, 0, _SILENCE_COST), (start, pause, 0, 0, _SILENCE_COST)]
    if disambiguate:
        arcs += [(pause, 3, 1, 0, 0.0), (3, loop, after_silence, 0, 0.0)]
        arcs.append((loop, loop, backoff, len(lexicon.words) + 1, 0.0))
    else:
        arcs.append((pause, loop, 1, 0, 0.0))
    states, repeats = 3 + disambiguate, Counter[tuple[str, ...]]()
    for word_number, word in enumerate(lexicon.words, start=1):
        for pronunciation in lexicon.entries[word]:
            labels = [number[phone] for phone in pronunciation]
            if disambiguate:  # a symbol after every word separates homophones and prefixes
                repeats[pronunciation] += 1
                labels.append(after_silence + repeats[pronunciation])
            state, output, cost = loop, word_number, lexicon.costs.get((word, pronunciation), 0.0)
            for label in labels[:-1]:
                arcs.append((state, states, label, output, cost))
                state, output, cost, states = states, 0, 0.0, states + 1
            arcs += [
                (state, end, labels[-1], output, cost + _SILENCE_COST) for end in (loop, pause)
            ]
    fst = _compiled(arcs, loop)
    kaldifst.arcsort(fst, "olabel")
    marks = range(backoff, after_silence + max(repeats.values()) + 1) if disambiguate else ()
    return fst, list(marks)


def unigram_fst(lexicon: Lexicon, counts: Mapping[str, int]) -> Fst:
    """Return G as a loop over all words, with add-one smoothing of the counts."""
    weights = [counts.get(word, 0) + 1 for word in lexicon.words]
    total = sum(weights)
    return _compiled(((0, 0, i, i, math.log(total / n)) for i, n in enumerate(weights, 1)), 0)


def arpa_fst(lexicon: Lexicon, arpa: str, log: Path) -> Fst:
    """Return G for an ARPA model, without the n-grams that have words outside the lexicon."""
    symbols = ["<eps>", *lexicon.words, "#0", "<s>", "</s>"]
    with tempfile.TemporaryDirectory() as folder, open(log, "wb") as messages:
        model, table, fst = (str(Path(folder, name)) for name in ("arpa", "words.txt", "G.fst"))
        Path(model).write_bytes(encode(arpa))
        Path(table).write_bytes(encode("".join(f"{s} {i}\n" for i, s in enumerate(symbols))))
        # Run kaldilm in a separate process, since it aborts on a malformed model.
        command = [sys.executable, "-c", _ARPA_TO_FST, model, fst, table]
        if subprocess.run(command, stdout=messages, stderr=messages).returncode:
            said = log.read_text(errors="replace").strip().splitlines()[-1:]
            raise InputError(f"the ARPA model is malformed: {''.join(said)}; see {log}")
        return kaldifst.StdVectorFst.read(fst)


def decoding_graph(
    transitions: Any, tree: Any, lexicon: Fst, marks: list[int], grammar: Fst
) -> Fst:
    words = kaldifst.compose(lexicon, grammar)
    if words.num_states == 0:
        raise InputError("the language model accepts no sentence of the lexicon's words")
    kaldifst.determinize_star(words, use_log=True)
    kaldifst.minimize_encoded(words)
    in_context, labels = kaldifst.compose_context(marks, 1, 0, words)
    hmms, hmm_marks = khg.get_h_transducer(labels, tree, transitions, khg.HTransducerConfig())
    rows = [line.split() for line in hmms.to_str().splitlines()]
    for row in rows:
        if len(row) > 2 and int(row[2]) in hmm_marks:
            row[2] = "0"
    hmms = kaldifst.compile("\n".join(" ".join(row) for row in rows))
    kaldifst.arcsort(hmms, "olabel")
    graph = kaldifst.compose(hmms, in_context)
    return khg.add_self_loops(SELF_LOOP_SCALE, [], True, transitions, graph)


def _compiled(arcs: Iterable[tuple[int, int, int, int, float]], final: int) -> Fst:
    lines = [" ".join(map(str, arc)) for arc in arcs]
    return kaldifst.compile("\n".join([*lines, str(final)]), keep_state_numbering=True)
