"""Reading a Kaldi data directory."""

import logging
from collections import defaultdict
from collections.abc import Mapping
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

log = logging.getLogger(__name__)

_SIDES = "reco2file_and_channel"


class Side(NamedTuple):
    """A recording's channel in its original file, such as one side of a telephone call."""

    channel: int
    is_shared: bool  # whether another side has the same wav.scp value


class AudioEntry(NamedTuple):
    """Where one utterance comes from."""

    key: str
    audio: str | None  # the wav.scp value; None if a segment names an unknown recording
    segment: Segment | None = None
    side: Side | None = None

    @property
    def audio_name(self) -> str:
        if self.audio is None:
            name = self.segment.recording if self.segment else self.key
            raise InputError(f"wav.scp has no recording {name}{spelling_advice(name)}")
        return native(self.audio)

    def channel_of(self, channels: int, chosen: int = -1) -> int:
        """Choose which of the audio's `channels` to read. `chosen` is --channel; -1 is unset."""
        if self.segment and self.segment.channel is not None:
            return self.segment.channel
        if self.side is None:
            return chosen
        side, is_shared = self.side
        if not is_shared:  # usually the wav.scp command has already picked the side
            if chosen >= 0 or not 0 < side < channels:
                return chosen
            message = "Utterance %s has %d channels; using channel %d, as %s says"
            log.warning(message, self.key, channels, side, _SIDES)
        elif channels == 1:
            if side:
                message = "Utterance %s is channel %d by %s, but all sides name the same mono audio"
                log.warning(message, self.key, side, _SIDES)
            return chosen
        elif chosen not in (-1, side):
            raise InputError(f"{_SIDES} gives it channel {side}; leave out --channel={chosen}")
        return side


def read_sources(directory: Path) -> list[AudioEntry]:
    """Return an entry for each utterance, in Kaldi's sort order."""
    audio = read_recordings(directory)
    sides = _read_sides(directory / _SIDES, audio)
    if (directory / "segments").exists():
        segments = {
            key: Segment.parse(line) for key, line in _table(directory / "segments").items()
        }
        sources = [
            AudioEntry(key, audio.get(part.recording), part, sides.get(part.recording))
            for key, part in segments.items()
        ]
    else:
        sources = [AudioEntry(key, name, None, sides.get(key)) for key, name in audio.items()]
    return sorted(sources, key=lambda source: encode(source.key))


def read_recordings(directory: Path) -> dict[str, str]:
    """The values of wav.scp, by id, in Kaldi's order."""
    table = _table(directory / "wav.scp")
    return {key: table[key].text for key in sorted(table, key=encode)}


def _read_sides(path: Path, audio: Mapping[str, str]) -> dict[str, Side]:
    """Map recordings to their sides. Kaldi only scores with the file, so bad lines are ignored."""
    rows = [fields(line.text) for line in read_lines(path)] if path.exists() else []
    labels = {row[0]: row[2].upper() for row in rows if len(row) == 3}
    first = 0 if "0" in labels.values() else 1  # NIST counts from 1
    numbers = {letter: number for number, letter in enumerate("ABCDEFGH")}
    numbers |= {str(first + number): number for number in range(64)}
    channels = {key: numbers[one] for key, one in labels.items() if key in audio and one in numbers}
    in_audio = defaultdict(set)
    for key, channel in channels.items():
        in_audio[audio[key]].add(channel)
    sides = {key: Side(one, len(in_audio[audio[key]]) > 1) for key, one in channels.items()}
    return {key: side for key, side in sides.items() if side.channel or side.is_shared}


def read_speakers(directory: Path, utterances: list[str]) -> dict[str, str]:
    """Map each utterance to its speaker. Without utt2spk, each utterance is its own speaker."""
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
