"""Phase differences of neighbouring harmonics (Tüske et al. 2012, eq. 8)."""

import math

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Doubles, Floats
from kaldi_nsgt.dsp.vector.elementary import angle
from kaldi_nsgt.dsp.vector.jit import kernel

# The centre is taken from the lowest pairs, which are strong and least affected by F0 errors.
CENTRING_PAIRS = 3
_WEAKEST = np.float32(1e-20)  # a smaller output has no phase
_GAIN = np.float32(1024)  # keeps the square of such an output within single precision


@kernel
def difference_phasors(parts: Floats) -> Floats:
    """exp(iΔφ) with Δφ = φ[j] - φ[j-1] - φ[1], for the harmonics j = 2, 3, ...

    parts: (frames, 2, filters), the outputs' real and imaginary parts.

    The result has the same layout. It is zero where an output is zero, and in the last column.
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


@kernel
def lowest_resultants(phasors: Floats) -> Floats:
    """(frames, 2): the real and imaginary parts of the sum over each frame's lowest pairs.

    phasors: (frames, 2, pairs), from `difference_phasors`.
    """
    out = np.zeros((len(phasors), 2), np.float32)
    for t in range(len(phasors)):
        for j in range(CENTRING_PAIRS):
            out[t, 0] += phasors[t, 0, j]
            out[t, 1] += phasors[t, 1, j]
    return out


@kernel
def add_resultants(sums: Doubles, resultants: Floats, voiced: Booleans) -> None:
    """Add the resultants of all frames to sums[0], and those of the voiced frames to sums[1].

    sums: (2, 2), each row a real and an imaginary part. Updated.
    resultants, voiced: (frames, 2) from `lowest_resultants`, and (frames,).
    """
    for t in range(len(resultants)):
        for part in range(2):
            sums[0, part] += resultants[t, part]
            sums[1, part] += resultants[t, part] * voiced[t]


@kernel
def angles(phasors: Floats, centres: Floats) -> Floats:
    """(frames, pairs): each phasor's angle from the centre's direction, in radians within ±π.

    phasors: (frames, 2, pairs), from `difference_phasors`.
    centres: (frames or 1, 2), real and imaginary parts of any magnitude. Zero stands for angle 0.
    """
    frames, _, pairs = phasors.shape
    out, cos, sin = np.empty((frames, pairs), np.float32), np.float32(1), np.float32(0)
    for t in range(frames):
        if t < len(centres):
            size = math.hypot(np.float64(centres[t, 0]), np.float64(centres[t, 1]))
            cos = np.float32(centres[t, 0] / size if size > _WEAKEST else 1)
            sin = np.float32(centres[t, 1] / size if size > _WEAKEST else 0)
        for j in range(pairs):
            re, im = phasors[t, 0, j], phasors[t, 1, j]
            out[t, j] = angle(re * cos + im * sin, im * cos - re * sin)
    return out
