"""Turns features into the first layer's input windows, both to train a net and to apply it.

The first layer is a stack of nets: one for `mlp`, and one or two for each band otherwise. Their
input is held as (nets, frames, tracks), where each window is one stretch of memory.
"""

from collections.abc import Iterable

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.tables.matrices import Matrix
from kaldi_nsgt.transforms.tandem.options import InputLayout

LEAST_DEVIATION = 1e-5  # keeps the rounding errors of a constant track from being scaled up
_LEAST_GAP = 0.01  # between a track's first and last values, in deviations; less is rounding
_LEAST_ROUGHNESS = 0.1  # the mean squared step over the variance


def has_frequencies(utterances: Iterable[Matrix]) -> bool:
    """Whether hilbert features have frequencies in place of Φ, however they were normalised.

    Φ ends where it starts (eq. 11). Even a cut piece of it drifts, in steps that are small beside
    its range. Frequencies do neither.
    """
    roughness, ends_differ = [], False
    for features in utterances:
        tracks = features[:, features.shape[1] // 2 :].astype(np.float64)
        if len(tracks) < 2 or not (varying := tracks.std(axis=0) > LEAST_DEVIATION).any():
            continue
        tracks = tracks[:, varying] / tracks.std(axis=0)[varying]
        ends_differ |= bool(np.median(np.abs(tracks[-1] - tracks[0])) > _LEAST_GAP)
        roughness.append(np.median(np.square(np.diff(tracks, axis=0)).mean(axis=0)))
    return ends_differ and bool(np.median(roughness) > _LEAST_ROUGHNESS)


def tracks_of(features: Matrix, layout: InputLayout) -> Floats:
    """Arrange features as (nets, frames + width - 1, tracks), repeating the edge frames."""
    columns = features.T.astype(np.float32)
    stacks = _band_stacks(columns, layout) if layout.has_bands else columns.T[None]
    return np.pad(stacks, ((0, 0), (layout.width // 2,) * 2, (0, 0)), "edge")


def windows_of(tracks: Floats, width: int) -> Floats:
    """A view of (nets, frames, width · tracks); window t starts at row t of `tracks`."""
    nets, _, step = tracks.shape
    flat = tracks.reshape(nets, -1)
    return np.lib.stride_tricks.sliding_window_view(flat, width * step, axis=1)[:, ::step]


def _band_stacks(columns: Floats, layout: InputLayout) -> Floats:
    if len(columns) % 2:
        raise InputError(
            f"{layout.architecture} needs hilbert features, with an envelope and a phase for each "
            f"band; these have {len(columns)} dimensions"
        )
    envelopes, phases = np.split(columns, 2)
    if layout.phase_steps:
        phases = _steps(phases)
    if layout.architecture == "lthp":
        return np.stack((envelopes, phases), axis=2)
    chosen = {"hats": [envelopes], "ipp": [phases], "s-lthp": [envelopes, phases]}
    return np.concatenate(chosen[layout.architecture])[:, :, None]


def _steps(phases: Floats) -> Floats:
    """Return Φ's normalised differences, which are frequencies.

    Φ itself is a random walk, whose level and scale carry no information.
    """
    steps = np.diff(phases, prepend=phases[:, :1])
    steps -= steps.mean(axis=1, keepdims=True)
    return steps / np.maximum(steps.std(axis=1, keepdims=True), LEAST_DEVIATION)
