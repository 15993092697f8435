"""A front end: a name, an options class and a function from an utterance to a matrix."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.framing import peak_of
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.features.bands import BandOptions
from kaldi_nsgt.features.frames import FrameOptions
from kaldi_nsgt.features.pitch import PitchOptions
from kaldi_nsgt.features.utterance import Utterance

OwnOptions = TypeVar("OwnOptions", bound=FrameOptions)


@dataclass(frozen=True)
class FrontEnd(Generic[OwnOptions]):
    name: str
    summary: str
    options: type[OwnOptions]
    function: Callable[[Utterance, OwnOptions], Floats]

    @property
    def uses_pitch(self) -> bool:
        return issubclass(self.options, PitchOptions)

    @property
    def uses_warp(self) -> bool:
        return issubclass(self.options, BandOptions)

    def __call__(
        self,
        samples: Floats,
        rate: float,
        options: OwnOptions,
        f0: ArrayLike | None = None,
        warp: float | None = None,
        overwrite: bool = False,
    ) -> Floats:
        """(frames, dimensions), from samples on the int16 scale. Never empty, always finite."""
        utterance = Utterance.prepare(samples, rate, options, f0, warp, overwrite)
        features = np.ascontiguousarray(self.function(utterance, options), np.float32)
        if not math.isfinite(peak_of(features.ravel())):
            raise InputError("the features overflow; is the audio far above full scale?")
        if options.subtract_mean:
            features = (features - features.mean(axis=0, dtype=np.float64)).astype(np.float32)
        return features
