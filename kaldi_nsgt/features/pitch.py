"""An utterance's pitch: from our tracker, or from a track that the user gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.pitch.search import Pitch, track, without_gaps
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.features.frames import FrameOptions
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option

F0_RANGE = (20.0, 1500.0)


@dataclass(frozen=True)
class PitchOptions(FrameOptions):
    min_f0: float = option(50.0, "Lowest F0 that the tracker considers, in Hz", F0_RANGE)
    max_f0: float = option(500.0, "Highest F0 that the tracker considers, in Hz", F0_RANGE)

    def check(self) -> None:
        super().check()
        if self.min_f0 >= self.max_f0:
            raise OptionError(f"--min-f0={self.min_f0:g} is not below --max-f0={self.max_f0:g}")
        if self.max_f0 > self.f0_limit:
            raise OptionError(f"--max-f0={self.max_f0:g} is above a fifth of --sample-frequency")

    @property
    def f0_limit(self) -> float:
        """Leaves at least two harmonics below Nyquist."""
        return min(F0_RANGE[1], self.sample_frequency / 5)


def pitch_of(utterance: Utterance, options: PitchOptions) -> Pitch:
    if utterance.given_f0 is not None:
        return _given_pitch(utterance.given_f0, utterance.grid.size, options.f0_limit)
    rate = options.sample_frequency
    return track(utterance.samples, utterance.grid, rate, options.min_f0, options.max_f0)


def _given_pitch(given: ArrayLike, frames: int, limit: float) -> Pitch:
    """From Hz a frame with 0 for unvoiced, or from Kaldi's two columns of NCCF and Hz."""
    values = np.asarray(given)
    if values.dtype.kind not in "fiu":
        raise InputError(f"the F0 track must hold real numbers, not {values.dtype}")
    if values.ndim != 1 and values.shape[1:] not in ((1,), (2,)):
        raise InputError(
            f"the F0 track has shape {values.shape}; it must be Hz a frame, or the two columns "
            "of compute-kaldi-pitch-feats before process-kaldi-pitch-feats"
        )
    # Kaldi's tracker counts frames after downsampling, so its matrices can be a row off.
    if len(values) == 0 or abs(len(values) - frames) > values.ndim - 1:
        raise InputError(
            f"the F0 track has {len(values)} frames and the audio has {frames}; they need the "
            "same --frame-shift, --frame-length and --snip-edges"
        )
    columns = values.reshape(len(values), -1)[np.minimum(np.arange(frames), len(values) - 1)]
    if not np.isfinite(columns).all():
        raise InputError("the F0 track has NaN or infinite values; mark unvoiced frames by 0")
    f0 = columns[:, -1]
    wrong = np.flatnonzero((f0 != 0) & ((f0 < F0_RANGE[0]) | (f0 > limit)))
    if len(wrong):
        raise InputError(
            f"the F0 track has {f0[wrong[0]]:g} Hz in frame {wrong[0]}; F0 must be from "
            f"{F0_RANGE[0]:g} to {limit:g} Hz, or 0 for unvoiced"
        )
    strength = np.clip(columns[:, 0], -1, 1) * (f0 != 0)  # a lone column of Hz gives 0 or 1
    return Pitch(strength.astype(np.float32), without_gaps(f0.astype(np.float32)))
