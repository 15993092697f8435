import itertools
import json
import re
import runpy
import shutil

import numpy as np
import pytest
import soundfile
from kaldialign import edit_distance

from kaldi_nsgt.evaluation.ctm import read_ctm_words
from kaldi_nsgt.evaluation.lexicon import read_transcripts
from tests.support.corpora import ROOT
from tests.support.programs import read_pairs, shell

RECIPE = ROOT / "egs/mini_librispeech/s5"
EMBEDDED = f"env -u KALDI_ROOT {RECIPE}/run.sh --quick"
needs_venv = pytest.mark.skipif(not (ROOT / ".venv").exists(), reason="it would install a .venv")


def rates_in(results, heading):
    """By system: clean, noise, 15 dB, 5 dB, rooms, and rooms with noise."""
    table = results.partition(heading)[2].partition("Change in")[0]
    rows = re.findall(r"^\| (\w+) +(\|.*)", table, re.M)
    return {name: [float(x) for x in re.findall(r"\| +([\d.]+)", rest)] for name, rest in rows}


def percent_wrong(said, heard):
    errors = sum(edit_distance(*pair)["total"] for pair in zip(said, heard, strict=True))
    return 100 * errors / sum(map(len, said))


def check_recognition(reported_rate, said, heard):
    own, *chance = (percent_wrong(said, heard[turn:] + heard[:turn]) for turn in range(len(heard)))
    assert reported_rate == pytest.approx(own, abs=0.05)
    # Six minutes are little to train on, but a broken system would fit any sentence alike.
    assert own < min(chance) - 20


@needs_venv
def test_the_quick_run(data, tmp_path):
    run = f"{EMBEDDED} --corpus {data}/librispeech-sample --work {tmp_path} --halves test"
    run += f" --noise {data}/noise --rooms {data}/rooms --models sat"
    shell(run, timeout=900)
    results = (tmp_path / "RESULTS").read_text()
    rates = rates_in(results, "monophones, clean training")
    assert rates["mfcc"][0] < rates["mfcc"][3], results
    unchanged = rates_in(results.partition("not retrained")[2], "monophones, clean training")
    assert unchanged["raw"] == rates["mfcc"]
    assert unchanged["limit_40dB"][1] < unchanged["raw"][1], results
    sets = tmp_path / "data/sets"
    said = read_transcripts(sets / "test_clean/text")
    for system in ("mfcc", "robust"):
        words = read_ctm_words(tmp_path / f"exp/embedded/{system}/mono/test/ctm")
        check_recognition(rates[system][0], said.values(), [words[f"clean-{key}"] for key in said])

    speakers = [set(read_pairs(sets / name / "spk2utt")) for name in ("dev_clean", "test_clean")]
    assert speakers[0] and speakers[1] and not speakers[0] & speakers[1]
    rooms = [set(line.split(", ")) for line in re.findall(r"Rooms of .*: (.*)\.", results)]
    assert len(rooms[0] | rooms[1]) == 18 == len(rooms[0]) + len(rooms[1])
    trained = read_pairs(sets / "train/text").values()
    seen = {pair for text in trained for pair in itertools.pairwise(["<s>", *text.split(), "</s>"])}
    bigrams = re.findall(r"\t(\S+) (\S+)", (sets / "dict/lm.arpa").read_text())
    assert bigrams and set(bigrams) <= seen

    assert "exp/embedded/" not in shell(run).stdout  # all is kept
    shutil.rmtree(tmp_path / "exp")  # the scores alone give RESULTS
    shell(f"{run} --stage 8")
    assert (tmp_path / "RESULTS").read_text() == results
    for source, name, mask in (("limit_40dB", "second_40dB", 2), ("raw", "limit_40dB", "")):
        scores = json.loads((tmp_path / f"scores/{source}.mono.test.json").read_text())
        scores["features"] = f"enhance --mask=enhanced{mask} --max-attenuation=40"
        (tmp_path / f"scores/{name}.mono.test.json").write_text(json.dumps(scores))
    shell(f"{run} --stage 8")
    row = (tmp_path / "RESULTS").read_text().partition("against the first mask")[2]
    change, low, high = map(float, re.findall(r"(\S+)% \[(\S+), (\S+)\]", row)[1])
    assert low < change < high
    assert 1 + change / 100 == pytest.approx(unchanged["limit_40dB"][1] / unchanged["raw"][1], 0.01)
    stored = tmp_path / "scores/robust.mono.test.json"
    stored.write_text(json.dumps({**json.loads(stored.read_text()), "data_digest": "other"}))
    shell(f"{run} --stage 8")
    assert "robust" not in (tmp_path / "RESULTS").read_text()


@needs_venv
def test_the_download_and_what_is_refused(data, tmp_path):
    for number, part in ((12, "test-clean"), (31, "train-clean-5")):
        (tmp_path / str(number)).mkdir()
        members = f"LibriSpeech/SPEAKERS.TXT LibriSpeech/{part}"
        archive = tmp_path / f"{number}/{part}.tar.gz"
        shell(f"tar -cf - -C {data}/librispeech-sample {members} | gzip -1 >{archive}")
    run = f"KALDI_NSGT_DATA= OPENSLR_URL=file://{tmp_path} {EMBEDDED} --work {tmp_path}/work"
    shell(f"{run} --stop-stage 1")
    assert len(read_pairs(tmp_path / "work/data/sets/train_multi/text")) == 64
    for flags, cause in (
        ("--systems nothing", "conf/systems has no nothing"),
        ("--enhancers nothing", "conf/enhancers has no nothing"),
        ("--papers all", "--papers needs Kaldi"),
        ("--halves train", "must be dev, test"),
        ("--mask-speech .", "needs --mask-noise"),
        (f"--noise {data}/noise", "other settings"),
        ("--nose x", "unknown option --nose"),
    ):
        done = shell(f"{run} {flags}", check=False)
        assert (done.returncode, cause in done.stderr) == (1, True), done.stderr


@needs_venv
def test_the_quick_run_on_kaldi(kaldi_root, data, tmp_path):
    flags = f"--corpus {data}/librispeech-sample --work {tmp_path} --halves test --systems mfcc"
    shell(f"{RECIPE}/run.sh --quick {flags} --models sat,tdnn_multi", timeout=1800)
    results = (tmp_path / "RESULTS").read_text()
    for heading in ("SAT, clean training", "added to its training"):
        assert rates_in(results.replace("\n## ", "Change in"), heading)["mfcc"][0] < 70, results


@needs_venv
def test_the_papers_quick_run_on_kaldi(kaldi_root, data, tmp_path):
    flags = f"--corpus {data}/librispeech-sample --work {tmp_path} --papers all"
    shell(f"{RECIPE}/run.sh --quick {flags}", timeout=1800)
    results = (tmp_path / "RESULTS.papers").read_text()
    rows = re.findall(r"^\| (.*?) +\| +([\d.]+)", results, re.M)
    rates = {label: float(rate) for label, rate in reversed(rows)}  # from a label's first table
    said = read_transcripts(tmp_path / "data/sets/test_papers/text")
    for system, label in (
        ("mfcc", "MFCC"),
        ("plp", "PLP"),
        ("rover_plp", "ROVER MFCC, PLP"),
        ("mfcc_mlp", "MFCC + MLP(MFCC)"),
        ("straight_adaptive_vtln", "S2"),
        ("mfcc_straight_adaptive_hlda", "HLDA 78 to 39, M1 + S2"),
    ):
        words = read_ctm_words(tmp_path / f"exp/kaldi/papers/{system}/decode/ctm")
        check_recognition(rates[label], said.values(), [words[key] for key in said])
    assert rates["HATS"] < rates["always the commonest phone"] - 20, results
    assert "S2 is more independent of the speaker" in results


def test_the_speech_for_the_second_mask(speech, tmp_path):
    """Of Common Voice, a noisy clip is left out, and a clean one loses its long pauses."""
    clips, random = tmp_path / "cv/de/clips", np.random.default_rng(0)
    clips.mkdir(parents=True)
    (tmp_path / "more").mkdir()
    (tmp_path / "more/cv").symlink_to(tmp_path / "cv")
    burst = np.pad(random.normal(0, 0.1, 16000), 32000)
    for name, noise in (("clean", 1e-4), ("noisy", 1e-2)):
        soundfile.write(clips / f"{name}.wav", burst + random.normal(0, noise, len(burst)), 16000)
    (clips.parent / "validated.tsv").write_text("client_id\tpath\nx\tclean.wav\ny\tnoisy.wav\n")
    soundfile.write(tmp_path / "more/7-1-0.flac", speech, 16000)
    (tmp_path / "wav.scp").write_text("19-1-0 /corpus/19-1-0.flac\n")
    run = f"python {RECIPE}/local/mask_speech.py {tmp_path} {tmp_path}/more {tmp_path}/data"
    shell(run)
    assert set(read_pairs(tmp_path / "data/spk2utt")) == {"19", "7", "x"}
    assert read_pairs(tmp_path / "data/segments")["x-clean"] == "x-clean 1.70 3.28"
    clips.rename(tmp_path / "more/test-clean")
    assert "of the test set" in shell(run, check=False).stderr


def test_the_bigram_is_a_distribution_with_known_values():
    bigram_arpa = runpy.run_path(RECIPE / "local/language_model.py")["bigram_arpa"]
    arpa = bigram_arpa([["A", "B"], ["A", "A", "UNKNOWN"]], {"A", "B", "C"})
    rows = [line.split("\t") for line in arpa.splitlines() if "\t" in line]
    listed = {row[1]: 10 ** float(row[0]) for row in rows}
    backoff = {row[1]: 10 ** float(row[2]) for row in rows if len(row) == 3}
    words = ("A", "B", "C", "</s>")
    for history in ("<s>", "A", "B", "C"):
        after = (listed.get(f"{history} {w}", backoff.get(history, 1) * listed[w]) for w in words)
        assert sum(after) == pytest.approx(1, abs=1e-4)
    # Four distinct bigrams end in three words, each of which gives up 0.8 to all four.
    assert listed["C"] == pytest.approx(3 * 0.8 / 4 / 4, rel=1e-4)
    assert listed["A B"] == pytest.approx(0.2 / 2 + 0.8 * listed["B"], rel=1e-4)
