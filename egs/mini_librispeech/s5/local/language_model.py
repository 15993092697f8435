"""An interpolated Kneser-Ney bigram (Chen and Goodman 1999), in the ARPA format."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence

_DISCOUNT = 0.8


def bigram_arpa(sentences: Iterable[Sequence[str]], vocabulary: set[str]) -> str:
    """Words of `vocabulary` that no sentence has share what the discount takes from the unigram."""
    symbols = vocabulary | {"<s>", "</s>"}
    pairs = Counter(
        pair
        for words in sentences
        for pair in itertools.pairwise(["<s>", *words, "</s>"])
        if symbols.issuperset(pair)
    )
    predecessors = Counter(second for _, second in pairs)
    successors = Counter(first for first, _ in pairs)
    totals = Counter[str]()
    for (first, _), count in pairs.items():
        totals[first] += count

    predicted = sorted(symbols - {"<s>"})
    floor = _DISCOUNT * len(predecessors) / len(predicted)
    unigram = {w: (max(predecessors[w] - _DISCOUNT, 0) + floor) / len(pairs) for w in predicted}
    backoff = {word: _DISCOUNT * successors[word] / total for word, total in totals.items()}

    lines = ["\\data\\", f"ngram 1={len(symbols)}", f"ngram 2={len(pairs)}", "", "\\1-grams:"]
    for word in ["<s>", *predicted]:
        weight = f"\t{math.log10(backoff[word]):.5f}" if word in backoff else ""
        lines.append(f"{math.log10(unigram.get(word, 1e-99)):.5f}\t{word}{weight}")
    lines += ["", "\\2-grams:"]
    for (first, second), count in sorted(pairs.items()):
        probability = (count - _DISCOUNT) / totals[first] + backoff[first] * unigram[second]
        lines.append(f"{math.log10(probability):.5f}\t{first} {second}")
    return "\n".join([*lines, "", "\\end\\", ""])
