"""Uncompressed samples, read from any position."""

import functools
import io
from collections.abc import Iterator
from typing import BinaryIO, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.io.streams import PIECE, read_exactly
from kaldi_nsgt.pipeline.samples import FULL_SCALE

# PCM_LOW_24 has its 24 bits at the low end of four bytes.
Encoding = Literal["PCM", "PCM_LOW_24", "FLOAT", "ALAW", "ULAW"]


class Layout(NamedTuple):
    rate: int
    channels: int
    encoding: Encoding
    width: int  # bytes per sample
    byte_order: str
    offset: int  # of the first sample
    frames: int
    missing_bytes: int = 0  # promised by the header, but not there
    surplus_bytes: int = 0  # present after the end that the header gives
    second_header: int | None = None  # the offset of another WAV header among the samples

    @property
    def frame_bytes(self) -> int:
        return self.channels * self.width


def blocks(
    stream: BinaryIO, layout: Layout, channel: int, start: int, stop: int
) -> Iterator[Floats]:
    """Yield samples `start` to `stop` of one channel, on the int16 scale."""
    step = PIECE // layout.frame_bytes
    for first in range(start, stop, step):
        stream.seek(layout.offset + first * layout.frame_bytes)
        data = read_exactly(stream, min(step, stop - first) * layout.frame_bytes)
        octets = np.frombuffer(data, np.uint8).reshape(-1, layout.channels, layout.width)
        yield decoded(octets[:, channel], layout)


def int16_scaled(floats: NDArray[np.floating]) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):  # such samples are refused later
        return floats.astype(np.float32, copy=False) * np.float32(FULL_SCALE)


def decoded(octets: NDArray[np.uint8], layout: Layout) -> Floats:
    """Decode to the int16 scale. `octets` has one row of bytes per sample."""
    order, width = layout.byte_order, layout.width
    if layout.encoding == "FLOAT":
        return int16_scaled(octets.view(f"{order}f{width}")[:, 0])
    if width == 1:
        return _byte_values(layout.encoding)[octets[:, 0]]
    if width == 2:
        return octets.view(f"{order}i2")[:, 0].astype(np.float32)
    little_endian = octets if order == "<" else octets[:, ::-1]
    used = little_endian[:, :3] if layout.encoding == "PCM_LOW_24" else little_endian
    size = 4 if width <= 4 else 8
    widened = np.zeros((len(octets), size), np.uint8)
    for byte in range(1, used.shape[1] + 1):  # by column, which is far quicker than short rows
        widened[:, -byte] = used[:, -byte]
    return widened.view(f"<i{size}")[:, 0].astype(np.float32) * np.float32(2.0 ** (16 - 8 * size))


@functools.cache
def _byte_values(encoding: Encoding) -> Floats:
    """Return the sample value of each of the 256 one-byte codes."""
    if encoding == "PCM":  # unsigned, unlike wider samples
        return np.arange(-FULL_SCALE, FULL_SCALE, 256, dtype=np.float32)
    import soundfile  # 16-bit WAV, the usual case, does without it

    raw = {"format": "RAW", "subtype": encoding, "samplerate": 8000, "channels": 1}
    return int16_scaled(soundfile.read(io.BytesIO(bytes(range(256))), **raw)[0])
