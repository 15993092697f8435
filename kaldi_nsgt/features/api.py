"""The public Python interface."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Complexes, Floats
from kaldi_nsgt.dsp.gammatone.harmonics import harmonic_counts
from kaldi_nsgt.dsp.resample import Resampler, resampling_delay
from kaldi_nsgt.errors import OptionError, python_spelling
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.features.shared.banks import AdaptiveFilterOptions, harmonic_filters
from kaldi_nsgt.features.shared.frontend import FrontEndOptions, whole_utterance
from kaldi_nsgt.features.shared.pitch import PitchOptions, track_pitch
from kaldi_nsgt.options import Group
from kaldi_nsgt.pipeline.blocks import F0
from kaldi_nsgt.pipeline.runs import LiveStream
from kaldi_nsgt.pipeline.samples import check_resampling, check_samples, checked_rate, int16_scale


def _checked(group: type[Group], sample_rate: float, /, **options: Any) -> tuple[float, Group]:
    rate = checked_rate(sample_rate)
    return rate, group.of({"sample_frequency": rate, **options})


_remembered: Any = functools.lru_cache(maxsize=32, typed=True)(_checked)


def _settings(group: type[Group], rate: float, options: dict[str, Any]) -> tuple[float, Group]:
    """Plain values are checked once for all utterances. Free text may name a file that changes."""
    declared = group.declared()
    plain = type(rate) in (int, float) and all(
        type(value) in (bool, int, float)
        or (type(value) is str and name in declared and value in declared[name].choices)
        for name, value in options.items()
    )
    return (_remembered if plain else _checked)(group, rate, **options)


def compute(
    feature_type: str,
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Any,
) -> Floats:
    """Compute the features of one utterance.

    Args:
        feature_type: The front end, such as "nsgt", "phasegram", "f0" or "mfcc", or several
            side by side, as in "fbank + pitch".
        samples: One channel, of shape (N,), (1, N) or (N, 1). Integers are at their type's full
            scale, and floats at ±1.
        sample_rate: In Hz.
        f0: Replaces the tracker: Hz a frame with 0 for unvoiced, or Kaldi's (frames, 2) pitch
            matrix. Types that use no pitch ignore it.
        **options: The program's flags with underscores, such as `num_ceps=20`.
            `sample_frequency` defaults to `sample_rate`.

    Returns:
        float32 of shape (frames, dimensions), on the frames of Kaldi's MFCC.

    Raises:
        ValueError: For an unknown or impossible option, audio that is not finite or shorter than
            a frame, or an unusable F0 track.
    """
    with python_spelling():
        chosen = front_end(feature_type)
        rate, settings = _settings(chosen.options, sample_rate, options)
        return chosen(int16_scale(samples), rate, settings, f0)


class OnlineExtractor(LiveStream):
    """Computes features while the audio arrives, in memory that does not grow.

    However the audio is cut into chunks, the frames are those of `compute(..., online=True)`.

    Args:
        feature_type: Any front end but "hilbert".
        sample_rate: Of the chunks, in Hz.
        **options: As for `compute`.

    Attributes:
        dim: The number of columns.
        delay: The most seconds of audio that must follow a frame's end before it is returned.
    """

    def __init__(self, feature_type: str, sample_rate: float, **options: Any) -> None:
        with python_spelling():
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

        Returns:
            float32 of shape (frames, dim): the frames that became ready, which may be none.

        Raises:
            ValueError: For a chunk that is not one channel of finite numbers. It is left out, and
                the stream goes on.
        """
        self._check_open()
        scaled = int16_scale(samples)
        check_samples(scaled)
        with self._working():
            if self._resampler:
                scaled = self._resampler.push(scaled[0 : len(scaled)])
            return self._run.accept(scaled)

    def input_finished(self) -> Floats:
        """End the stream, and return its remaining frames. A second call returns none."""
        self._check_whole()
        if self._is_finished:
            return np.empty((0, self.dim), np.float32)
        with self._working():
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
    """The complex output of the filter on each harmonic (Tüske et al. 2012, eq. 1).

    The arguments are those of `compute`, with the frame, pitch and filter options of "nsgt".
    There is no pre-emphasis.

    Returns:
        complex64 of shape (frames, harmonics), on the int16 scale. Column j - 1 is harmonic j,
        and is zero in frames where that lies above Nyquist. The filters have unit gain: a
        harmonic A cos φ(t) gives (A/2) exp(iφ(t)), with t at the frame's centre.
    """
    with python_spelling():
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
