"""Checks that data directories, a lexicon and a language model fit each other.

A mismatch that would make the error rate meaningless is an error. One that only raises the error
rate becomes a note in the report.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.arpa import arpa_words
from kaldi_nsgt.evaluation.lexicon import Lexicon, Transcripts, read_transcripts
from kaldi_nsgt.evaluation.spelling import NearMisses, as_drawn
from kaldi_nsgt.io.data_dir import AudioEntry, read_sources, read_speakers
from kaldi_nsgt.io.text import odd_characters, spelling_advice

# These two limits are shares of the word tokens in a text.
_MOST_LACKING = 0.5
_MOST_MISSPELT = 0.1  # more than this means another convention, such as case, and not typos
_FEWEST_TEST_UTTERANCES = 10
_SHOWN = 20


class _Data(NamedTuple):
    text: Path
    sources: list[AudioEntry]
    said: Transcripts  # in the lexicon's spelling
    counts: Counter[str]  # of the words that are scored


def check_fit(train: Path, test: Path, lexicon: Lexicon, arpa: str | None, unit: str) -> list[str]:
    """Raise `InputError` on a serious mismatch, and return notes on the lesser ones."""
    training, testing = _read(train, lexicon), _read(test, lexicon)
    notes = [*_unknown_words([training, testing], lexicon), *_look_alike_phones(lexicon)]
    notes += _untrained_phones(training, testing, lexicon)
    if arpa is not None:
        notes += _words_outside_model(testing, lexicon, arpa_words(arpa))
    elif unit == "word" and len(lexicon.entries) > 10 * training.counts.total():
        notes.append(
            f"The lexicon has {len(lexicon.entries)} words and the training text only "
            f"{training.counts.total()}, so the unigram is nearly flat; give --arpa, or a "
            "lexicon of the task's words"
        )
    return notes + list(_weak_test_set(training, testing))


def _read(directory: Path, lexicon: Lexicon) -> _Data:
    text, sources = directory / "text", read_sources(directory)
    keys, written = [source.key for source in sources], read_transcripts(text)
    read_speakers(directory, keys)
    if missing := [key for key in keys if key not in written]:
        problem = f"{text} lacks {len(missing)} utterance(s), such as {missing[0]}"
        if near := NearMisses(written).of(missing[0]):
            raise InputError(f"{problem}; it has {near[0]}, which differs in {near[1]}")
        suspect_id = next((key for key in written if key.split()[:1] == missing[:1]), missing[0])
        raise InputError(problem + spelling_advice(suspect_id))
    said = {key: lexicon.respelt(written[key]) for key in keys}
    counts = Counter(word for words in said.values() for word in words)
    counts = Counter({word: n for word, n in counts.items() if not lexicon.is_filler(word)})
    if not counts:
        raise InputError(f"{text} has no words, other than silence, for these utterances")
    return _Data(text, sources, said, counts)


def _unknown_words(sets: list[_Data], lexicon: Lexicon) -> Iterator[str]:
    near, places = NearMisses(lexicon.entries), dict[str, str]()
    for data in sets:
        if lacking := [word for word in data.counts if word not in lexicon.entries]:
            amount = _count_text(lacking, data)
            problem = f"the lexicon lacks {amount}{_misspelling(lacking, data, near, 'lexicon')}"
            if lexicon.unknown:
                _refuse_if_most(lacking, data, problem)
                yield f"{problem[0].upper()}{problem[1:]}. They count as {lexicon.unknown}"
            for key, words in data.said.items():
                for word in set(words).difference(lexicon.entries):
                    places.setdefault(word, f"{word} ({key} in {data.text})")
    if places and not lexicon.unknown:
        words = sorted(places)
        advice = _difference(words, near, "lexicon") or odd_characters("".join(words))
        raise InputError(
            f"the lexicon lacks {len(words)} word(s): {_short_list(map(places.__getitem__, words))}"
            f"{advice}; add them, or a line '<UNK> SPN' to stand for all unknown words"
        )


def _words_outside_model(data: _Data, lexicon: Lexicon, vocabulary: set[str]) -> Iterator[str]:
    unknown = [word for word in data.counts if word not in lexicon.entries]
    known = [word for word in data.counts if word in lexicon.entries]
    if lacking := [word for word in known if word not in vocabulary]:
        advice = _misspelling(lacking, data, NearMisses(vocabulary), "language model")
        problem = f"language model lacks {_count_text(lacking, data)}{advice}"
        _refuse_if_most(lacking + unknown, data, f"the {problem}")
        yield f"The {problem}. They are always errors"


def _untrained_phones(training: _Data, testing: _Data, lexicon: Lexicon) -> Iterator[str]:
    trained = {lexicon.silence}
    for word in lexicon.mapped(training.counts):
        trained.update(*lexicon.entries[word])
    known = (word for word in testing.counts if word in lexicon.entries)
    if words := [word for word in known if not any(map(trained.issuperset, lexicon.entries[word]))]:
        phones = sorted({one for word in words for one in lexicon.entries[word][0]} - trained)
        problem = f"{training.text} never has the phones {_short_list(phones)}"
        problem += f", which are in {_count_text(words, testing)}"
        _refuse_if_most(words, testing, problem)
        yield problem


def _look_alike_phones(lexicon: Lexicon) -> Iterator[str]:
    first: dict[str, str] = {}
    for phone in lexicon.phones:
        if (twin := first.setdefault(as_drawn(phone), phone)) != phone:
            yield f"The phones {twin!a} and {phone!a} look alike, but are trained apart"


def _weak_test_set(training: _Data, testing: _Data) -> Iterator[str]:
    heard = {(source.audio, source.segment) for source in training.sources}
    total = len(testing.sources)
    if shared := sum((source.audio, source.segment) in heard for source in testing.sources):
        yield f"{shared} of the {total} test utterances are training data, so the rates are too low"
    if total < _FEWEST_TEST_UTTERANCES:
        yield f"The test set has only {total} utterance(s), too few to trust an interval"


def _misspelling(lacking: list[str], data: _Data, near: NearMisses, holder: str) -> str:
    """Return the end of a message about words that `holder` spells differently.

    Raises `InputError` if they are more than `_MOST_MISSPELT` of the text.
    """
    misspelt = sorted(filter(near.of, lacking), key=data.counts.__getitem__, reverse=True)
    advice = _difference(misspelt, near, holder)
    if _share(misspelt, data) > _MOST_MISSPELT:
        raise InputError(
            f"the {holder} lacks {_count_text(misspelt, data)}{advice}; spell them alike"
        )
    return advice or odd_characters("".join(lacking))


def _difference(words: list[str], near: NearMisses, holder: str) -> str:
    for word in words:
        if found := near.of(word):
            own, difference = found
            if difference not in ("case", "punctuation"):  # they would print alike
                word, own = ascii(word), ascii(own)
            return f"; for {word} the {holder} has {own}, which differs in {difference}"
    return ""


def _refuse_if_most(words: Collection[str], data: _Data, problem: str) -> None:
    if _share(words, data) > _MOST_LACKING:
        raise InputError(f"{problem}; with so many, an error rate would mean nothing")


def _share(words: Collection[str], data: _Data) -> float:
    return sum(data.counts[word] for word in words) / data.counts.total()


def _count_text(words: Collection[str], data: _Data) -> str:
    count = sum(data.counts[word] for word in words)
    commonest = sorted(words, key=lambda word: (-data.counts[word], word))
    return (
        f"{count} of the {data.counts.total()} words in {data.text} "
        f"({_share(words, data):.1%}: {_short_list(commonest, 5)})"
    )


def _short_list(names: Iterable[str], most: int = _SHOWN) -> str:
    listed = list(names)
    return ", ".join(listed[:most]) + ", ..." * (len(listed) > most)
