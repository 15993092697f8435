"""Any input gives a result or our own error, and well-formed input gives the right result."""

import contextlib
import io
import struct
from pathlib import Path

import numpy as np
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from kaldi_nsgt.cli.feature_flags import feature_parser
from kaldi_nsgt.errors import UserError
from kaldi_nsgt.features.registry import NAMES, front_end
from kaldi_nsgt.io import text
from kaldi_nsgt.io.audio import wav
from kaldi_nsgt.io.audio.recording import Recording
from kaldi_nsgt.io.segments import Segment
from kaldi_nsgt.io.streams import from_bytes
from kaldi_nsgt.io.tables.int_vectors import INT_VECTORS, int_vector_bytes
from kaldi_nsgt.io.tables.matrices import float_bytes, matrix_bytes
from kaldi_nsgt.io.tables.reader import FLOATS, MATRICES, WORDS, read_table
from kaldi_nsgt.io.tables.specifiers import ReadSpecifier, WriteSpecifier, is_rspecifier
from kaldi_nsgt.options import config_text
from tests.support.signals import wav_bytes

quick = settings(max_examples=150)
ours = contextlib.suppress(UserError)


def joined(*words, most=8):
    """Text made mostly of a parser's own words, which gets further than random characters."""
    return st.lists(st.sampled_from(words) | st.text(max_size=2), max_size=most).map("".join)


@st.composite
def damaged(draw, *originals):
    content = bytearray(draw(st.sampled_from(originals)))
    extremes = st.sampled_from([b"\0", b"\xff", b"\0\0\0\0", b"\xff\xff\xff\x7f", b"\xff" * 4])
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, min(len(content), 90)))
        patch = draw(extremes | st.binary(min_size=1, max_size=4))
        content[at : at + len(patch)] = patch
    return bytes(content[: draw(st.none() | st.integers(0, len(content)))])


NUMBERS = st.one_of(
    st.sampled_from(["0", "1", "-1", "0.5", "2", "20", "8000", "1e999", "1e-320", "nan", "1,5"]),
    st.integers().map(str),
    st.floats().map(repr),
    joined("1", ".", "e", "-", "9" * 5000, "٣", most=4),
)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r", " \t\n", "\n\n", "\r\r\n"])
IDS = st.text(st.characters(min_codepoint=33, exclude_categories=["Cs", "Cf"]), min_size=1)


@st.composite
def flags(draw):
    chosen = front_end(draw(st.sampled_from(NAMES)))
    options = [option for option in chosen.options.declared().values() if "file" not in option.name]
    words = []
    for option in draw(st.lists(st.sampled_from(options), max_size=3)):
        usual = st.sampled_from([str(option.default), "true", "", *option.choices])
        sign = draw(st.sampled_from(["=", "=", "=", " ", "", "=="]))
        words.append(option.flag + sign + draw(usual | NUMBERS))
    return chosen, words + draw(st.lists(joined("--", "-", "=", "dither"), max_size=1))


@settings(max_examples=300)
@given(flags(), st.booleans())
def test_any_flags_give_options_that_their_config_repeats(case, relaxed):
    chosen, words = case
    parser, options = feature_parser("", chosen, [], relaxed), None
    with ours:
        options = chosen.options.picked_from(parser.parse(words).values)
    if options:
        Path("conf").write_text(config_text(options))
        assert chosen.options.picked_from(parser.parse(["--config=conf"]).values) == options


@quick
@given(flags(), LINE_ENDS, ENCODINGS, st.data())
def test_any_config(case, line_end, encoding, data):
    chosen, words = case
    Path("conf").write_bytes(data.draw(damaged(line_end.join(words).encode(encoding))))
    with ours:
        values = feature_parser("", chosen, []).parse(["--config=conf"]).values
        for name, option in chosen.options.declared().items():
            assert type(values.get(name, option.default)) is type(option.default)


@quick
@given(joined("ark", "scp", "t", "p", "f", ",", ",", " ", most=5), joined(":", ",", "|", "-", "a"))
def test_any_specifier(prefix, name):
    specifier = f"{prefix}:{name}"
    with ours:
        assert ReadSpecifier.parse(specifier).name == name.strip()
        assert is_rspecifier(specifier)
    with ours:
        archive, script = WriteSpecifier.parse(specifier)[:2]
        assert ",".join(part for part in (archive, script) if part is not None) == name.strip()


@quick
@given(
    st.dictionaries(IDS, st.lists(IDS, min_size=1, max_size=3).map(" ".join)), LINE_ENDS, ENCODINGS
)
def test_a_list_is_the_same_however_it_was_saved(table, line_end, encoding):
    content = "".join(f"{key}\t {value}{line_end}" for key, value in table.items()).encode(encoding)
    read = text.keyed(text.lines_in(from_bytes(content), "scp"))
    assert {key: line.text for key, line in read.items()} == table


@quick
@given(damaged(*("a b.wav\r\nc sox d |\n".encode(name) for name in ("utf-8", "utf-16", "utf-32"))))
def test_any_scp_gives_ids_that_an_archive_can_hold(content):
    keys = []
    with ours:
        keys = list(text.keyed(text.lines_in(from_bytes(content), "scp")))
    Path("ark").write_bytes(b"z [ 1 ]\n" + b"".join(text.encode(f"{k} [ 1 ]\n") for k in keys))
    assert [key for key, _ in read_table("ark:ark", MATRICES)] == ["z", *keys]


@quick
@given(
    st.lists(NUMBERS | st.floats(0, 9).map(repr), min_size=1, max_size=4),
    st.integers(1, 4_000_000),
    st.integers(0, 1 << 32),
)
def test_any_segment_lies_within_its_recording(words, rate, length):
    with ours:
        segment = Segment.parse(text.Line(" ".join(["r", *words]), "segments", 1))
        start, stop = segment.sample_range(rate, length)
        assert 0 <= start <= stop <= length
        assert abs(start - float(words[0]) * rate) <= 0.5


def _sound(container, encoding):
    soundfile.write(buffer := io.BytesIO(), np.zeros((40, 2)), 8000, encoding, format=container)
    return buffer.getvalue()


WAVS = [_sound(*form.split()) for form in ("WAV PCM_16", "WAVEX PCM_24", "RF64 FLOAT", "WAV ULAW")]


@settings(max_examples=600)
@given(damaged(*WAVS))
def test_any_wav_header(content):
    with ours:
        recording = Recording.of(content, "a.wav")
        assert len(recording.samples(recording.channels - 1)) == recording.length
    with ours:
        assert content.startswith(b"".join(wav.archive_entry(io.BytesIO(content))))


@quick
@given(
    st.lists(st.integers(-32768, 32767), min_size=2, max_size=20),
    st.lists(st.binary(max_size=9), max_size=3),
    st.sampled_from("<>"),
    st.sampled_from([None, 0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF]),
)
def test_chunks_and_placeholders_change_no_sample(samples, chunks, order, size):
    before = b"".join(
        b"LIST" + struct.pack(order + "I", len(body)) + body + bytes(len(body) % 2)
        for body in chunks
    )
    riff_size = size and min(size + 36, 0xFFFFFFFF)
    content = wav_bytes(np.array(samples), 8000, riff_size, size, before, order=order)
    assert Recording.of(content, "a.wav").samples(0).tolist() == samples


MATRIX = np.arange(30, dtype=np.float32).reshape(10, 3)
ENTRIES = [
    *(matrix_bytes(MATRIX, *form) for form in ((False, False), (True, False), (False, True))),
    *(int_vector_bytes([1, 2, 3], as_text) for as_text in (False, True)),
    *(float_bytes(0.9, as_text) for as_text in (False, True)),
]


@settings(max_examples=300)
@given(damaged(*(b"a " + entry + b"b " + entry for entry in ENTRIES)))
def test_any_archive_is_read_as_far_as_it_is_sound(content):
    Path("ark").write_bytes(content)
    for holder in (MATRICES, INT_VECTORS, FLOATS, WORDS):
        strict = []
        with ours:
            strict.extend(key for key, _ in read_table("ark:ark", holder))
        assert [key for key, _ in read_table("ark,p:ark", holder)] == strict
