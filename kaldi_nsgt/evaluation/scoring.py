"""Error counts, and how far to trust a difference between two systems."""

import math
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from kaldialign import edit_distance

from kaldi_nsgt.dsp.arrays import Integers
from kaldi_nsgt.evaluation.lexicon import Lexicon, Transcripts
from kaldi_nsgt.io.text import encode

_RESAMPLES = 2000


class Count(NamedTuple):
    errors: int
    length: int


def word_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> Count:
    if not reference:
        return Count(len(hypothesis), 0)
    return Count(edit_distance(reference, hypothesis)["total"], len(reference))


def phone_errors(words: Sequence[str], hypothesis: Sequence[str], lexicon: Lexicon) -> Count:
    """Count phone errors, giving each word the pronunciation that is closest to the hypothesis.

    The reference length is always that of the first pronunciations.
    """

    def count(variants: Sequence[Sequence[str]]) -> Count:
        phones = [phone for variant in variants for phone in variant if phone != lexicon.silence]
        return word_errors(phones, hypothesis)

    words = lexicon.mapped(words)
    chosen = [lexicon.entries[word][0] for word in words]
    length = count(chosen).length
    for i, word in enumerate(words):
        if len(variants := lexicon.entries[word]) > 1:
            chosen[i] = min(
                variants, key=lambda one: count([*chosen[:i], one, *chosen[i + 1 :]]).errors
            )
    return Count(count(chosen).errors, length)


def chance_errors(
    references: Transcripts,
    hypotheses: Transcripts,
    count: Callable[[Sequence[str], Sequence[str]], Count],
) -> int:
    """Count the errors if each utterance got the hypothesis of another one of similar length."""
    if len(set(map(tuple, references.values()))) == 1:  # swapping would change nothing
        return sum(count(words, []).errors for words in references.values())
    # Neighbouring ids often have the same text, so a hash orders the utterances of equal length.
    keys = sorted(references, key=lambda key: (len(references[key]), zlib.crc32(encode(key))))
    pairs = zip(keys, [*keys[1:], keys[-2]], strict=True)
    return sum(count(references[key], hypotheses.get(other, [])).errors for key, other in pairs)


def paired_interval(errors: Integers, baseline: Integers, lengths: Integers) -> tuple[float, float]:
    """The 95% bootstrap interval of the difference in error rate, in points, over utterances."""
    random, differences = np.random.default_rng(0), errors - baseline
    draws = (random.integers(len(lengths), size=len(lengths)) for _ in range(_RESAMPLES))
    rates = [100 * differences[draw].sum() / max(lengths[draw].sum(), 1) for draw in draws]
    low, high = np.percentile(rates, (2.5, 97.5))
    return float(low), float(high)


def mcnemar(gained: int, lost: int) -> float:
    """The two-sided exact p value, from the items that only one of two classifiers gets right."""
    total = gained + lost
    return min(1.0, 2 * sum(math.comb(total, k) for k in range(min(gained, lost) + 1)) / 2**total)
