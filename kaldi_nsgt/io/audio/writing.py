"""Writing 16-bit audio: as WAV, which Kaldi reads, or as FLAC."""

import logging
import os
import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.pipeline.samples import FULL_SCALE

log = logging.getLogger(__name__)

_UNKNOWN_SIZE = 0xFFFFFFFF  # Kaldi, sox and ffmpeg then read to the end
_HEADER_BYTES = 44
_FLAC_CHANNELS, _FLAC_RATE = 8, 655350  # FLAC's upper limits


class Sound(NamedTuple):
    """Audio to be written, as a stream of blocks."""

    name: str  # of its origin, for messages
    rate: int
    channels: int
    length: int | None  # in samples of a channel; None while they are still arriving
    blocks: Iterable[Floats]  # (samples, channels), on the int16 scale

    @property
    def fits_wav_header(self) -> bool:
        size = _UNKNOWN_SIZE if self.length is None else 2 * self.channels * self.length
        return size + _HEADER_BYTES < _UNKNOWN_SIZE


def wav_pieces(sound: Sound) -> Iterator[bytes]:
    """Yield the bytes of a WAV file, without holding all the audio in memory."""
    if sound.length is not None and not sound.fits_wav_header:
        log.warning("%s gives over 4 GiB of WAV, so its header leaves the length open", sound.name)
    yield _wav_header(sound)
    yield from (block.tobytes() for block in _quantised(sound))


def write_wav(stream: BinaryIO, sound: Sound, may_seek: bool) -> None:
    """Write and flush each block. With `may_seek`, fill in an unknown length at the end."""
    for piece in wav_pieces(sound):
        stream.write(piece)
        stream.flush()
    if may_seek and sound.length is None:
        length = (stream.tell() - _HEADER_BYTES) // (2 * sound.channels)
        stream.seek(0)
        stream.write(_wav_header(sound._replace(length=length)))


def write_flac(stream: BinaryIO, sound: Sound) -> None:
    import soundfile

    if sound.channels > _FLAC_CHANNELS or sound.rate > _FLAC_RATE or sound.length == 0:
        raise InputError(
            f"FLAC holds 1 to {_FLAC_CHANNELS} channels of one sample or more, at up to "
            f"{_FLAC_RATE} Hz, so it cannot hold {sound.name}; write a WAV file"
        )
    form = {"samplerate": sound.rate, "channels": sound.channels, "subtype": "PCM_16"}
    try:
        with soundfile.SoundFile(os.dup(stream.fileno()), "w", format="FLAC", **form) as file:
            written = 0
            for block in _quantised(sound):
                file.write(block)
                written += len(block)
        # libsndfile does not report a failure to write the last frames.
        if os.path.isfile(stream.name) and soundfile.info(stream.name).frames != written:
            raise OSError("the FLAC file is incomplete; is the disk full?")
    except (soundfile.LibsndfileError, AssertionError) as error:  # the latter for a short write
        raise OSError(f"cannot write FLAC; is the disk full? {error}") from None


def _wav_header(sound: Sound) -> bytes:
    frame_bytes, total, size = 2 * sound.channels, _UNKNOWN_SIZE, _UNKNOWN_SIZE
    if sound.length is not None and sound.fits_wav_header:
        size = frame_bytes * sound.length
        total = size + _HEADER_BYTES - 8
    form = 16, 1, sound.channels, sound.rate, sound.rate * frame_bytes, frame_bytes, 16
    return struct.pack("<4sI8sIHHIIHH4sI", b"RIFF", total, b"WAVEfmt ", *form, b"data", size)


def _quantised(sound: Sound) -> Iterator[NDArray[np.int16]]:
    clipped, peak = 0, 0.0
    for block in sound.blocks:
        rounded = np.rint(block)
        limited = rounded.clip(-FULL_SCALE, FULL_SCALE - 1)
        if count := int(np.count_nonzero(limited != rounded)):
            clipped, peak = clipped + count, max(peak, float(np.abs(rounded).max()))
        yield limited.astype("<i2")
    if clipped:
        message = "Clipped %d samples of %s, which reached %.2f dB above full scale"
        log.warning(message, clipped, sound.name, 20 * np.log10(peak / FULL_SCALE))
