"""Long FIR filters by the FFT, for `fir`. The values are the same, but for rounding.

A block's 2·LANES segments are transformed once, as the real and imaginary parts of each lane.
Each filter weights that spectrum, and folds it by its step, which samples the output exactly. So
the transform back is that much shorter.
"""

from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.dsp.vector import fft, lanes, simd
from kaldi_nsgt.dsp.vector.jit import helper, kernel
from kaldi_nsgt.dsp.vector.simd import LANES

SIZES = (768, 1152, 1536, 2304, 3072, 3456, 4608, 6144)  # every step divides them
_BINS_AT_ONCE = 4


class Convolution(NamedTuple):
    """What a band needs for one size of the transform."""

    gains: Floats  # (filters, size); of an odd filter, the imaginary part
    roots: Floats  # `fft.MixedPlan`, of the size over the step
    twiddles: Floats
    places: Integers

    @classmethod
    def of(cls, taps: tuple[Floats, ...], step: int, size: int) -> "Convolution":
        """From the halves of responses that are in turn even and odd, as in `Subband`."""
        halves = 2 / size * np.fft.fft(np.array(taps, np.float64), size)
        gains = np.where(np.arange(len(taps))[:, None] % 2, halves.imag, halves.real)
        return cls(np.ascontiguousarray(gains, np.float32), *fft.mixed_plan(size // step))


UNUSED = Convolution(np.empty((0, 0), np.float32), *fft.mixed_plan(1))


@kernel
def segment_spectra(
    span: Floats, hop: int, roots: Floats, twiddles: Floats, places: Integers
) -> Floats:
    """Of the segments that begin every `hop` samples, in the order of the bins."""
    size, starts = len(places), lanes.evenly(0, hop, 2 * LANES)
    points, spectra = lanes.vectors(2 * size), lanes.vectors(2 * size)
    for part in range(2):
        lanes.gather(span, starts[part * LANES :], size, points[part * LANES :], 2)
    fft.mixed_transform(points, roots, twiddles)
    for k in range(size):
        fft.set_point(spectra, k, fft.point(points, places[k]))
    return spectra


@kernel
def convolved(spectra: Floats, band: Convolution, skipped: int, each: int) -> Floats:
    """(filters, instants): `each` outputs of every segment, after its first `skipped`."""
    gains, roots, twiddles, places = band
    size, starts = len(places), lanes.evenly(0, each, 2 * LANES)
    points, kept = lanes.vectors(2 * size), lanes.vectors(each)
    out = np.empty((len(gains), 2 * LANES * each), np.float32)
    for f in range(len(gains)):
        _fold(spectra, gains[f], f % 2 == 1, points)
        fft.mixed_transform(points, roots, twiddles)
        for part in range(2):
            for m in range(each):  # the inverse transform is the forward one, read backwards
                simd.put(kept, m, simd.get(points, 2 * places[-skipped - m] + part))
            lanes.scatter(kept, each, out[f], starts[part * LANES :])
    return out


@helper
def _fold(spectra: Floats, gains: Floats, is_imaginary: bool, points: Floats) -> None:
    """The sum of each bin's aliases, under the filter."""
    size, sums = len(points) // (2 * LANES), simd.stack()
    for next_bin in range(0, size, _BINS_AT_ONCE):
        first = min(next_bin, size - _BINS_AT_ONCE)
        for row in range(2 * _BINS_AT_ONCE):
            simd.put(sums, row, simd.splat(0))
        for k in range(first, len(gains), size):
            for row in range(2 * _BINS_AT_ONCE):
                product = simd.get(spectra, 2 * k + row) * gains[np.uint64(k + row // 2)]
                simd.put(sums, row, simd.get(sums, row) + product)
        for i in range(_BINS_AT_ONCE):
            re, im = fft.point(sums, i)
            fft.set_point(points, first + i, (0 - im, re) if is_imaginary else (re, im))
