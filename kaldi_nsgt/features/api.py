"""The public Python interface."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Complexes, Floats, Signal
from kaldi_nsgt.dsp.gammatone.harmonics import harmonic_counts
from kaldi_nsgt.dsp.resample import Resampler, resampling_delay
from kaldi_nsgt.errors import FlagsAsKeywords, OptionError
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.features.shared.banks import AdaptiveFilterOptions, harmonic_filters
from kaldi_nsgt.features.shared.frontend import FrontEndOptions, whole_utterance
from kaldi_nsgt.features.shared.pitch import PitchOptions, track_pitch
from kaldi_nsgt.options import Group
from kaldi_nsgt.pipeline.blocks import F0
from kaldi_nsgt.pipeline.runs import LiveStream
from kaldi_nsgt.pipeline.samples import check_resampling, check_samples, checked_rate, int16_scale


def _checked_options(
    group: type[Group], sample_rate: float, /, **options: Any
) -> tuple[float, Group]:
    rate = checked_rate(sample_rate)
    return rate, group.of({"sample_frequency": rate, **options})


_cached_options: Any = functools.lru_cache(maxsize=32, typed=True)(_checked_options)


def _settings(group: type[Group], rate: float, options: dict[str, Any]) -> tuple[float, Group]:
    """Return the checked sample rate and options, from a cache where that is safe.

    Free text is never cached, because it may name a file whose content changes.
    """
    declared = group.declared()
    plain = type(rate) in (int, float) and all(
        type(value) in (bool, int, float)
        or (type(value) is str and name in declared and value in declared[name].choices)
        for name, value in options.items()
    )
    return (_cached_options if plain else _checked_options)(group, rate, **options)


def compute(
    feature_type: str,
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Any,
) -> Floats:
    """Compute the features of one utterance.

    Parameters
    ----------
    feature_type : str
        The front end, such as "nsgt", "phasegram", "f0" or "mfcc", or several side by side, as in
        "fbank + pitch".
    samples : array_like [shape=(N,), (1, N) or (N, 1)]
        One channel of audio. Integers are at their type's full scale, and floats at ±1.
    sample_rate : float
        The rate of `samples`, in Hz.
    f0 : array_like [shape=(frames,) or (frames, 2)], optional
        A pitch track to use in place of the tracker's: F0 in Hz with 0 for unvoiced frames, or
        Kaldi's two columns of NCCF and Hz. Types that use no pitch ignore it.
    **options
        The program's flags with underscores, such as `num_ceps=20`. `sample_frequency` defaults to
        `sample_rate`.

    Returns
    -------
    features : np.ndarray [shape=(frames, dimensions), dtype=float32]
        One row for each frame of Kaldi's MFCC: by default, 25 ms every 10 ms.

    Raises
    ------
    ValueError
        For an unknown or impossible option, audio that is not finite or is shorter than a frame,
        or an unusable F0 track.

    Examples
    --------
    One second of a 200 Hz tone with ten harmonics gives 98 frames of 13 cepstra:

    >>> import numpy as np
    >>> import kaldi_nsgt
    >>> time = np.arange(16000) / 16000
    >>> tone = sum(0.1 / j * np.cos(2 * np.pi * 200 * j * time) for j in range(1, 11))
    >>> kaldi_nsgt.compute("nsgt", tone, 16000).shape
    (98, 13)

    The type "f0" gives the voicing strength, and F0 in Hz:

    >>> strength, f0 = kaldi_nsgt.compute("f0", tone, 16000)[50]
    >>> print(f"{strength:.1f}, {f0:.0f} Hz")
    1.0, 200 Hz
    """
    with FlagsAsKeywords():
        chosen = front_end(feature_type)
        rate, settings = _settings(chosen.options, sample_rate, options)
        return chosen(int16_scale(samples), rate, settings, f0)


class OnlineExtractor(LiveStream):
    """Compute features while the audio arrives, in constant memory.

    However the audio is cut into chunks, the frames are those of `compute(..., online=True)`.

    Parameters
    ----------
    feature_type : str
        Any front end but "hilbert".
    sample_rate : float
        The rate of the chunks, in Hz.
    **options
        As for `compute`.

    Attributes
    ----------
    dim : int
        The number of columns.
    delay : float
        The most audio that must follow a frame's end before the frame is returned, in seconds.

    Examples
    --------
    Track the F0 of a 200 Hz tone, in chunks of 100 ms:

    >>> import numpy as np
    >>> import kaldi_nsgt
    >>> time = np.arange(16000) / 16000
    >>> tone = sum(0.1 / j * np.cos(2 * np.pi * 200 * j * time) for j in range(1, 11))
    >>> extractor = kaldi_nsgt.OnlineExtractor("f0", 16000)
    >>> ready = [extractor.accept_waveform(chunk) for chunk in np.split(tone, 10)]
    >>> print(f"{ready[5][0, 1]:.0f} Hz")
    200 Hz

    The last frames wait for the end of the input. With them, the result equals that of `compute`:

    >>> rest = extractor.input_finished()
    >>> print(f"{len(rest)} frames, for a delay of {extractor.delay:.2f} s")
    11 frames, for a delay of 0.11 s
    >>> whole = kaldi_nsgt.compute("f0", tone, 16000, online=True)
    >>> np.array_equal(np.vstack([*ready, rest]), whole)
    True
    """

    def __init__(self, feature_type: str, sample_rate: float, **options: Any) -> None:
        with FlagsAsKeywords():
            chosen = front_end(feature_type)
            rate, settings = _settings(chosen.options, sample_rate, {"online": True, **options})
            frames = settings.frames
            if not frames.online:
                raise OptionError("an OnlineExtractor cannot have --online=False; use compute")
            self._run = chosen.start_stream(settings, chosen.warp_of(settings))
            self.dim = chosen.dimension(settings)
            self.delay = self._run.delay_samples / frames.sample_frequency
            self._resampler = None
            if rate != frames.sample_frequency:
                check_resampling(rate, frames)
                self._resampler = Resampler(rate, frames.sample_frequency)
                self.delay += resampling_delay(rate, frames.sample_frequency)

    def accept_waveform(self, samples: ArrayLike) -> Floats:
        """Take the next chunk, of any length, in a form that `compute` takes.

        Returns
        -------
        features : np.ndarray [shape=(frames, dim), dtype=float32]
            The frames that became ready, which may be none.

        Raises
        ------
        ValueError
            For a chunk that is not one channel of finite numbers. The chunk is left out, and the
            stream goes on.
        """
        self._check_open()
        scaled = int16_scale(samples)
        check_samples(scaled)
        return self._guarded(self._accept, scaled)

    def input_finished(self) -> Floats:
        """End the stream, and return its remaining frames. A second call returns none."""
        self._check_not_busy()
        if self._is_finished:
            return np.empty((0, self.dim), np.float32)
        return self._guarded(self._finish)

    def _accept(self, samples: Signal) -> Floats:
        if self._resampler:
            samples = self._resampler.push(samples[0 : len(samples)])
        return self._run.accept(samples)

    def _finish(self) -> Floats:
        self._is_finished = True
        rest = self._resampler.flush() if self._resampler else np.empty(0, np.float32)
        return np.concatenate((self._run.accept(rest), self._run.finish()))


@dataclass(frozen=True)
class PartToneOptions(FrontEndOptions):
    pitch: PitchOptions
    filters: AdaptiveFilterOptions

    def check(self) -> None:
        self.refuse_changed(
            ["subtract_mean", "online"], "part-tones", "are an utterance's raw outputs"
        )


def part_tones(
    samples: ArrayLike, sample_rate: float, f0: ArrayLike | None = None, **options: Any
) -> Complexes:
    """Compute the complex output of the filter on each harmonic (Tüske et al. 2012, eq. 1).

    The filters have unit gain, and there is no pre-emphasis. So a harmonic A cos φ(t) gives
    (A/2) exp(iφ(t)), with t at the frame's centre.

    Parameters
    ----------
    samples : array_like [shape=(N,), (1, N) or (N, 1)]
        One channel of audio. Integers are at their type's full scale, and floats at ±1.
    sample_rate : float
        The rate of `samples`, in Hz.
    f0 : array_like [shape=(frames,) or (frames, 2)], optional
        A pitch track in Hz to use in place of the tracker's, as for `compute`.
    **options
        The frame, pitch and filter options of "nsgt", such as `bandwidth` in Hz.

    Returns
    -------
    tones : np.ndarray [shape=(frames, harmonics), dtype=complex64]
        The outputs on the int16 scale, where full scale is 32768. Column j - 1 is harmonic j, and
        is zero in frames where that harmonic lies above Nyquist.

    Raises
    ------
    ValueError
        For bad options, audio or F0, as in `compute`.

    Examples
    --------
    Recover the amplitudes of three harmonics while F0 glides from 250 to 350 Hz. The fourth
    harmonic is absent:

    >>> import numpy as np
    >>> import kaldi_nsgt
    >>> phase = 2 * np.pi * np.cumsum(np.linspace(250, 350, 16000)) / 16000
    >>> glide = 0.4 * np.cos(phase) + 0.2 * np.cos(2 * phase) + 0.1 * np.cos(3 * phase)
    >>> tones = kaldi_nsgt.part_tones(glide, 16000)
    >>> print(np.round(2 * np.abs(tones[50, :4]) / 32768, 2))
    [0.4 0.2 0.1 0. ]
    """
    with FlagsAsKeywords():
        rate, settings = _settings(PartToneOptions, sample_rate, options)
        frames = settings.frames
        utterance = whole_utterance(int16_scale(samples), rate, settings, f0)
        pitch = list(track_pitch(utterance, settings.pitch))
    lowest = np.array([block.values[:, F0].min() for block in pitch])
    harmonics = harmonic_counts(lowest, frames.sample_frequency).max()
    tones, done = np.zeros((utterance.grid.size, harmonics), np.complex64), 0
    for block in harmonic_filters(pitch, settings.filters):
        outputs = block.values.outputs()[:, :harmonics]
        tones[done : done + len(outputs), : outputs.shape[1]] = outputs
        done += len(outputs)
    return tones
