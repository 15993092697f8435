"""--mask within a front end: the net's gains are applied to its power spectrum."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kaldi_nsgt.enhancement.inputs import NARROW_RATE, WIDE_RATE
from kaldi_nsgt.enhancement.model import MaskModel, read_mask
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.options import Options, option, value_text
from kaldi_nsgt.pipeline.frames import WindowOptions

# The analysis that every net is trained on.
SERVED: dict[str, tuple[Any, ...]] = {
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


@dataclass(frozen=True)
class MaskOptions(Options):
    window: WindowOptions
    mask: str = option(
        "",
        "Net that turns down noise and reverberation: a file from train-mask, or 'enhanced' for "
        "the one that ships. It brings the defaults of --preset=enhanced",
    )

    @classmethod
    def enforced(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Audio at a rate that the net does not know is resampled to the next lower one."""
        rate = values.get("sample_frequency", WIDE_RATE)
        if not values.get("mask") or not isinstance(rate, int | float) or rate <= NARROW_RATE:
            return {}
        served = WIDE_RATE if rate >= WIDE_RATE else NARROW_RATE
        return {} if rate == served else {"sample_frequency": served, "allow_downsample": True}

    def check(self) -> None:
        if not self.mask:
            return
        if (rate := self.window.frames.sample_frequency) not in (NARROW_RATE, WIDE_RATE):
            raise OptionError(
                f"the mask needs 8 or 16 kHz, not --sample-frequency={rate:g}; for a lower rate, "
                "give --sample-frequency=8000 --allow-upsample=true"
            )
        self.model  # noqa: B018 (a bad file is refused before any output)

    def check_analysis(self, front_end: Options) -> None:
        if not self.mask:
            return
        values, declared = front_end.values(), front_end.declared()
        for name, served in SERVED.items():
            if name in values and values[name] not in served:
                raise OptionError(
                    f"the mask was trained with {declared[name].flag}="
                    f"{' or '.join(map(value_text, served))}, and cannot serve "
                    f"{value_text(values[name])}; leave that option out, or use --preset=robust"
                )

    @functools.cached_property
    def model(self) -> MaskModel | None:
        return read_mask(self.mask) if self.mask else None
