"""Pitch features for recognition (Ghahremani et al. 2014), from our tracker.

The columns and the options are those of process-kaldi-pitch-feats.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.dsp.sliding import weighted_means
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.pitch import PitchOptions, track_pitch
from kaldi_nsgt.features.shared.traits import (
    Panel,
)
from kaldi_nsgt.options import option
from kaldi_nsgt.pipeline.blocks import F0, STRENGTH, Blocks, with_neighbours
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.source import Source

_FRAMES, _SCALES = (0, 10000), (-1e6, 1e6)
_OPTIONS_OF_COLUMNS = {
    "add_pov_feature": ("pov_scale", "pov_offset"),
    "add_normalized_log_pitch": (
        *("pitch_scale", "normalization_left_context", "normalization_right_context"),
    ),
    "add_delta_pitch": ("delta_pitch_scale", "delta_window", "delta_pitch_noise_stddev"),
    "add_raw_log_pitch": (),
}


@dataclass(frozen=True)
class PitchFeatureOptions(FrontEndOptions):
    pitch: PitchOptions
    add_pov_feature: bool = option(True, "Give the warped voicing strength")
    add_normalized_log_pitch: bool = option(True, "Give log F0 less its mean around the frame")
    add_delta_pitch: bool = option(True, "Give the slope of log F0")
    add_raw_log_pitch: bool = option(False, "Give log F0")
    pov_scale: float = option(2.0, "Factor on the warped voicing strength", _SCALES)
    pov_offset: float = option(0.0, "Added to it after that", _SCALES)
    pitch_scale: float = option(2.0, "Factor on the normalised log F0", _SCALES)
    normalization_left_context: int = option(75, "Earlier frames in that mean", _FRAMES)
    normalization_right_context: int = option(
        75, "Later frames in that mean, for which a stream must wait", _FRAMES
    )
    delta_pitch_scale: float = option(10.0, "Factor on the slope", _SCALES)
    delta_window: int = option(2, "Frames on each side that give the slope", (1, 999))
    delta_pitch_noise_stddev: float = option(
        0.005, "Deviation of noise added to the slope, which is otherwise constant in gaps", (0, 10)
    )
    delay: int = option(0, "Frames by which the features come late; their number stays", _FRAMES)

    REDECLARED: ClassVar = {
        "f0_gaps": {"default": "tracked"},
        "remove_dc_offset": {"help": "Has no effect: the tracker's band-pass always removes DC"},
    }

    def check(self) -> None:
        if not dimension(self):
            raise OptionError("no column is left; turn on one of the --add- options")

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        idle = {"remove_dc_offset": "on the tracker, which always removes DC"}
        for column, names in _OPTIONS_OF_COLUMNS.items():
            if not values[column]:
                idle |= dict.fromkeys(names, f"with --{column.replace('_', '-')}=false")
        return idle | ({"dither": "with --f0"} if values.get("f0") else {})

    @property
    def reach(self) -> tuple[int, int]:
        """How many frames of the pitch track an output frame needs before and after it."""
        slope, has_mean = self.delta_window * self.add_delta_pitch, self.add_normalized_log_pitch
        behind = max(slope, self.normalization_left_context * has_mean)
        ahead = max(slope, self.normalization_right_context * has_mean)
        return behind + self.delay, ahead


def analyse(source: Source, options: PitchFeatureOptions) -> Blocks:
    return track_pitch(source, options.pitch)


def finish(pitch: Blocks, warp: float, options: PitchFeatureOptions) -> Blocks:
    noise = np.random.default_rng(0)
    for block, own in with_neighbours(pitch, *options.reach):
        strength = block.values[:, STRENGTH].astype(np.float64)
        log_f0 = np.log(block.values[:, F0], dtype=np.float64)
        frames, columns = np.maximum(np.arange(own.start, own.stop) - options.delay, 0), []
        if options.add_pov_feature:
            warped = (1.0001 - strength[frames]) ** 0.15 - 1  # roughly Gaussian
            columns.append(options.pov_scale * warped + options.pov_offset)
        if options.add_normalized_log_pitch:
            reach = options.normalization_left_context, options.normalization_right_context
            mean = weighted_means(log_f0, _probability_of_voicing(strength), frames, *reach)
            columns.append(options.pitch_scale * (log_f0[frames] - mean))
        if options.add_delta_pitch:
            slope = _slopes(log_f0, options.delta_window)[frames]
            slope += noise.normal(0, options.delta_pitch_noise_stddev, len(frames))
            columns.append(options.delta_pitch_scale * slope)
        if options.add_raw_log_pitch:
            columns.append(log_f0[frames])
        yield block.with_values(np.column_stack(columns).astype(np.float32))


def _probability_of_voicing(strength: Doubles) -> Doubles:
    """Apply the paper's fit of the log odds of voicing to the absolute correlation."""
    size = np.abs(strength)
    odds = -5.2 + 5.4 * np.exp(7.5 * (size - 1)) + 4.8 * size - 2 * np.exp(-10 * size)
    return 1 / (1 + np.exp(-odds - 4.2 * np.exp(20 * (size - 1))))


def _slopes(values: Doubles, window: int) -> Doubles:
    """Σ k · values[t + k] / Σ k², with the ends repeated."""
    padded, steps = np.pad(values, window, "edge"), range(-window, window + 1)
    sums = np.zeros(len(values))
    for step in steps:
        sums += step * padded[window + step :][: len(values)]
    return sums / sum(step**2 for step in steps)


def dimension(options: PitchFeatureOptions) -> int:
    return sum(getattr(options, column) for column in _OPTIONS_OF_COLUMNS)


def context(options: PitchFeatureOptions, warp: float) -> Context:
    return options.pitch.context.then(Context(lag=options.reach[1]))


def picture(options: PitchFeatureOptions) -> list[Panel]:
    return [Panel("Pitch features, less their means", "deviations", row_name="column")]


FRONT_END = FrontEnd(
    "pitch",
    "Voicing, normalised log F0 and its slope, as from process-kaldi-pitch-feats",
    PitchFeatureOptions,
    analyse,
    finish,
    dimension,
    context,
    picture=picture,
)
