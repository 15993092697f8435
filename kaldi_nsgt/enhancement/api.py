"""The enhancer's public Python interface."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kaldi_nsgt import limits
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.enhancement.audio import EnhancerRun, enhanced_pieces
from kaldi_nsgt.enhancement.options import EnhancerOptions
from kaldi_nsgt.errors import InputError, OptionError, python_spelling
from kaldi_nsgt.pipeline.runs import LiveStream
from kaldi_nsgt.pipeline.samples import (
    FULL_SCALE,
    check_samples,
    checked_rate,
    int16_scale,
    sample_array,
)

_FEW_CHANNELS = 8  # so many columns are channels, even where the rows are fewer
_TO_UNIT_SCALE = np.float32(1 / FULL_SCALE)


def enhance(samples: ArrayLike, sample_rate: float, **options: Any) -> Floats:
    """Turn down noise and reverberation, for a recogniser that was trained without this.

    Args:
        samples: Of shape (N,), (N, channels) or (channels, N). Each channel is enhanced by itself.
            Integers are at their type's full scale, and floats at ±1.
        sample_rate: In Hz, from 8000 up.
        **options: `max_attenuation` in dB, `mask` and `online`, as for `kaldi-nsgt enhance`.

    Returns:
        float32 at ±1, with the shape, rate and timing of the input. It is not clipped.

    Raises:
        ValueError: For an unknown or impossible option, or audio that is not finite.
    """
    with python_spelling():
        rate, settings = checked_rate(sample_rate), EnhancerOptions.of(options)
        array = sample_array(samples)
        layout, output = _Layout.of(array), np.empty(array.shape, np.float32)
        for channel, target in zip(layout.rows(array), layout.rows(output), strict=True):
            scaled, done = int16_scale(channel), 0
            check_samples(scaled)
            for piece in enhanced_pieces(scaled, rate, settings):
                np.multiply(piece, _TO_UNIT_SCALE, out=target[done : (done := done + len(piece))])
        return output


class OnlineEnhancer(LiveStream):
    """Enhances audio while it arrives, in memory that does not grow.

    However the audio is cut into chunks, the samples are those of `enhance(..., online=True)`.

    Args:
        sample_rate: Of the chunks, in Hz, from 8000 up.
        **options: As for `enhance`.

    Attributes:
        delay: The most seconds of audio that must follow a sample before it is returned.
    """

    def __init__(self, sample_rate: float, **options: Any) -> None:
        with python_spelling():
            self._rate = checked_rate(sample_rate)
            self._options = EnhancerOptions.of({"online": True, **options})
            if not self._options.online:
                raise OptionError("an OnlineEnhancer cannot have --online=False; use enhance")
            self._runs = [EnhancerRun(self._rate, self._options)]
        self.delay = self._runs[0].delay_samples / self._rate
        self._layout: _Layout | None = None

    def accept_waveform(self, samples: ArrayLike) -> Floats:
        """Take the next chunk, of any length, in a form that `enhance` takes.

        The first chunk that has samples sets the number of channels, and their axis.

        Returns:
            float32 at ±1: the samples that became ready, which may be none.

        Raises:
            ValueError: For a chunk that is not finite numbers, or has other channels. It is left
                out, and the stream goes on.
        """
        self._check_open()
        array = sample_array(samples)
        if array.size == 0:
            return self._layout.nothing() if self._layout else np.empty(array.shape, np.float32)
        layout, channels = self._layout or _Layout.of(array), []
        for row in layout.rows(array):
            channels.append(int16_scale(row))
            check_samples(channels[-1])
        with self._working():
            self._layout = layout
            while len(self._runs) < len(channels):
                self._runs.append(EnhancerRun(self._rate, self._options))
            pairs = zip(self._runs, channels, strict=True)
            return layout.joined([run.accept(one) for run, one in pairs])

    def input_finished(self) -> Floats:
        """End the stream, and return its remaining samples. A second call returns none."""
        self._check_whole()
        layout = self._layout or _Layout(1, None)
        if self._is_finished:
            return layout.nothing()
        with self._working():
            self._is_finished = True
            return layout.joined([run.finish() for run in self._runs])


class _Layout(NamedTuple):
    """How an array holds its channels."""

    channels: int
    axis: int | None  # that counts them; None for (N,)

    @classmethod
    def of(cls, array: NDArray[Any]) -> "_Layout":
        if array.ndim == 1:
            return cls(1, None)
        if array.ndim != 2:
            raise InputError(
                f"samples must be (N,), (N, channels) or (channels, N), not {array.shape}"
            )
        axis = int(0 < array.shape[1] <= max(len(array), _FEW_CHANNELS))
        limits.CHANNELS.check(array.shape[axis], f"an array of shape {array.shape}")
        return cls(array.shape[axis], axis)

    def rows(self, array: NDArray[Any]) -> NDArray[Any]:
        """A view of shape (channels, N)."""
        if self.channels == 1 and array.ndim in (1, 2) and array.size in array.shape:
            return array.reshape(1, -1)
        if self.axis is None or array.ndim != 2 or array.shape[self.axis] != self.channels:
            raise InputError(
                f"samples of shape {array.shape} do not have the {self.channels} channel(s) of "
                "the first chunk, on the same axis"
            )
        return array.T if self.axis else array

    def joined(self, channels: list[Floats]) -> Floats:
        """At ±1, from the int16 scale."""
        return (
            channels[0] if self.axis is None else np.stack(channels, self.axis)
        ) * _TO_UNIT_SCALE

    def nothing(self) -> Floats:
        return self.joined([np.empty(0, np.float32)] * self.channels)
