"""Phase differences of neighbouring harmonics (Tüske et al. 2012, eq. 8)."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Floats
from kaldi_nsgt.dsp.vector.elementary import angle
from kaldi_nsgt.dsp.vector.jit import kernel

# The centre is taken from the lowest pairs, which are strong and least touched by F0 errors.
_CENTRING_PAIRS = 3
_WEAKEST = np.float32(1e-20)  # a smaller output has no phase
_GAIN = np.float32(1024)  # keeps the square of such an output within single precision


@kernel
def difference_phasors(parts: Floats) -> Floats:
    """exp(iΔφ) with Δφ = φ[j] - φ[j-1] - φ[1], for j = 2, 3, ...; zero where an output is.

    Both arrays are (frames, 2, filters), of real and imaginary parts. The last pair is zero.
    """
    frames, _, filters = parts.shape
    phasors = np.empty_like(parts)
    cos, sin = np.zeros(filters + 1, np.float32), np.zeros(filters + 1, np.float32)
    for t in range(frames):
        for j in range(filters):
            re, im = _GAIN * parts[t, 0, j], _GAIN * parts[t, 1, j]
            magnitude = np.sqrt(re * re + im * im)
            scale = np.float32(1) / magnitude if magnitude > _GAIN * _WEAKEST else np.float32(0)
            cos[j], sin[j] = re * scale, im * scale
        first_cos, first_sin = cos[0], sin[0]
        for j in range(filters):
            re = cos[j + 1] * cos[j] + sin[j + 1] * sin[j]
            im = sin[j + 1] * cos[j] - cos[j + 1] * sin[j]
            phasors[t, 0, j] = re * first_cos + im * first_sin
            phasors[t, 1, j] = im * first_cos - re * first_sin
    return phasors


def circular_mean(blocks: list[Floats], voiced: Booleans) -> np.complex64:
    """The mean direction of the lowest pairs in voiced frames, or in all if none is voiced."""
    lowest = np.concatenate([phasors[:, :, :_CENTRING_PAIRS] for phasors in blocks])
    resultant = _resultant(lowest, voiced if voiced.any() else ~voiced)
    return np.complex64(resultant / abs(resultant) if resultant else 1)


@kernel
def _resultant(phasors: Floats, chosen: Booleans) -> complex:
    total = 0j
    for t in range(len(phasors)):
        for j in range(phasors.shape[2] * chosen[t]):
            total += complex(phasors[t, 0, j], phasors[t, 1, j])
    return total


@kernel
def angles(phasors: Floats, centre: np.complex64) -> Floats:
    """(frames, pairs): radians from `centre`, within ±π."""
    frames, _, pairs = phasors.shape
    out = np.empty((frames, pairs), np.float32)
    for t in range(frames):
        for j in range(pairs):
            re, im = phasors[t, 0, j], phasors[t, 1, j]
            out[t, j] = angle(
                re * centre.real + im * centre.imag, im * centre.real - re * centre.imag
            )
    return out
