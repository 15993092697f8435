"""Reading a Kaldi data directory."""

from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.segments import Segment
from kaldi_nsgt.io.streams import native
from kaldi_nsgt.io.text import (
    Line,
    encode,
    fields,
    keyed,
    parse_number,
    read_lines,
    spelling_advice,
)


class Source(NamedTuple):
    """Where one utterance comes from."""

    key: str
    audio: str | None  # the wav.scp value; None if a segment names an unknown recording
    segment: Segment | None = None

    @property
    def audio_name(self) -> str:
        if self.audio is None:
            name = self.segment.recording if self.segment else self.key
            raise InputError(f"wav.scp has no recording {name}{spelling_advice(name)}")
        return native(self.audio)


def read_sources(directory: Path) -> list[Source]:
    """All utterances, in Kaldi's order."""
    audio = {key: line.text for key, line in _table(directory / "wav.scp").items()}
    if (directory / "segments").exists():
        segments = {
            key: Segment.parse(line) for key, line in _table(directory / "segments").items()
        }
        sources = [Source(key, audio.get(part.recording), part) for key, part in segments.items()]
    else:
        sources = [Source(key, name) for key, name in audio.items()]
    return sorted(sources, key=lambda source: encode(source.key))


def read_speakers(directory: Path, utterances: list[str]) -> dict[str, str]:
    """Each utterance's speaker. Without utt2spk, each utterance is its own."""
    path = directory / "utt2spk"
    if not path.exists():
        return {key: key for key in utterances}
    table = _table(path)
    for key in utterances:
        if key not in table:
            raise InputError(f"{path} has no speaker for utterance {key}{spelling_advice(key)}")
        if len(fields(table[key].text)) > 1:
            raise table[key].error("expected <utterance> <speaker>")
    return {key: table[key].text for key in utterances}


def read_warps(directory: Path, utterances: list[str]) -> dict[str, float] | None:
    """Warp factors by utterance, from spk2warp or else utt2warp; None if there is neither."""
    if (directory / "spk2warp").exists():
        if not (directory / "utt2spk").exists():
            raise InputError(f"{directory} has spk2warp but no utt2spk")
        warps, speakers = _warps(directory / "spk2warp"), read_speakers(directory, utterances)
        return {key: warps[speaker] for key, speaker in speakers.items() if speaker in warps}
    return _warps(directory / "utt2warp") if (directory / "utt2warp").exists() else None


def _warps(path: Path) -> dict[str, float]:
    warps = {}
    for key, line in _table(path).items():
        warps[key] = line.parsed(parse_number)
        if not 0.5 < warps[key] < 1.5:
            raise line.error(f"the warp factor {line.text} is not between 0.5 and 1.5")
    return warps


def _table(path: Path) -> dict[str, Line]:
    table = keyed(read_lines(path))
    if not table:
        raise InputError(f"{path} is empty")
    return table
