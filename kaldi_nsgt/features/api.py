"""The public Python functions."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Complexes, Floats
from kaldi_nsgt.dsp.gammatone.harmonics import harmonic_counts
from kaldi_nsgt.errors import OptionError, python_spelling
from kaldi_nsgt.features.filter_bank import AdaptiveFilterOptions, filter_banks
from kaldi_nsgt.features.pitch import pitch_of
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.features.samples import int16_scale
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import Group, Option

_SAMPLE_RATE = Option("sample_rate", 0.0, "", within=(2000, 768000))


def _checked(group: type[Group], sample_rate: float, /, **options: Any) -> tuple[float, Group]:
    rate = float(_SAMPLE_RATE.checked(sample_rate))
    return rate, group.of({"sample_frequency": rate, **options})


_remembered: Any = functools.lru_cache(maxsize=32, typed=True)(_checked)


def _settings(group: type[Group], rate: float, options: dict[str, Any]) -> tuple[float, Group]:
    """Plain numbers are checked once for all utterances. Text may name a file, which can change."""
    plain = set(map(type, (rate, *options.values()))) <= {bool, int, float}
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
        feature_type: The front end, such as "nsgt", "phasegram", "f0" or "mfcc".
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
        return chosen(int16_scale(samples), rate, settings, f0, overwrite=True)


@dataclass(frozen=True)
class PartToneOptions(AdaptiveFilterOptions):
    def check(self) -> None:
        super().check()
        if self.subtract_mean:
            raise OptionError("--subtract-mean does not apply to part-tones")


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
        utterance = Utterance.prepare(int16_scale(samples), rate, settings, f0)
        pitch = pitch_of(utterance, settings)
    harmonics = harmonic_counts(pitch.f0, settings.sample_frequency).max()
    tones, done = np.zeros((utterance.grid.size, harmonics), np.complex64), 0
    for bank in filter_banks(utterance, settings, pitch, settings.filter_updates):
        outputs = bank.outputs()[:, :harmonics]
        tones[done : done + len(outputs), : outputs.shape[1]] = outputs
        done += len(outputs)
    return tones
