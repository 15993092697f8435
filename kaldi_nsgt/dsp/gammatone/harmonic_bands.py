"""Magnitudes at scattered frequencies, summed into mel triangles (Tüske et al. 2012, 4.1)."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.mel import mel_scale
from kaldi_nsgt.dsp.vector.jit import helper, kernel

_NEIGHBOUR_SHARE = 0.05
_LEAST_SHARE = _NEIGHBOUR_SHARE**2  # what a harmonic two bands away would give by spreading twice


def harmonic_bands(harmonics: Floats, edges: Doubles) -> Floats:
    """(frames, bands), from (frames, 2, filters) as `HarmonicBank.magnitudes_and_mels` gives them.

    With the triangles T on the corners `edges` in Hz, S[b] = Σ_j T_b(f_j)·|X_j|, and band b is
    max(S[b] + 0.05·(S[b-1] + S[b+1]), 0.05²·E[b]). E[b] is |X| at the band's centre: linear in mel
    between the harmonics, and held beyond them. It fills the bands that are far from any harmonic.
    """
    return _harmonic_bands(harmonics, mel_scale(edges))


@kernel
def _harmonic_bands(harmonics: Floats, corners: Doubles) -> Floats:
    """The kernel of `harmonic_bands`, which gives the equations. Returns (frames, bands).

    harmonics: (frames, 2, filters), the magnitudes and their ascending frequencies in mel.
    corners: (bands + 2,), the triangles' corners in mel.
    """
    frames, _, filters = harmonics.shape
    bands = len(corners) - 2
    out = np.empty((frames, bands), np.float32)
    sums = np.empty(bands + 2)  # a sum for each corner; the outer two are not bands
    for t in range(frames):
        magnitudes, mels = harmonics[t, 0], harmonics[t, 1]
        j, sums[0] = 0, 0.0
        while j < filters and mels[j] < corners[0]:
            j += 1
        for k in range(bands + 1):
            # Between two corners, one triangle falls as the next one rises.
            total, moment = 0.0, 0.0
            while j < filters and mels[j] < corners[k + 1]:
                total += magnitudes[j]
                moment += magnitudes[j] * (mels[j] - corners[k])
                j += 1
            sums[k + 1] = moment / (corners[k + 1] - corners[k])
            sums[k] += total - sums[k + 1]
            if k < bands:
                out[t, k] = _LEAST_SHARE * _interpolated(magnitudes, mels, j, corners[k + 1])
        sums[0], sums[bands + 1] = 0.0, 0.0
        for b in range(bands):
            out[t, b] = max(sums[b + 1] + _NEIGHBOUR_SHARE * (sums[b] + sums[b + 2]), out[t, b])
    return out


@helper
def _interpolated(magnitudes: Floats, mels: Floats, above: int, mel: float) -> float:
    """The magnitude at `mel`, linear between the two nearest filters and held beyond the ends.

    magnitudes, mels: (filters,), one frame's magnitudes and ascending frequencies in mel.
    above: the index of the first filter that is not below `mel`.
    """
    if above == 0 or above == len(mels):
        return float(magnitudes[max(above - 1, 0)])
    # An unused filter lies at infinity, so it gets no share.
    share = (mel - mels[above - 1]) / (mels[above] - mels[above - 1])
    return float(magnitudes[above - 1] + share * (magnitudes[above] - magnitudes[above - 1]))
