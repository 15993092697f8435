"""The options of the enhancer."""

import functools
from dataclasses import dataclass

from kaldi_nsgt.enhancement.model import MaskModel, read_mask
from kaldi_nsgt.options import Options, option


@dataclass(frozen=True)
class AttenuationOptions(Options):
    max_attenuation: float = option(
        40.0,
        "The most that the enhancer turns noise down, in dB. Models that were trained in noise "
        "want less",
        (0, 100),
    )


@dataclass(frozen=True)
class EnhancerOptions(AttenuationOptions):
    mask: str = option(
        "enhanced",
        "The net: 'enhanced'; 'enhanced2', which spares short, high and quiet speech; or a file "
        "from train-mask",
    )
    online: bool = option(False, "Enhance as on a stream, which cannot wait for later audio")

    def check(self) -> None:
        self.model  # noqa: B018 (a bad file is refused before any output)

    @functools.cached_property
    def model(self) -> MaskModel:
        return read_mask(self.mask or "enhanced")
