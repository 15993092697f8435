"""Long FIR filters by the FFT, for `fir`. They match direct filtering, up to rounding.

A block's 2·LANES segments are transformed once, as the real and imaginary parts of each lane.
Each filter weights that spectrum and aliases it by its step, which decimates the output exactly.
So the inverse transform is shorter by that factor.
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

    gains: Floats  # (filters, size): frequency responses; for an odd filter, the imaginary part
    roots: Floats  # this and the next two are the `fft.MixedPlan` for size / step
    twiddles: Floats
    places: Integers

    @classmethod
    def of(cls, taps: tuple[Floats, ...], step: int, size: int) -> "Convolution":
        """Transform `taps`: the halves of alternately even and odd responses, as in `Subband`."""
        halves = 2 / size * np.fft.fft(np.array(taps, np.float64), size)
        gains = np.where(np.arange(len(taps))[:, None] % 2, halves.imag, halves.real)
        return cls(np.ascontiguousarray(gains, np.float32), *fft.mixed_plan(size // step))


UNUSED = Convolution(np.empty((0, 0), np.float32), *fft.mixed_plan(1))


@kernel
def segment_spectra(
    span: Floats, hop: int, roots: Floats, twiddles: Floats, places: Integers
) -> Floats:
    """The spectra of 2·LANES segments, as `size` complex vectors in the order of the bins.

    span, hop: the samples, and the number of them from one segment's start to the next.
    roots, twiddles, places: the `fft.MixedPlan` for the segments' length, `size`.
    """
    size, starts = len(places), lanes.even_starts(0, hop, 2 * LANES)
    points, spectra = lanes.vectors(2 * size), lanes.vectors(2 * size)
    for part in range(2):
        lanes.gather(span, starts[part * LANES :], size, points[part * LANES :], 2)
    fft.mixed_transform(points, roots, twiddles)
    for k in range(size):
        simd.put_complex(spectra, k, simd.get_complex(points, places[k]))
    return spectra


@kernel
def convolved(spectra: Floats, band: Convolution, skipped: int, count: int) -> Floats:
    """(filters, 2·LANES·count): the filters' decimated outputs, one segment after another.

    spectra, band: from `segment_spectra`, and the band's filters for that FFT size.
    skipped, count: the instants to drop at the start of each segment, and those to keep after them.
    """
    gains, roots, twiddles, places = band
    size, starts = len(places), lanes.even_starts(0, count, 2 * LANES)
    points, kept = lanes.vectors(2 * size), lanes.vectors(count)
    out = np.empty((len(gains), 2 * LANES * count), np.float32)
    for f in range(len(gains)):
        _fold(spectra, gains[f], f % 2 == 1, points)
        fft.mixed_transform(points, roots, twiddles)
        for part in range(2):
            for m in range(count):  # the inverse transform is the forward one, read backwards
                simd.put(kept, m, simd.get(points, 2 * places[-skipped - m] + part))
            lanes.scatter(kept, count, out[f], starts[part * LANES :])
    return out


@helper
def _fold(spectra: Floats, gains: Floats, is_imaginary: bool, points: Floats) -> None:
    """Apply one filter to the spectra, and sum the aliases of each bin.

    spectra: `size` complex vectors, from `segment_spectra`.
    gains, is_imaginary: (size,), the frequency response; and whether to multiply it by i.
    points: size / step complex vectors. Written.
    """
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
            re, im = simd.get_complex(sums, i)
            simd.put_complex(points, first + i, (0 - im, re) if is_imaginary else (re, im))
