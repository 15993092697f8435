"""The wav.scp lines for audio that another program has to decode."""

import os
import re
import shlex
from typing import NamedTuple

from kaldi_nsgt.errors import InputError


class Converter(NamedTuple):
    command: str  # {} stands for the input
    standard_input: str = ""  # what replaces {} to read from a pipe; empty if it cannot


# MP4 may have its index at the end, so ffmpeg must keep what comes through a pipe.
FFMPEG = Converter("ffmpeg -v error {} -f wav -", "-read_ahead_limit -1 -i cache:pipe:0")
FLAC = Converter("flac -dcs {}", "-")
_SPH2PIPE = Converter("sph2pipe -f wav -p {}")
_FOR_FFMPEG = {
    rb"....ftyp": "MP4 or M4A",
    rb"\x1aE\xdf\xa3": "WebM or Matroska",
    rb"0&\xb2u": "WMA",
    rb"#!AMR": "AMR",
    rb"\xff[\xf0\xf1]": "AAC",
    rb"\xff[\xf8\xf9]": "AAC, or FLAC without its header",
    rb"wvpk": "WavPack",
    rb"ajkg": "Shorten",
    rb"RIFF....AVI ": "AVI",
    rb"FLV\x01": "FLV",
    rb"\0\0\x01\xba|G.{187}G.{187}G.{187}G": "an MPEG program or transport stream",
}
# Formats that sox reads and ffmpeg does not, with sox's names for them.
_FOR_SOX = {
    rb"FORM....MAUD": "maud",
    rb"SOUND SAMPLE DATA": "smp",
    rb"SOUND\x1a": "sndt",
    rb"LM8953": "txw",
    rb"7\0\0\x10m\0\0\x10": "prc",
    rb"; Sample Rate": "dat",
}


class NeedsConverter(InputError):
    """Audio that we cannot decode, but another program may."""

    def __init__(self, reason: str, converter: Converter = FFMPEG) -> None:
        super().__init__(reason)
        self.converter = converter


class Origin(NamedTuple):
    """The file or command that audio came from, so that an error can suggest a wav.scp line."""

    path: str = "FILE"
    command: str = ""

    def line_for(self, converter: Converter) -> str:
        if self.command and converter.standard_input:
            return f"({self.command}) | {converter.command.format(converter.standard_input)} |"
        path = self.path
        if not os.path.isabs(path) and re.match(r"[-|]|[^/]*:", path):  # a flag or a protocol
            path = f"./{path}"
        flag = "-i " if converter is FFMPEG else ""
        return f"{converter.command.format(flag + shlex.quote(path))} |"


def refuse_unsupported(head: bytes) -> None:
    """Raise if the first kilobyte shows a format that libsndfile cannot read, or would misread."""
    if head.startswith(b"NIST_1A") and (coding := re.search(rb"shorten|shortpack", head[:1024])):
        raise NeedsConverter(f"it is SPHERE with {coding[0].decode()} compression", _SPH2PIPE)
    for magic, kind in _FOR_FFMPEG.items():
        if re.match(magic, head, re.DOTALL):
            raise NeedsConverter(f"it is {kind}")
    for magic, kind in _FOR_SOX.items():
        if re.match(magic, head, re.DOTALL):
            sox = Converter(f"sox -t {kind} {{}} -t wav -")
            raise NeedsConverter(f"it is in the {kind} format", sox)
    if head.startswith((b"riff", b"caff")) and head[:8] in head[8:1024]:
        raise InputError("its header occurs twice, as when sox writes it to a pipe; use -t wav")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer; run git lfs pull")
