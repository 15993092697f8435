"""Audio that libsndfile decodes: all but uncompressed WAV."""

import contextlib
import functools
import io
import logging
import os
import re
import shlex
import subprocess
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import PIECE

log = logging.getLogger(__name__)

_UNRECOGNISED = 1  # libsndfile's error code
_UNKNOWN_LENGTH = 1 << 62
_MP3_FRAME = 1152
_LARGEST_TAG = 1 << 14
# libsndfile's log, on the data chunk of a file that ends early.
_SHORTFALL = re.compile(r"(?:data|SSND|Data Size|riff) *: (\d+) \(should be (\d+)\)")
_STREAMED_SIZE = 0x7F000000  # sox's placeholder in AIFF, and the least of any
_KNOWN_ONLY_WHOLE = re.compile(rb"ID3|\xff|.{8}\x00\x02\x00\x00", re.DOTALL)  # tags, MP3, HTK
_FOREIGN = {
    rb"....ftyp": "MP4 or M4A",
    rb"\x1aE\xdf\xa3": "WebM or Matroska",
    rb"0&\xb2u": "WMA",
    rb"#!AMR": "AMR",
    rb"\xff[\xf1\xf9]": "AAC",
    rb"wvpk": "WavPack",
    rb"ajkg": "Shorten",
}


class Header(NamedTuple):
    rate: int
    channels: int
    frames: int | None  # as claimed
    seeks: bool  # to any sample, without reading what lies before it
    bare_mp3_start: int | None  # of an MP3 that does not state its length


def tag_size(head: bytes) -> int:
    """Of an ID3 tag, which players put before any format."""
    if not head.startswith(b"ID3") or len(head) < 10:
        return 0
    return 10 + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[9:5:-1]))


def check_start(head: bytes) -> None:
    """Refuse bytes with which no audio that we can read begins."""
    import soundfile

    _refuse_foreign(head, "FILE")
    try:
        if not _KNOWN_ONLY_WHOLE.match(head):
            soundfile.SoundFile(io.BytesIO(head)).close()
    except soundfile.LibsndfileError as error:
        if error.code == _UNRECOGNISED:
            raise _undecodable(error) from None


def read_header(stream: BinaryIO, name: str, path: str = "FILE") -> Header:
    """`path` is for the command that a refusal suggests."""
    descriptor = stream.fileno()
    start = tag_size(os.pread(descriptor, 10, 0))
    head = os.pread(descriptor, 1024, start)
    _refuse_foreign(head, path)
    with _opened(descriptor) as sound:
        is_mp3 = sound.subtype.startswith("MPEG")
        is_bare = sound.format == "MP3" and not re.search(rb"Xing|Info", head[:64])
        frames = None if is_bare or sound.frames >= _UNKNOWN_LENGTH else sound.frames
        if _ends_early(sound, head):
            log.warning("%s is truncated", name)
        seeks = sound.can_seek() and frames is not None and not is_mp3
        return Header(sound.samplerate, sound.channels, frames, seeks, start if is_bare else None)


def blocks(
    stream: BinaryIO, header: Header, name: str, start: int = 0, stop: int | None = None
) -> Iterator[NDArray[np.float32]]:
    """(frames, channels) at ±1. Only a header that `seeks` allows a range."""
    descriptor = stream.fileno()
    if header.bare_mp3_start is not None:
        yield from _bare_mp3_blocks(descriptor, header.bare_mp3_start, name)
        return
    end = header.frames if stop is None else stop
    left, step = _UNKNOWN_LENGTH if end is None else end - start, PIECE // 4 // header.channels
    with _opened(descriptor) as sound:
        if start:
            sound.seek(start)
        while left and len(block := sound.read(min(left, step), "float32", True)):
            left -= len(block)
            yield block
        unread = os.fstat(descriptor).st_size - os.lseek(descriptor, 0, os.SEEK_CUR)
        may_be_joined = sound.format in ("OGG", "MP3", "FLAC")
    if left and end is not None:
        log.warning("%s is truncated or damaged: %d samples are missing", name, left)
    elif stop is None and may_be_joined and unread > _LARGEST_TAG:
        log.warning("Ignoring %d bytes after the audio of %s; is it several files?", unread, name)


def _bare_mp3_blocks(descriptor: int, start: int, name: str) -> Iterator[NDArray[np.float32]]:
    """Through a pipe: from a file, libsndfile guesses the length and stops there."""
    os.lseek(descriptor, start, os.SEEK_SET)
    with subprocess.Popen(["cat"], stdin=descriptor, stdout=subprocess.PIPE) as cat:
        assert cat.stdout
        try:
            with _opened(cat.stdout.fileno()) as sound:
                # A frame at a time, since an error loses all of the read in which it occurs.
                while len(block := sound.read(_MP3_FRAME, "float32", True)):
                    yield block
        except InputError:
            if cat.stdout.read(1):
                raise
            log.warning("%s is truncated", name)


@contextlib.contextmanager
def _opened(descriptor: int) -> Iterator[Any]:
    """By descriptor: soundfile would take hints from a name, and lose signals in a callback."""
    import soundfile

    with contextlib.suppress(OSError):  # a pipe
        os.lseek(descriptor, 0, os.SEEK_SET)
    try:
        with _sequential_file()(os.dup(descriptor)) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise _undecodable(error) from None


@functools.cache
def _sequential_file() -> Any:
    import soundfile  # 16-bit WAV, the usual case, does without it

    class SequentialFile(soundfile.SoundFile):  # type: ignore[misc]
        """soundfile seeks after each read, which fails in streamed FLAC and disturbs MP3."""

        can_seek = soundfile.SoundFile.seekable

        def seekable(self) -> bool:
            return False

    return SequentialFile


def _undecodable(error: Any) -> InputError:
    if error.code == _UNRECOGNISED:
        return InputError("it is in no known audio format; samples without a header need sox")
    reason = error.error_string.removeprefix("Error : ").rstrip(".")
    return InputError(f"it is damaged, or in a form that libsndfile lacks ({reason})")


def _refuse_foreign(head: bytes, path: str) -> None:
    path, advice = shlex.quote(path), "it is {}; give it in wav.scp as: {} |"
    if head.startswith(b"NIST_1A") and (coding := re.search(rb"shorten|shortpack", head[:1024])):
        kind = f"SPHERE with {coding[0].decode()} compression"
        raise InputError(advice.format(kind, f"sph2pipe -f wav -p {path}"))
    for magic, kind in _FOREIGN.items():
        if re.match(magic, head, re.DOTALL):
            raise InputError(advice.format(kind, f"ffmpeg -v error -i {path} -f wav -"))
    if head.startswith((b"riff", b"caff")) and head[:8] in head[8:1024]:
        raise InputError("its header occurs twice, as when sox writes it to a pipe; use -t wav")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer; run git lfs pull")


def _ends_early(sound: Any, head: bytes) -> bool:
    """libsndfile shortens the length to what is there, and says so only in its log."""
    if sound.format == "NIST":
        count = re.search(rb"sample_count -i (\d{1,18})", head)
        return bool(count and int(count[1]) > sound.frames)
    sizes = _SHORTFALL.findall(sound.extra_info)
    short = any(int(present) < int(claimed) < _STREAMED_SIZE for claimed, present in sizes)
    return short or "lacks an end-of-stream" in sound.extra_info
