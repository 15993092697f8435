import json
import shutil
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest
import soundfile

from kaldi_nsgt.evaluation.alignment import aligned_phones
from kaldi_nsgt.evaluation.conditions import Condition
from kaldi_nsgt.evaluation.corrupted import write_test_set
from kaldi_nsgt.evaluation.lexicon import Lexicon
from kaldi_nsgt.evaluation.rooms import room_response
from kaldi_nsgt.evaluation.synthesis import WORDS
from kaldi_nsgt.evaluation.synthetic_corpus import write_corpus
from kaldi_nsgt.io.gmm_file import read_mixtures
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from tests.support.programs import kaldi_read, read_pairs


@pytest.fixture(scope="module")
def training_set(tmp_path_factory):
    directory = tmp_path_factory.mktemp("training")
    write_corpus(directory, utterances_each=8, seed=1)
    return directory


@pytest.fixture
def compare(cli, train, training_set):
    def run(*words, systems=("mfcc",)):
        small = ("--gaussians=60", "--iterations=12", "--lexicon", training_set / "lexicon.txt")
        return cli("compare", *small, *words, training_set, train, "work", *systems)

    return run


def results():
    entries = json.loads(Path("work/results.json").read_text())["results"]
    return {(entry["system"], entry["training"]): entry for entry in entries}


def percent(entry, condition):
    return entry["conditions"][condition]["percent"]


def ctm_rows(path):
    return [line.split() for line in Path(path).read_text().splitlines()]


def test_conditions_trainings_and_kept_stages(compare):
    flags = ("--noise=white", "--snrs=0", "--changed-channel", "--training=both")
    pasted = "rasta --delta-order=0 + f0"
    first = compare(*flags, systems=[pasted])
    assert first.status == 0, first.err
    found = results()
    assert list(found) == [(s, t) for t in ("clean", "multi") for s in ("mfcc", pasted)]
    clean, multi = found["mfcc", "clean"], found["mfcc", "multi"]
    names = ["clean", "noisy", "white_0dB", "channel", "channel_white_30dB", "channel_white_20dB"]
    assert list(clean["conditions"]) == names
    assert percent(clean, "clean") <= 3
    assert percent(multi, "noisy") < percent(clean, "noisy") - 10
    assert f"{percent(clean, 'noisy'):4.1f}" in first.out
    assert Path("work/results.png").stat().st_size > 10000

    again = compare(*flags, systems=[pasted, "mfcc --num-ceps=8"])
    assert "Training: 2 to do, 4 kept" in again.err
    assert results()[pasted, "multi"] == found[pasted, "multi"]


def test_rooms_for_testing_and_training(compare):
    Path("rooms").mkdir()
    for seed, name in enumerate(("hall", "kitchen", "stairs")):
        soundfile.write(f"rooms/{name}.wav", room_response("1.5s", 48000, seed), 48000, "FLOAT")
    done = compare("--rooms=rooms,1.2s", "--training=both")
    assert done.status == 0, done.err
    clean, multi = results()["mfcc", "clean"], results()["mfcc", "multi"]
    tested = ["room_hall", "room_stairs", "room_1.2s"]
    assert list(clean["conditions"]) == ["clean", "reverberant", *tested]
    mean = np.mean([percent(clean, name) for name in tested])
    assert percent(clean, "reverberant") == pytest.approx(mean)
    assert percent(clean, "clean") + 10 < mean
    assert percent(multi, "reverberant") < mean - 5
    (text,) = Path("work/data").glob("multi-*/text")
    trained = {key.partition("-")[0] for key in read_pairs(text)}
    assert trained == {"clean", "room_kitchen", "room_1.2s"}

    assert "leaves none for training" in compare("--rooms=rooms/hall.wav", "--training=multi").err
    assert "needs --training=multi" in compare("--training-rooms=0.5s").err


def test_times_and_frame_classes_match_what_was_synthesised(compare, training_set, _corpus):
    assert compare().status == 0
    entry = results()["mfcc", "clean"]
    model = Path("work", entry["model"])
    phones, states, components = (
        kaldi_read(f"ark:{model}/{name}.ark", kaldi_native_io.SequentialInt32VectorReader)
        for name in ("phones", "states", "components")
    )
    numbers = read_pairs(model / "phones.txt")
    agree = [
        phones[key][int((float(start) + float(length) / 2) * 100)] == int(numbers[label])
        for key, _, start, length, label in ctm_rows(training_set / "phones.ctm")
    ]
    assert np.mean(agree) > 0.9
    for key in phones:
        np.testing.assert_array_equal(states[key] // 3 + 1, phones[key])
    pairs = {pair for key in phones for pair in zip(components[key], states[key], strict=True)}
    assert len(pairs) == len(dict(pairs)) > 40  # each Gaussian belongs to one state

    lexicon = Lexicon.read(training_set / "lexicon.txt")
    (features,) = Path("work/features").glob("mfcc-clean-*")
    again = dict(aligned_phones(lexicon, model, features, DynamicsOptions()))
    assert np.concatenate([again[key] == phones[key] for key in phones]).mean() > 0.98

    truth = ctm_rows(_corpus / "phones.ctm")
    placed = []
    for key, _, start, length, word in ctm_rows(Path("work", entry["ctm"])):
        middles = [(float(r[2]) + float(r[3]) / 2, r[4]) for r in truth if f"clean-{r[0]}" == key]
        covered = [p for t, p in middles if 0 < t - float(start) < float(length) and p != "SIL"]
        placed.append(tuple(covered) == WORDS[word])
    assert len(placed) > 90 and np.mean(placed) > 0.9


def test_phone_error(compare, train):
    assert compare("--unit=phone").status == 0
    clean = results()["mfcc", "clean"]["conditions"]["clean"]
    words = " ".join(read_pairs(train / "text").values()).split()
    assert clean["length"] == sum(len(WORDS[word]) for word in words)
    assert clean["percent"] < 10


def test_a_changed_file_behind_a_command_is_decoded_again(compare, train):
    audio = read_pairs(train / "wav.scp")
    key, *_, other = audio
    lines = {**audio, key: "cat own.wav |"}
    (train / "wav.scp").write_text("".join(f"{k} {line}\n" for k, line in lines.items()))
    for source in (key, other):
        Path("own.wav").write_bytes(Path(audio[source]).read_bytes())
        assert "Decoding: 1 to do" in compare("--nj=1").err
        rows = ctm_rows(Path("work", results()["mfcc", "clean"]["ctm"]))
        heard = [row[4] for row in rows if row[0] == f"clean-{key}"]
        assert heard == read_pairs(train / "text")[source].split()


def test_tandem_systems(compare):
    bands = "mfcc + s-lthp --window=11 --max-epochs=3 --dim=4"
    alone = "mlp --input='mfcc + f0' --targets=states --hidden-units=48 --max-epochs=6 --dim=10"
    first = compare("--nj=1", systems=[bands, alone])
    assert first.status == 0, first.err
    for system, dimensions in ((bands, 39 + 4), (alone, 10)):
        entry = results()[system, "clean"]
        assert read_mixtures(f"work/{entry['model']}/final.gmm")[0].means.shape[1] == dimensions
        assert percent(entry, "clean") < 15
    assert "Nets: 0 to do, 1 kept" in compare(systems=[bands]).err


def test_the_language_model_is_used(compare):
    words = set(WORDS) - {"OH", "SEE"}
    grams = "".join(f"-1 {word}\n" for word in ("<S>", "</S>", *words))
    Path("lm").write_text(f"\\data\\\nngram 1=10\n\n\\1-grams:\n{grams}\n\\end\\\n")
    assert "Note: The language model lacks" in compare("--arpa=lm").out
    assert {row[4] for row in ctm_rows(Path("work", results()["mfcc", "clean"]["ctm"]))} == words
    Path("lm").write_text("\\data\\\nngram 1=1\n\n\\1-grams:\nmuch OH\n\n\\end\\\n")
    assert "the ARPA model is malformed" in compare("--arpa=lm").err


def test_unknown_words_are_mapped_and_counted(cli, train, training_set):
    shutil.copytree(training_set, "known", ignore=shutil.ignore_patterns("wav"))
    for text in (Path("known/text"), train / "text"):
        first, *rest = text.read_text().splitlines(keepends=True)
        key, _, words = first.split(" ", 2)
        text.write_text("".join([f"{key} OSLO {words.replace(' ', chr(0xA0))}", *rest]))
    lines = [f"{word}\t1\t0.0\t0.0\t0.0\t{' '.join(own)}\n" for word, own in WORDS.items()]
    Path("lexicon").write_text("".join([*lines, "<UNK>\tSPN\n"]))
    flags = "--gaussians=60 --iterations=12 --lexicon=lexicon --nj=1"
    done = cli("compare", *flags.split(), "known", train, "work", "mfcc")
    assert done.status == 0, done.err
    assert "1 of the 200 words in known/text" in done.out
    assert "1 of the 100 words in data/train/text" in done.out
    entry = results()["mfcc", "clean"]
    clean = entry["conditions"]["clean"]
    assert clean["length"] == 100 and 1 <= clean["errors"] <= 4
    model = Path("work", entry["model"])
    phones = kaldi_read(f"ark:{model}/phones.ark", kaldi_native_io.SequentialInt32VectorReader)
    noise = int(read_pairs(model / "phones.txt")["SPN"])
    assert [name for name in phones if noise in phones[name]] == [key]
    stages = [line.split(":")[0] for line in done.err.splitlines() if "WARNING" not in line]
    assert stages == ["Data", "Features", "Training", "Decoding"]


def test_transcripts_of_other_audio_get_no_rate(compare, train):
    said = read_pairs(train / "text")
    pairs = zip(said, reversed(said.values()), strict=True)
    (train / "text").write_text("".join(f"{key} {words}\n" for key, words in pairs))
    done = compare("--nj=1")
    assert (done.status, "better than chance" in done.err, done.out) == (255, True, "")
    assert not Path("work/results.txt").exists()


@pytest.mark.parametrize(
    ("flags", "system", "message"),
    [
        ([], "nsgt --min-duration=1", "--min-duration has no effect"),
        ([], "nsgt --vtln-low=200", "--vtln-low has no effect"),
        ([], "nsgt --verbose=1", "no effect within a system"),
        ([], "mfcc --delta-order=0 + f0 --delta-order=1", "only its last value"),
        ([], "mlp --band-units=3", "--band-units has no effect"),
        ([], "mlp --dim=20", "--dim=20 is too many"),
        (["--gaussians=5"], "nsgt", "--gaussians=5 is too few"),
        (["--feat-config=conf", "--delta-order=1"], "nsgt", "overridden by --feat-config"),
        (["--feat-config=conf"], "nsgt --preset=robust", "overridden by --power-law=0"),
    ],
)
def test_options_without_effect_are_named(compare, flags, system, message):
    Path("conf").write_text("--delta-order=0\n--power-law=0\n")
    Path("work").touch()  # so that it stops before any work
    assert message in compare(*flags, systems=[system]).err


@pytest.mark.parametrize(
    ("flags", "system", "message"),
    [
        ([], "nsgt --bandwith=3", "system 'nsgt --bandwith=3': unknown option"),
        ([], "hats --input=mfcc", "the --input of hats must be hilbert"),
        ([], "mlp --input=hats", "cannot be a net"),
        ([], "plp", "unknown feature type"),
        (["--noise=absent.wav"], "nsgt", "absent.wav is no audio file"),
        (["--training=multi"], "nsgt", "needs --noise"),
        (["--arpa=data/train/text"], "nsgt", "no whole ARPA model"),
        (["--arpa=lower"], "nsgt", "which differs in case"),
        (["--lexicon=few"], "nsgt", "the lexicon lacks 9 word(s): ASH ("),
    ],
)
def test_faults_are_named_before_any_work(compare, flags, system, message):
    Path("few").write_text("AH AA\n")
    grams = "".join(f"-1 {word.lower()}\n" for word in ("<s>", "</s>", *WORDS))
    Path("lower").write_text(f"\\data\\\nngram 1=12\n\n\\1-grams:\n{grams}\n\\end\\\n")
    result = compare(*flags, systems=[system])
    assert (result.status, message in result.err) == (255, True), result.err
    assert not Path("work").exists()


def test_enhancing_the_test_side_alone_keeps_the_model(compare):
    both, test_only = "mfcc --enhance=true", "mfcc --enhance=true --enhance-training=false"
    assert compare("--noise=white", "--snrs=10", systems=(both, test_only)).status == 0
    plain, retrained, unchanged = (results()[name, "clean"] for name in ("mfcc", both, test_only))
    assert plain["model"] == unchanged["model"] != retrained["model"]
    assert percent(unchanged, "noisy") < 0.7 * percent(plain, "noisy")


def test_letters_for_phones_and_a_column_for_each_directory(cli, train, training_set):
    write_test_set(train, Path("far/train"), [Condition(room="1.5s")])
    small = "--gaussians=60", "--iterations=12"
    folders = training_set, train, "far/train", "work"
    done = cli("compare", *small, "--noise=white", "--snrs=0", *folders, "mfcc")
    assert done.status == 0, done.err
    found = results()["mfcc", "clean"]
    pooled = ["data_train", "data_train/noisy", "far_train", "far_train/noisy"]
    assert list(found["conditions"]) == [*pooled, "data_train/white_0dB", "far_train/white_0dB"]
    assert percent(found, "data_train") < percent(found, "far_train") / 2
    assert "letters serve as phones" in done.out

    alone = cli("compare", *small, training_set, train, "work", "mfcc")
    assert "| train " in alone.out and "| clean" not in alone.out
    assert percent(results()["mfcc", "clean"], "clean") == percent(found, "data_train")
