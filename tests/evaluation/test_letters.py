import pytest

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.letters import lexicon_of_letters


@pytest.mark.parametrize(
    ("word", "letters"),
    [
        ("Don\u2019t!", "d o n t"),
        ("e\u0301te\u0301", "\u00e9 t \u00e9"),
        ("\u0414\u043e\u043c", "\u0434 \u043e \u043c"),  # Cyrillic
        ("\u0939\u093f\u0902\u0926\u0940", "\u0939 \u093f \u0902 \u0926 \u0940"),  # Devanagari
        ("\ud55c", "\u1112 \u1161 \u11ab"),  # Hangul
        ("[laughter]", "SPN"),
        ("--", "SIL"),
    ],
)
def test_a_words_letters_are_its_phones(word, letters):
    lexicon = lexicon_of_letters([word])
    (own,) = lexicon.respelt([word])
    assert lexicon.entries[own] == [tuple(letters.split())]
    assert lexicon.is_filler(own) == letters.isupper()


def test_case_and_punctuation_make_no_new_words_and_the_language_model_spells_them():
    said = ["Hello,", "hello", "it's", "its"]
    assert lexicon_of_letters(said).respelt(said) == ["hello", "hello", "it's", "its"]
    assert lexicon_of_letters(said, {"HELLO", "ITS"}).respelt(said) == [
        "HELLO",
        "HELLO",
        "it's",
        "ITS",
    ]


def test_ideographs_need_a_lexicon():
    with pytest.raises(InputError, match="no letters to serve as phones; give --lexicon"):
        lexicon_of_letters(["\u4f60\u597d", "ok"])
