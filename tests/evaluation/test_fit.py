import bz2
import gzip
import lzma
from pathlib import Path

import pytest

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.arpa import read_arpa
from kaldi_nsgt.evaluation.fit import check_fit
from kaldi_nsgt.evaluation.lexicon import Lexicon
from kaldi_nsgt.io.text import encode

LEXICON = "YES y e s\nNO n o\nSO s o\nSÉ s e\n<UNK> SPN\n"
SAID = ["YES NO SO SÉ"] * 10


def arpa(words, marks="<s> </s>"):
    grams = [f"-1.0\t{word}\t-0.5\n" for word in f"{marks} {words}".split()]
    return f"\n\\data\\\nngram 1={len(grams)}\n\n\\1-grams:\n{''.join(grams)}\n\\end\\\n"


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def notes(train=SAID, test=SAID, lexicon=LEXICON, model=None, gap=" ", audio="test"):
    for name, said, folder in (("train", train, "train"), ("test", test, audio)):
        Path(name).mkdir()
        keys = [f"u{number}" for number in range(len(said))]
        Path(name, "wav.scp").write_text("".join(f"{key} {folder}/{key}.wav\n" for key in keys))
        lines = (f"{key}{gap}{words}\n" for key, words in zip(keys, said, strict=True))
        Path(name, "text").write_bytes(encode("".join(lines)))
    Path("lexicon").write_bytes(encode(lexicon))
    return check_fit(Path("train"), Path("test"), Lexicon.read(Path("lexicon")), model, "word")


def test_inputs_that_fit_get_no_note():
    assert notes(model=arpa("YES NO SO SÉ MORE")) == []


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"model": arpa("yes no so sé")}, "model has yes, which differs in case"),
        ({"model": arpa("yes NO SO SÉ")}, "model has yes, which differs in case"),
        ({"model": arpa("YES NO SO SE\u0301")}, "accents' composition"),
        ({"model": arpa("OUI NO")}, "model lacks 30 of the 40 words in test/text"),
        ({"lexicon": LEXICON.lower()}, "lexicon has yes, which differs in case"),
        ({"lexicon": "yes y\nno n\nso s\nsé s\n"}, "lacks 40 of.*differs in case"),
        ({"test": ["YES, NO SO SÉ."] * 10}, "differs in punctuation"),
        ({"test": ["YES NO SO S\udcc9"] * 10}, "differs in encoding"),
        ({"test": ["YES N\u041e SO SÉ"] * 10}, r"'N\\u041e'.*look-alike letters"),
        ({"train": ["1 2 3 SO"] * 10}, "lexicon lacks 30 of the 40 words in train/text"),
        ({"train": ["NO"] * 10}, "never has the phones e, s, y"),
        ({"test": [""] * 10}, "test/text has no words"),
        ({"train": ["<s> </s>"] * 10}, "train/text has no words"),
        ({"gap": "\u00a0"}, "lacks 10 utterance.*U\\+00A0, no-break space"),
        ({"gap": "\u200b "}, "lacks 10 utterance.*invisible"),
    ],
)
def test_what_would_leave_a_rate_without_meaning_is_refused(inputs, cause):
    with pytest.raises(InputError, match=cause):
        notes(**inputs)


@pytest.mark.parametrize(
    ("inputs", "note"),
    [
        ({"test": [*SAID, "HM HM"]}, "lacks 2 of the 42 words in test/text (4.8%: HM)"),
        ({"train": [*SAID, "Yes"]}, "for Yes the lexicon has YES"),
        ({"model": arpa("YES NO SO")}, "model lacks 10 of the 40 words"),
        ({"train": ["NO SO SÉ"] * 10}, "never has the phones y"),
        ({"lexicon": f"{LEXICON}NO n \u043e\n"}, r"'o' and '\u043e' look alike"),
        ({"lexicon": LEXICON + "".join(f"W{n} o\n" for n in range(400))}, "nearly flat"),
        ({"audio": "train"}, "10 of the 10 test utterances are training data"),
        ({"test": SAID[:1]}, "only 1 utterance"),
    ],
)
def test_what_only_shifts_a_rate_is_noted(inputs, note):
    (found,) = notes(**inputs)
    assert note in found


@pytest.mark.parametrize("marks", ["<s> </s>", "<S> </S>", "!ENTER !EXIT"])
@pytest.mark.parametrize("packed", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_published_models(marks, packed):
    Path("lm").write_bytes(packed(encode(f"a note{arpa('YES', marks)}".replace("\n", "\r\n"))))
    assert read_arpa(Path("lm")) == arpa("YES")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (encode(arpa("YES", "<s>")), "no unigram </s>"),
        (encode(arpa("YES"))[:-8], "no whole ARPA model"),
        (encode(arpa("YES").replace("\tYES", "\u00a0YES")), "malformed.*U\\+00A0"),
        (b"mmap lm http://kheafield.com/code format version 5\n\0\0", "give the ARPA text"),
        (gzip.compress(b"")[:10] + b"damaged" * 9, "damaged gzip"),
    ],
    ids=range(5),
)
def test_unusable_models(content, cause):
    Path("lm").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_arpa(Path("lm"))
