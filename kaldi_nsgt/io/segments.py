"""Lines of a `segments` file, with the rules of Kaldi's extract-segments."""

from typing import NamedTuple

import numpy as np

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.text import Line, fields, parse_number

_TO_THE_END = -1
_MAX_OVERSHOOT = 0.5
_MIN_SECONDS = float(np.float32(0.1))  # as in Kaldi, where exactly 0.1 s is too short


class Segment(NamedTuple):
    recording: str
    start: float
    end: float
    channel: int | None = None

    @classmethod
    def parse(cls, line: Line) -> "Segment":
        """Parse the part of a line that follows the utterance id."""
        words = fields(line.text)
        if len(words) not in (3, 4):
            raise line.error("expected <utterance> <recording> <start> <end> [<channel>]")
        try:
            start, end = parse_number(words[1]), parse_number(words[2])
        except InputError as error:
            raise line.error(str(error)) from None
        if start < 0:
            raise line.error(f"the segment starts at {start:g} s")
        if end <= start and end != _TO_THE_END:
            raise line.error(f"the segment ends at {end:g} s, not after its start at {start:g} s")
        if words[3:] and not (words[3].isascii() and words[3].isdigit() and len(words[3]) < 6):
            raise line.error(f"the channel must be a number from 0 up, not {words[3]!r}")
        return cls(words[0], start, end, int(words[3]) if words[3:] else None)

    def sample_range(self, rate: int, length: int) -> tuple[int, int]:
        duration = length / rate
        if self.start > duration or self.end > duration + _MAX_OVERSHOOT:
            raise InputError(
                f"the segment from {self.start:g} to {self.end:g} s does not fit the "
                f"{duration:g} s of recording {self.recording}"
            )
        end = duration if self.end == _TO_THE_END else min(self.end, duration)
        if end - self.start < _MIN_SECONDS:
            raise InputError(f"the segment lasts {end - self.start:g} s; it needs more than 0.1 s")
        return int(self.start * rate + 0.5), min(int(end * rate + 0.5), length)
