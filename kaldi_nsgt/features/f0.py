"""The pitch track, in the layout of compute-kaldi-pitch-feats. dsp/pitch/ has the tracker."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.pitch import PitchOptions, track_pitch
from kaldi_nsgt.pipeline.blocks import Blocks
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.source import Source


@dataclass(frozen=True)
class F0Options(FrontEndOptions):
    pitch: PitchOptions

    REDECLARED: ClassVar = {
        "remove_dc_offset": {"help": "Has no effect: the tracker's band-pass always removes DC"}
    }

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        idle = {"remove_dc_offset": "on the tracker, which always removes DC"}
        return idle | ({"dither": "with --f0"} if values.get("f0") else {})


def analyse(source: Source, options: F0Options) -> Blocks:
    return track_pitch(source, options.pitch)


def finish(pitch: Blocks, warp: float, options: F0Options) -> Blocks:
    return pitch


def dimension(options: F0Options) -> int:
    return 2


def context(options: F0Options, warp: float) -> Context:
    return options.pitch.context


FRONT_END = FrontEnd(
    "f0",
    "Voicing strength and gap-free F0 in Hz",
    F0Options,
    analyse,
    finish,
    dimension,
    context,
    picture=lambda _: [],
)
