"""Phase differences of neighbouring harmonics (Tüske et al. 2012, eq. 8)."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Complexes, Floats

# The centre is taken from the lowest pairs, which are strong and least touched by F0 errors.
_CENTRING_PAIRS = 3


def difference_phasors(outputs: Complexes) -> Complexes:
    """exp(iΔφ) with Δφ = φ[j] - φ[j-1] - φ[1], for j = 2, 3, ...; zero where an output is."""
    magnitude = np.abs(outputs)
    units = outputs * np.where(magnitude > 1e-20, 1 / np.maximum(magnitude, 1e-20), 0)
    return units[:, 1:] * units[:, :-1].conj() * units[:, :1].conj()


def circular_mean(blocks: list[Complexes], voiced: Booleans) -> np.complex64:
    """The mean direction of the lowest pairs in voiced frames, or in all if none is voiced."""
    lowest = np.concatenate([phasors[:, :_CENTRING_PAIRS] for phasors in blocks])
    resultant = (lowest[voiced] if voiced.any() else lowest).sum(dtype=np.complex128)
    return np.complex64(resultant / abs(resultant) if resultant else 1)


def angles(phasors: Complexes, centre: np.complex64) -> Floats:
    """Radians from `centre`, within ±π."""
    return np.where(phasors == 0, np.float32(0), np.angle(phasors * centre.conjugate()))
