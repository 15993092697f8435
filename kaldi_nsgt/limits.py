"""The sizes above which the readers refuse input. docs/input.md lists the same figures."""

from typing import NamedTuple

from kaldi_nsgt.errors import InputError


class PastLimit(InputError):
    """Input that is larger than any corpus needs, and so most likely damaged."""


class Limit(NamedTuple):
    most: int
    unit: str
    advice: str = ""

    def check(self, amount: float, subject: str) -> None:
        if amount > self.most:
            advice = f"; {self.advice}" if self.advice else ""
            raise PastLimit(f"{subject} is past the limit of {self.most:,} {self.unit}{advice}")


_CUT = "cut it with a segments file"

CHANNELS = Limit(1024, "channels")
SAMPLE_RATE = Limit(4_000_000, "Hz")
RECORDING_HOURS = Limit(1000, "hours")
UTTERANCE_HOURS = Limit(48, "hours", _CUT)
UTTERANCE_SAMPLES = Limit(1 << 31, "samples", _CUT)
MISSING_BYTES = Limit(1 << 30, "bytes", "sox --ignore-length reads the audio that is there")
SPOOLED_BYTES = Limit(1 << 35, "bytes", "store it as a WAV or FLAC file")
MATRIX_VALUES = Limit(1 << 31, "values")
VECTOR_INTEGERS = Limit(1 << 28, "integers")
MODEL_BYTES = Limit(1 << 33, "bytes")
LINE_LENGTH = Limit(1 << 26, "characters")
ID_BYTES = Limit(4096, "bytes")
