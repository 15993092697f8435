"""local/rover.sh, without Kaldi."""

import os
import random
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from tests.support.corpora import ROOT
from tests.support.programs import shell

needs_sctk = pytest.mark.skipif(
    not (shutil.which("rover") or shutil.which("sctk")), reason="needs SCTK"
)


@pytest.fixture
def rover(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.symlink(ROOT / "local/rover.sh", "rover.sh")  # alone, as in a recipe
    return lambda arguments, check=True: shell(f"./rover.sh {arguments}", check, timeout=60)


def write_ctm(path, said, confidence=""):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    lines = (
        f"{key} 1 {0.1 + 0.4 * place:.2f} 0.30 {word} {confidence}\n"
        for key, words in said.items()
        for place, word in enumerate(words.split())
    )
    Path(path).write_text("".join(lines))


def words_in(path):
    said = defaultdict(list)
    for line in Path(path).read_text().splitlines():
        said[line.split()[0]].append(line.split()[4])
    return {key: " ".join(words) for key, words in said.items()}


@needs_sctk
def test_the_vote_is_right_where_every_system_is_wrong(rover):
    write_ctm("a", {"Utt-1": "ONE TOO THREE FOUR", "utt-1": "Ünï @ (uh)"})
    write_ctm("b", {"utt-1": "Ünï @ (uh)", "Utt-1": "ONE TWO THREE"}, 0.5)
    write_ctm("c", {"Utt-1": "OH ONE TWO THREE FOUR", "utt-1": "ünï"})
    rover("out/ctm a b c")
    assert words_in("out/ctm") == {"Utt-1": "ONE TWO THREE FOUR", "utt-1": "Ünï @ (uh)"}
    assert Path("out/ctm").read_text().startswith("Utt-1 1 0.233 0.300 ONE ")  # the mean time
    assert os.listdir("out") == ["ctm"]


@needs_sctk
def test_two_of_three_win_through_pauses_and_empty_utterances(rover):
    generator = random.Random(1)

    def hypothesis(key):
        start, lines = 0.0, []
        for _ in range(generator.choice([0, 1, 3, 8])):
            start += generator.choice([0.3, 0.3, 0.6, 2.8])
            lines.append(f"{key} A {start:.2f} 0.3 w{generator.randrange(10**6)}\n")
        return "".join(lines)

    texts = dict.fromkeys(["0", "1", "2", "majority"], "")
    for number in range(400):
        agreed, other, odd = hypothesis(number), hypothesis(number), generator.choice("012")
        for name in texts:
            texts[name] += other if name == odd else agreed
    for name, text in texts.items():
        Path(name).write_text(text)
    rover("out 0 1 2")
    assert words_in("out") == words_in("majority")


@needs_sctk
def test_systems_without_any_words(rover):
    write_ctm("a", {"u": "YES"})
    write_ctm("none", {})
    for systems, expected in (("none a a", {"u": "YES"}), ("a none none", {}), ("none none", {})):
        rover(f"out {systems}")
        assert words_in("out") == expected


@needs_sctk
def test_confidence_counts_as_alpha_falls(rover):
    write_ctm("unsure", {"u": "NO"}, 0.1)
    write_ctm("sure", {"u": "GO"}, 0.9)
    rover("out unsure unsure sure")
    assert words_in("out") == {"u": "NO"}
    rover("--alpha 0.3 out unsure unsure sure")
    assert words_in("out") == {"u": "GO"}


@needs_sctk
def test_decode_directories(rover):
    write_ctm("scored/score_10/test.ctm", {"u": "TEN"})
    write_ctm("scored/score_12/test.ctm", {"u": "TWELVE"})
    Path("scored/scoring_kaldi/wer_details").mkdir(parents=True)
    Path("scored/scoring_kaldi/wer_details/lmwt").write_text("12\n")
    write_ctm("plain/ctm", {"u": "PLAIN"})
    rover("out plain scored scored")
    assert words_in("out") == {"u": "TWELVE"}
    rover("--lmwt 10 out plain scored scored")
    assert words_in("out") == {"u": "TEN"}
    assert "get_ctm_conf.sh" in rover("--lmwt 9 out plain scored", check=False).stderr


@needs_sctk
def test_bad_input_leaves_the_earlier_output(rover):
    write_ctm("a", {"u": "YES"})
    Path("out").write_text("earlier")
    Path("text").write_text(";; a comment\nu YES PLEASE\n")
    for arguments, cause in (
        ("out a text", "text, line 2: expected"),
        ("out a gone", "cannot read gone"),
        ("out out a", "input and output"),
        ("--alpha 2 out a a", "from 0 to 1"),
        ("out a", "Usage"),
    ):
        done = rover(arguments, check=False)
        assert (done.returncode, cause in done.stderr) == (1, True), done.stderr
    assert Path("out").read_text() == "earlier"
    assert sorted(os.listdir()) == ["a", "out", "rover.sh", "text"]


@needs_sctk
def test_memory_is_about_rovers_own(rover):
    def peak(command):
        probe = "import os, resource as r, sys; assert not os.system(sys.argv[1]); "
        probe += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
        return int(shell(f"{sys.executable} -c '{probe}' '{command}'").stdout.split()[-1])

    generator = random.Random(0)
    for name in "abc":
        words = (" ".join(generator.choices(["ONE", "TWO", "SIX"], k=20)) for _ in range(200))
        write_ctm(name, {f"u{number:03d}": said for number, said in enumerate(words)}, 1)
    program = "rover" if shutil.which("rover") else "sctk rover"
    own = peak(f"{program} -h a ctm -h b ctm -h c ctm -o own -m maxconf -f 0")
    assert peak("./rover.sh out a b c") < 1.5 * own


@needs_sctk
def test_options_without_effect_are_named(rover):
    write_ctm("plain/ctm", {"u": "YES"})
    write_ctm("scored/score_9/test.ctm", {"u": "YES"})
    assert rover("--lmwt 9 --alpha 0.5 --null-conf 0.5 out scored scored").stderr == ""
    assert "--lmwt has no effect on plain/ctm" in rover("--lmwt 9 out scored plain").stderr
    assert "--null-conf has no effect" in rover("--null-conf 0.5 out plain plain").stderr


def test_without_sctk(rover):
    os.mkdir("bin")
    for tool in ("bash", "dirname", "realpath"):
        os.symlink(shutil.which(tool), f"bin/{tool}")
    done = shell("KALDI_ROOT= PATH=$PWD/bin ./rover.sh out a b", check=False)
    assert done.returncode == 2
    assert "install the sctk package" in done.stderr
