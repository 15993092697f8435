"""Kaldi's triangular mel filters, with its piecewise-linear VTLN warp."""

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Doubles

MEL_FACTOR = 1127.0
MEL_CORNER = 700.0  # Hz


def mel_scale(hertz: ArrayLike) -> Doubles:
    return MEL_FACTOR * np.log1p(np.asarray(hertz, np.float64) / MEL_CORNER)


def mel_edges(bands: int, low: float, high: float) -> Doubles:
    """The bands + 2 corners of the triangles, in Hz."""
    return MEL_CORNER * np.expm1(
        np.linspace(mel_scale(low), mel_scale(high), bands + 2) / MEL_FACTOR
    )


def warp_knees(vtln_low: float, vtln_high: float, warp: float) -> tuple[float, float]:
    """The frequencies in Hz between which the warp simply divides by `warp`."""
    return vtln_low * max(1.0, warp), vtln_high * min(1.0, warp)


def warped(edges: Doubles, knees: tuple[float, float], warp: float) -> Doubles:
    """`edges` divided by `warp` between the knees; the first and last stay where they are."""
    source = (edges[0], *knees, edges[-1])
    return np.interp(edges, source, (edges[0], knees[0] / warp, knees[1] / warp, edges[-1]))


def triangles(edges: Doubles, frequencies: Doubles) -> Doubles:
    """(bands, frequencies): triangles of unit height, linear in mel."""
    corners, mels = mel_scale(edges)[:, None], mel_scale(frequencies)
    left, centre, right = corners[:-2], corners[1:-1], corners[2:]
    rising, falling = (mels - left) / (centre - left), (right - mels) / (right - centre)
    return np.maximum(0.0, np.minimum(rising, falling))
