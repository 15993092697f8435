"""WAV from a pipe, read while it arrives."""

import io
import itertools
from collections.abc import Iterator

import numpy as np

from kaldi_nsgt import limits
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.audio import faults, pcm, wav
from kaldi_nsgt.io.audio.recording import Recording, piped_recording
from kaldi_nsgt.io.audio.writing import Sound
from kaldi_nsgt.io.streams import PIECE, Reader

_MOST_BYTES = 1 << 16  # per read
_TRAILER_BYTES = 1024  # fewer bytes than this after the samples may be tags, and get no warning


def read_live(pipe: Reader, name: str) -> Sound | Recording:
    """Stream uncompressed WAV as a `Sound`. Other audio is read to its end, as a `Recording`."""
    head, pieces = b"", iter(lambda: pipe.read1(_MOST_BYTES), b"")
    for piece in pieces:
        head += piece
        try:
            data = wav.find_data(io.BytesIO(head))
        except limits.PastLimit:
            raise
        except InputError:  # the header may not have arrived in full
            if len(head) < PIECE:
                continue
            break
        if data and (layout := wav.layout_of(io.BytesIO(head), data)):
            size = None if data.is_open_ended else data.size + data.missing_bytes
            rest = itertools.chain([head[data.offset :]], pieces)
            return Sound(name, data.rate, data.channels, None, _blocks(rest, layout, size, name))
        if len(head) >= len(b"RIFF....WAVE"):
            break
    return piped_recording(itertools.chain([head], pieces), name)


def _blocks(
    pieces: Iterator[bytes], layout: pcm.Layout, size: int | None, name: str
) -> Iterator[Floats]:
    """Decode samples as they arrive. `size` is their size in bytes, if the header gives it."""
    waiting, taken = b"", 0
    for piece in pieces:
        waiting += piece if size is None else piece[: max(size - taken, 0)]
        taken += len(piece)
        if whole := len(waiting) - len(waiting) % layout.frame_bytes:
            octets = np.frombuffer(waiting, np.uint8, whole)
            octets = octets.reshape(-1, layout.channels, layout.width)
            yield np.column_stack([pcm.decoded(one, layout) for one in octets.swapaxes(0, 1)])
            waiting = waiting[whole:]
    if size is not None and taken < size:
        faults.truncated(name, f"{size - taken} bytes are")
    elif size is not None and taken >= size + _TRAILER_BYTES:
        faults.trailing_bytes(name, taken - size)
