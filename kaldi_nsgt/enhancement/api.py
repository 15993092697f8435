"""The enhancer's public Python interface."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kaldi_nsgt import limits
from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.enhancement.audio import EnhancerRun, enhanced_pieces
from kaldi_nsgt.enhancement.options import EnhancerOptions
from kaldi_nsgt.errors import FlagsAsKeywords, InputError, OptionError
from kaldi_nsgt.pipeline.runs import LiveStream
from kaldi_nsgt.pipeline.samples import (
    FULL_SCALE,
    check_samples,
    checked_rate,
    int16_scale,
    sample_array,
)

_FEW_CHANNELS = 8  # up to this many columns are taken for channels, even with fewer rows
_TO_UNIT_SCALE = np.float32(1 / FULL_SCALE)


def enhance(samples: ArrayLike, sample_rate: float, **options: Any) -> Floats:
    """Reduce noise and reverberation in audio, for a recogniser that need not be retrained.

    Parameters
    ----------
    samples : array_like [shape=(N,), (N, channels) or (channels, N)]
        The audio. Each channel is enhanced by itself. Integers are at their type's full scale, and
        floats at ±1.
    sample_rate : float
        The rate of `samples`, in Hz, from 8000 up.
    **options
        `max_attenuation` in dB, `mask` and `online`, as for `kaldi-nsgt enhance`.

    Returns
    -------
    enhanced : np.ndarray [shape=samples.shape, dtype=float32]
        Samples with full scale at ±1, at the rate and timing of the input. They are not clipped.

    Raises
    ------
    ValueError
        For an unknown or impossible option, or audio that is not finite.

    Examples
    --------
    Two seconds of white noise have half a second of a voice-like glide in the middle:

    >>> import numpy as np
    >>> import kaldi_nsgt
    >>> phase = 2 * np.pi * np.cumsum(np.linspace(140, 110, 8000)) / 16000
    >>> voice = np.hanning(8000) * sum(0.2 / j * np.sin(j * phase) for j in range(1, 30))
    >>> noisy = np.pad(voice, 12000) + np.random.default_rng(0).normal(0, 0.01, 32000)
    >>> enhanced = kaldi_nsgt.enhance(noisy, 16000, max_attenuation=12)

    The noise falls by almost `max_attenuation`, while the voice loses only about 1 dB:

    >>> def gain_in_db(part):
    ...     return round(20 * np.log10(enhanced[part].std() / noisy[part].std()))
    >>> gain_in_db(slice(0, 8000)), gain_in_db(slice(12000, 20000))
    (-11, -1)
    """
    with FlagsAsKeywords():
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
    """Enhance audio while it arrives, in constant memory.

    However the audio is cut into chunks, the samples are those of `enhance(..., online=True)`.

    Parameters
    ----------
    sample_rate : float
        The rate of the chunks, in Hz, from 8000 up.
    **options
        As for `enhance`.

    Attributes
    ----------
    delay : float
        The most audio that must follow a sample before the sample is returned, in seconds.

    Examples
    --------
    White noise, fed in chunks of 100 ms, falls by `max_attenuation`:

    >>> import numpy as np
    >>> import kaldi_nsgt
    >>> noise = np.random.default_rng(0).normal(0, 0.01, 32000)
    >>> enhancer = kaldi_nsgt.OnlineEnhancer(16000, max_attenuation=6)
    >>> ready = [enhancer.accept_waveform(chunk) for chunk in np.split(noise, 20)]
    >>> enhanced = np.concatenate([*ready, enhancer.input_finished()])
    >>> print(f"{20 * np.log10(enhanced.std() / noise.std()):.0f} dB")
    -6 dB
    >>> np.array_equal(enhanced, kaldi_nsgt.enhance(noise, 16000, max_attenuation=6, online=True))
    True
    """

    def __init__(self, sample_rate: float, **options: Any) -> None:
        with FlagsAsKeywords():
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

        Returns
        -------
        enhanced : np.ndarray [dtype=float32]
            The samples that became ready, which may be none. Full scale is ±1, and the channels
            lie on the same axis as in the input.

        Raises
        ------
        ValueError
            For a chunk that is not finite numbers, or whose channels differ from the first
            chunk's. The chunk is left out, and the stream goes on.
        """
        self._check_open()
        array = sample_array(samples)
        if array.size == 0:
            return self._layout.empty() if self._layout else np.empty(array.shape, np.float32)
        layout, channels = self._layout or _Layout.of(array), []
        for row in layout.rows(array):
            channels.append(int16_scale(row))
            check_samples(channels[-1])
        return self._guarded(self._accept, layout, channels)

    def input_finished(self) -> Floats:
        """End the stream, and return its remaining samples. A second call returns none."""
        self._check_not_busy()
        layout = self._layout or _Layout(1, None)
        if self._is_finished:
            return layout.empty()
        return self._guarded(self._finish, layout)

    def _accept(self, layout: "_Layout", channels: list[Signal]) -> Floats:
        self._layout = layout
        while len(self._runs) < len(channels):
            self._runs.append(EnhancerRun(self._rate, self._options))
        pairs = zip(self._runs, channels, strict=True)
        return layout.as_array([run.accept(one) for run, one in pairs])

    def _finish(self, layout: "_Layout") -> Floats:
        self._is_finished = True
        return layout.as_array([run.finish() for run in self._runs])


class _Layout(NamedTuple):
    """How an array holds its channels."""

    channels: int
    axis: int | None  # the channel axis; None for shape (N,)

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
        """Return a view of shape (channels, N)."""
        if self.channels == 1 and array.ndim in (1, 2) and array.size in array.shape:
            return array.reshape(1, -1)
        if self.axis is None or array.ndim != 2 or array.shape[self.axis] != self.channels:
            raise InputError(
                f"samples of shape {array.shape} do not have the {self.channels} channel(s) of "
                "the first chunk, on the same axis"
            )
        return array.T if self.axis else array

    def as_array(self, channels: list[Floats]) -> Floats:
        """Stack the channels in this layout, and rescale them from the int16 scale to ±1."""
        return (
            channels[0] if self.axis is None else np.stack(channels, self.axis)
        ) * _TO_UNIT_SCALE

    def empty(self) -> Floats:
        return self.as_array([np.empty(0, np.float32)] * self.channels)
