"""AIFF, SPHERE, compressed WAV and the other containers whose headers libsndfile reads for us."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from kaldi_nsgt.io.audio import faults, mpeg, sndfile, wav
from kaldi_nsgt.io.audio.content import Content, FileContent
from kaldi_nsgt.io.audio.converters import NeedsConverter
from kaldi_nsgt.io.audio.sndfile import Block, Encoded

# Long enough that samples do not match them by chance.
SIGNATURES = (
    rb"RIF[FX]....WAVE",
    rb"RF64....WAVE",
    rb"FORM....(?:AIF[FC]|8SVX|16SV)",
    rb"riff\x2e\x91\xcf\x11",
    rb"caff\0\x01\0\0",
    rb"\.snd\0\0......\0\0\0",
    rb"NIST_1A\n",
    rb"Creative Voice File",
    rb"\x64\xa3[\x01-\x04]\0....(?:[\x01-\x08]\0\0\0|\0\0\0[\x01-\x08])",  # IRCAM
    rb" paf\0{7}",
)

# What libsndfile logs about the data chunk of a truncated file.
_SHORTFALL = re.compile(r"(?:data|SSND|Data Size) *: (\d+) \(should be (\d+)\)")
_STREAMED_SIZE = 0x7F000000  # sox's placeholder size in AIFF, the smallest of any writer's
# With these formats and encodings, a sample's file offset can be computed, so seeks are exact.
_PLAIN_FORMATS = ("WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF", "AU", "NIST", "IRCAM", "HTK")
_PLAIN_ENCODINGS = re.compile(r"PCM_|FLOAT|DOUBLE|[UA]LAW")
# An extensible format chunk that names another codec. In W64, libsndfile still reads it as PCM.
_NOT_PCM = re.compile(rb"fmt .{20}\xfe\xff.{22}(?!\x01\0)", re.DOTALL)
# libsndfile reads these formats to the end of the file, and only logs their headers' lengths.
_LOGGED_FRAMES = {"AVR": r"Frames *: (\d+)", "MPC2K": r"Frames *: (\d+)", "MAT5": r"Cols *: (\d+)"}
# ALAC puts the centre channel first, and the low-frequency channel last.
_ALAC_SURROUND = {
    3: (1, 2, 0),
    4: (1, 2, 0, 3),
    5: (1, 2, 0, 3, 4),
    6: (1, 2, 0, 5, 3, 4),
    7: (1, 2, 0, 6, 3, 4, 5),
    8: (3, 4, 0, 7, 5, 6, 1, 2),
}
_MOST_CHUNKS = 10000
_GSM_BYTES, _GSM_SAMPLES = 65, 320  # of a block in WAV
_VOC_SLACK = 16  # bytes by which writers misstate the size of a block


@dataclass(frozen=True)
class ContainedAudio(Encoded):
    most_frames: int  # the expected length, which decoding has yet to confirm

    def blocks(self, content: FileContent, name: str) -> Iterator[Block]:
        if self.frames is not None:
            yield from sndfile.excerpt(content.descriptor, 0, self.frames)
            return
        with sndfile.opened(content.descriptor) as sound:
            missing, is_alac = self.most_frames, sound.subtype.startswith("ALAC")
            for block in sndfile.read(sound, self.most_frames):
                missing -= len(block)
                yield sndfile.in_wav_order(block, _ALAC_SURROUND) if is_alac else block
            if missing and sound.format != "MP3":  # whose length is a guess
                faults.shorter_than_header(name, missing)
            _warn_of_unread(content, name)


def examine(content: FileContent, name: str, data: wav.Data | None = None) -> ContainedAudio:
    """Read the header through libsndfile. For a WAV file, `data` is its data chunk."""
    head = content.at(0, 1024)
    with sndfile.opened(content.descriptor) as sound:
        if sound.format == "MP3" and not mpeg.FREE_FORMAT.match(head):
            # libsndfile tests only two bytes, which raw samples may match.
            raise sndfile.Unrecognised
        if sound.format == "VOC" and _has_further_blocks(content):
            raise NeedsConverter("it is VOC in several blocks")  # their headers would be samples
        if sound.format == "W64" and sound.subtype.startswith("PCM") and _NOT_PCM.search(head):
            raise NeedsConverter("it is W64 with an extensible header, but not of integers")
        if _ends_early(sound, content):
            faults.truncated(name)
        seeks = sound.format in _PLAIN_FORMATS and bool(_PLAIN_ENCODINGS.match(sound.subtype))
        if seeks:
            if sound.frames:
                sound.seek(sound.frames)
            _warn_of_unread(content, name)
        frames = most = sound.frames
        # libsndfile decodes a padding byte as a block of noise.
        if data and sound.subtype == "GSM610":
            most = min(frames, data.size // _GSM_BYTES * _GSM_SAMPLES)
        if logged := re.findall(_LOGGED_FRAMES.get(sound.format, "(?!)"), sound.extra_info):
            most = int(logged[-1]) or frames
        return ContainedAudio(
            sound.samplerate, sound.channels, frames if seeks else None, seeks, most
        )


def first_file_end(content: Content, start: int) -> int:
    """Return the offset at which the file that begins at `start` ends.

    libsndfile would refuse anything that follows it, or read that as samples.
    """
    if 0 < (samples_end := _samples_end(content, start)) <= content.size:
        return samples_end
    head = content.at(start, 1024)
    declared_end = start + _declared_size(head)
    if declared_end == content.size:
        return content.size
    if start < declared_end < content.size:
        following = content.after_tags(declared_end)
        # Zeros alone may be silence that the header's size leaves out.
        is_tagged = following == content.size and any(content.at(declared_end, 1024))
        if is_tagged or signature(content.at(following, 32)):
            return declared_end
    if own := signature(head):
        return next(content.matches(own, start + 1, content.size), content.size)
    return content.size


def signature(head: bytes) -> bytes | None:
    return next((each for each in SIGNATURES if re.match(each, head, re.DOTALL)), None)


def _declared_size(head: bytes) -> int:
    """Return the file size that the header gives, or 0 if it gives none."""
    if head.startswith(b"RIFF"):
        return 8 + int.from_bytes(head[4:8], "little")
    if head.startswith((b"RIFX", b"FORM")):
        return 8 + int.from_bytes(head[4:8])
    return 0


def _samples_end(content: Content, start: int) -> int:
    """Return where the header says the samples end, for formats that libsndfile may read past.

    The result is 0 for other formats, and if the header leaves the length open.
    """
    head = content.at(start, 1024)
    if head.startswith(b".snd") and 0 < (size := int.from_bytes(head[8:12])) < _STREAMED_SIZE:
        return start + int.from_bytes(head[4:8]) + size
    if sphere := re.match(rb"NIST_1A\n *(\d{1,6})\n", head):
        header = content.at(start, int(sphere[1]))
        fields = (b"sample_count", b"channel_count", b"sample_n_bytes")
        size = math.prod(_sphere_field(header, field) for field in fields)
        return size and start + int(sphere[1]) + size
    if head.startswith(b"riff"):  # W64: a chunk's size counts its header of 24 bytes
        offset = start + 40
        for _ in range(_MOST_CHUNKS):
            chunk = content.at(offset, 24)
            if not 24 <= (size := int.from_bytes(chunk[16:], "little")) < 1 << 60:
                break
            if chunk.startswith(b"data"):
                return offset + size if size > 24 else 0
            offset += size + -size % 8
    if head[8:12] in (b"8SVX", b"16SV") and (body := head.find(b"BODY")) > 0:
        size = int.from_bytes(head[body + 4 : body + 8])
        return start + body + 8 + size if 0 < size < _STREAMED_SIZE else 0
    return 0


def _sphere_field(header: bytes, field: bytes) -> int:
    match = re.search(field + rb" -\w+ (\d{1,18})", header)
    return int(match[1]) if match else 0


def _has_further_blocks(content: Content) -> bool:
    offset = int.from_bytes(content.at(20, 2), "little")
    while (head := content.at(offset, 4)) and head[0]:
        offset += 4 + int.from_bytes(head[1:], "little")
        if head[0] in (1, 9):  # the block types that hold audio
            return content.size - offset > _VOC_SLACK
    return False


def _ends_early(sound: Any, content: Content) -> bool:
    """Whether the file is truncated. libsndfile just shortens the length, and only logs that."""
    if _samples_end(content, 0) > content.size:
        return True
    sizes = _SHORTFALL.findall(sound.extra_info)
    return any(int(present) < int(claimed) < _STREAMED_SIZE for claimed, present in sizes)


def _warn_of_unread(content: FileContent, name: str) -> None:
    """Warn of bytes after the audio. libsndfile must have left the file position at its end."""
    if surplus := content.surplus(os.lseek(content.descriptor, 0, os.SEEK_CUR), content.size):
        faults.trailing_bytes(name, surplus)
