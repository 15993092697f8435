import pytest

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.data_dir import AudioEntry, read_sources, read_warps
from kaldi_nsgt.io.segments import Segment

FILES = {"wav.scp": "réc sox a b.wav |\n", "segments": "é réc 0.5 -1 1\nZ réc 0 1.25\na lost 0 1\n"}
SAVED_AS = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "spacing": lambda text: ("\n" + text.replace("réc ", "réc\t").replace("\n", " \n\n")).encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_editors_save_them(tmp_path, form):
    for name, text in FILES.items():
        (tmp_path / name).write_bytes(SAVED_AS[form](text))
    assert read_sources(tmp_path) == [
        AudioEntry("Z", "sox a b.wav |", Segment("réc", 0, 1.25)),
        AudioEntry("a", None, Segment("lost", 0, 1)),
        AudioEntry("é", "sox a b.wav |", Segment("réc", 0.5, -1, 1)),
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a r 0 2", "the id a is already on line 1"),
        ("b r 2 1", "ends at 1 s, not after its start"),
        ("b r 0,5 1", "write a decimal point"),
        ("b r nan 1", "not a number"),
        ("b r 0 1 A", "the channel"),
        ("b r 0", "expected <utterance>"),
        ("b", "nothing follows"),
    ],
)
def test_faults_name_the_file_and_line(tmp_path, line, cause):
    (tmp_path / "wav.scp").write_text("r r.wav\n")
    (tmp_path / "segments").write_text(f"a r 0 1\n{line}\n")
    with pytest.raises(InputError, match=f"segments, line 2: .*{cause}"):
        read_sources(tmp_path)


def test_segment_times_follow_kaldi():
    assert Segment("r", 0.333, 1.27503).sample_range(16000, 32000) == (5328, 20400)
    assert Segment("r", 0.00004, 2.5).sample_range(16000, 32000) == (1, 32000)
    for start, end, cause in (
        (0, 2.51, "does not fit"),
        (3, -1, "does not fit"),
        (0, 0.1, "0.1 s"),
    ):
        with pytest.raises(InputError, match=cause):
            Segment("r", start, end).sample_range(16000, 32000)


def test_spk2warp_outranks_utt2warp(tmp_path):
    (tmp_path / "utt2spk").write_text("a s\nb t\n")
    assert read_warps(tmp_path, ["a", "b"]) is None
    (tmp_path / "utt2warp").write_text("a 1.1\nb 1.2\n")
    assert read_warps(tmp_path, ["a", "b"]) == {"a": 1.1, "b": 1.2}
    (tmp_path / "spk2warp").write_text("s 0.9\n")
    assert read_warps(tmp_path, ["a", "b"]) == {"a": 0.9}
