"""STRAIGHT's second step: smoothing along frequency, which removes the harmonics' ripple."""

import math

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.vector.elementary import exp, log, softplus
from kaldi_nsgt.dsp.vector.jit import helper, kernel

_EXPONENT = 0.3  # of the power, while it is smoothed
_SOFTPLUS_SCALE = 0.175
_LEAST_POWER = 1e-20  # gives silence a level to divide by; far below the floor of the mel bands
# A floor, as a share of the mean after the exponent. That is 167 dB of power, beyond the precision
# of the FFT. Anything less would be lost in the rounding of the running sums.
_LEAST_SHARE = 1e-5
_LEVEL_HARMONICS = 3  # the half-width of the local level's triangle
# Triangles at -2·F0 to 2·F0. The negative ones undo the blur of the window and the middle one.
_TRIANGLE_WEIGHTS = (0.0694, -0.3259, 1.5129, -0.3259, 0.0694)

# A triangle is the second difference of a ramp, so these taps act on a spectrum summed twice.
_LEVEL_TAPS = (1.0, -2.0, 1.0)
_SMOOTHING_TAPS = tuple(np.convolve(_TRIANGLE_WEIGHTS, _LEVEL_TAPS).tolist())


@kernel
def smoothed(power: Floats, spacings: Doubles, size: int, stride: int) -> Floats:
    """The spectral envelope of each row of `power`, at every `stride`-th bin.

    power, size: (frames, size // 2 + 1), power spectra from an FFT of `size`.
    spacings: (frames,), F0 in bins, from 1 to size / 4.
    """
    frames, bins = power.shape
    kept = (bins - 1) // stride + 1
    envelopes = np.empty((frames, kept), np.float32)
    spectrum, values = np.empty(bins, np.float32), np.empty(bins, np.float32)
    level, detail = np.empty(bins, np.float32), np.empty(bins, np.float32)
    sums = np.empty(bins + 2 * size + 5)
    for t in range(frames):
        spacing, total = spacings[t], np.float32(0)
        for k in range(bins):
            spectrum[k] = _raised(power[t, k] + np.float32(_LEAST_POWER), _EXPONENT)
            total += spectrum[k]
        least = np.float32(_LEAST_SHARE * total / bins)
        for k in range(bins):
            values[k] = max(spectrum[k], least)
        # No harmonic lies at 0 Hz, so the first one's flank is mirrored into the gap.
        for k in range(math.ceil(spacing / 2)):
            below = int(spacing - k)
            fraction = spacing - k - below
            mirrored = (1 - fraction) * spectrum[below] + fraction * spectrum[below + 1]
            values[k] = max(mirrored, least)

        _convolve_triangles(values, size, _LEVEL_TAPS, _LEVEL_HARMONICS * spacing, sums, level)
        for k in range(bins):
            values[k] /= level[k]
        _convolve_triangles(values, size, _SMOOTHING_TAPS, spacing, sums, detail)

        if stride > 1:
            for k in range(kept):
                level[k], detail[k] = level[np.uint64(k * stride)], detail[np.uint64(k * stride)]
        scale = np.float32(_SOFTPLUS_SCALE)
        for k in range(kept):
            detail[k] = level[k] * scale * softplus(detail[k] / scale)
        for k in range(kept):
            envelopes[t, k] = _raised(detail[k], 1 / _EXPONENT)
    return envelopes


@helper
def _raised(value: np.float32, exponent: float) -> np.float32:
    return exp(np.float32(exponent) * log(value))


@helper
def _convolve_triangles(
    values: Floats,
    size: int,
    taps: tuple[float, ...],
    half_width: float,
    sums: Doubles,
    out: Floats,
) -> None:
    """Convolve half an even spectrum with a row of triangles, at unit gain.

    The second sum is linear between bins, so interpolating it is exact at any width. Its
    differences cancel most of their digits, hence double precision.

    values, size: (size // 2 + 1,), the spectrum from an FFT of `size`.
    taps: the second difference of the triangles' weights.
    half_width: each triangle's half-width, and the distance between them, in bins.
    sums: scratch for the spectrum and its reflected margins. Overwritten.
    out: the result, shaped like `values`. Written.
    """
    bins, middle = len(values), len(taps) // 2
    margin = int(middle * half_width) + 2
    for k in range(bins):
        sums[np.uint64(margin + k)] = values[k]
    for k in range(margin):  # reflected about 0 Hz and Nyquist
        sums[margin - 1 - k] = values[min(k + 1, size - k - 1)]
        sums[margin + bins + k] = values[abs(size - bins - k)]
    sums[bins + 2 * margin] = 0
    _sum_twice(sums, (bins + 1) // 2 + margin)

    gain = 0.0  # what the taps make of a flat spectrum, whose second sum is a parabola at the bins
    for i in range(len(taps)):
        offset = (i - middle) * half_width
        fraction = offset - math.floor(offset)
        gain += taps[i] * (offset * offset + fraction * (1 - fraction)) / 2
    for k in range(bins):
        total = 0.0
        for i in range(len(taps)):  # unrolled, so the positions and weights are worked out once
            position = margin + (i - middle) * half_width
            first, fraction = np.uint64(position), position - np.floor(position)
            left = first + np.uint64(k)
            total += taps[i] * (sums[left] + fraction * (sums[left + np.uint64(1)] - sums[left]))
        out[k] = total * (1 / gain)


@helper
def _sum_twice(values: Doubles, half: int) -> None:
    """Replace the first 2·half of `values` by their second cumulative sum.

    It runs from the middle outwards, so that the processor can work on both directions at once.
    """
    once_up = twice_up = once_down = twice_down = 0.0
    for k in range(half):
        up, down = np.uint64(half + k), np.uint64(half - 1 - k)
        once_up, once_down = once_up + values[up], once_down + values[down]
        values[up], values[down] = twice_up, twice_down
        twice_up, twice_down = twice_up + once_up, twice_down + once_down
