"""The two ways in which the mask reaches a front end.

With --enhance=true, any type gets enhanced audio. Without it, --mask applies the net's gains to the
power spectrum of the types that have --preset=enhanced.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kaldi_nsgt.enhancement.inputs import NARROW_RATE, WIDE_RATE
from kaldi_nsgt.enhancement.model import MaskModel, read_mask
from kaldi_nsgt.enhancement.options import AttenuationOptions, EnhancerOptions
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.options import Options, option, value_text
from kaldi_nsgt.pipeline.frames import FrameOptions

_UPSAMPLE_HINT = "for a lower rate, give --sample-frequency=8000 --allow-upsample=true"
# The analysis settings that every net is trained on. A mask on the spectrum allows no others.
_TRAINED_SETTINGS: dict[str, tuple[Any, ...]] = {
    "frame_shift": (10.0,),
    "frame_length": (25.0,),
    "preemphasis_coefficient": (0.0,),
    "window_type": ("povey", "hanning", "hamming"),
    "round_to_power_of_two": (True,),
    "bandwidth": (50.0,),
    "filter_order": (4,),
    "filter_updates": (0,),
    "integration": ("power",),
}


@dataclass(frozen=True, kw_only=True)
class EnhanceOptions(AttenuationOptions):
    """The enhancement options that every front end has."""

    frames: FrameOptions
    enhance: bool = option(False, "Compute the features of the audio that kaldi-nsgt enhance gives")
    mask: str = option(
        "",
        "Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a "
        "file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced",
    )

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        return {} if values["enhance"] else {"max_attenuation": "without --enhance=true"}

    def check(self) -> None:
        if self.mask and not self.enhance:
            raise OptionError("--mask needs --enhance=true, except on nsgt, mfcc and fbank")
        if self.enhancer and self.frames.sample_frequency < NARROW_RATE:
            raise OptionError(
                f"--enhance=true needs 8 kHz or more, not --sample-frequency="
                f"{self.frames.sample_frequency:g}; {_UPSAMPLE_HINT}"
            )

    @functools.cached_property
    def enhancer(self) -> EnhancerOptions | None:
        if not self.enhance:
            return None
        return EnhancerOptions(self.max_attenuation, self.mask, self.frames.online)


@dataclass(frozen=True, kw_only=True)
class MaskOptions(EnhanceOptions):
    """Replaces `EnhanceOptions` in the types that can apply the gains to their own spectrum."""

    @classmethod
    def enforced(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """With a mask on the spectrum, downsample other rates to 16 kHz or, below that, 8 kHz."""
        rate = values.get("sample_frequency", WIDE_RATE)
        if not masks_spectrum(values) or not isinstance(rate, int | float) or rate <= NARROW_RATE:
            return {}
        target = WIDE_RATE if rate >= WIDE_RATE else NARROW_RATE
        return {} if rate == target else {"sample_frequency": target, "allow_downsample": True}

    def check(self) -> None:
        if self.spectrum_mask is None:  # a bad file is refused here, before any output
            super().check()
        elif (rate := self.frames.sample_frequency) not in (NARROW_RATE, WIDE_RATE):
            raise OptionError(
                f"the mask needs 8 or 16 kHz, not --sample-frequency={rate:g}; {_UPSAMPLE_HINT}"
            )

    def check_analysis(self, front_end: Options) -> None:
        if self.spectrum_mask is None:
            return
        values, declared = front_end.values(), front_end.declared()
        for name, allowed in _TRAINED_SETTINGS.items():
            if name in values and values[name] not in allowed:
                raise OptionError(
                    f"the mask was trained with {declared[name].flag}="
                    f"{' or '.join(map(value_text, allowed))}, and cannot serve "
                    f"{value_text(values[name])}; leave that option out, or use --enhance=true"
                )

    @functools.cached_property
    def spectrum_mask(self) -> MaskModel | None:
        return read_mask(self.mask) if masks_spectrum(vars(self)) else None


def masks_spectrum(values: Mapping[str, Any]) -> bool:
    return bool(values.get("mask")) and not values.get("enhance")
