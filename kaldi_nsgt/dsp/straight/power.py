"""The summed power spectra of a frame under two windows, by one complex FFT."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.dsp.vector import fft, lanes, simd
from kaldi_nsgt.dsp.vector.jit import kernel
from kaldi_nsgt.dsp.vector.simd import LANES


def summed_power(pairs: Floats) -> Floats:
    """(frames, 2, size) to (frames, size // 2 + 1): the sum of each pair's |FFT|²."""
    size = pairs.shape[2]
    if size.bit_count() == 1:
        return _summed_power(pairs.reshape(-1), len(pairs), *fft.plan(size))
    power = fft.any_size_power(pairs)
    return power[:, 0] + power[:, 1]


@kernel
def _summed_power(pairs: Floats, frames: int, twiddles: Floats, places: Integers) -> Floats:
    """The kernel of `summed_power`, for sizes that are a power of two.

    pairs, frames: (frames, 2, size) flattened, and the number of frames.
    twiddles, places: the `fft.Plan` for `size`.
    """
    size, bins = len(places), len(places) // 2 + 1
    out = np.empty(frames * bins, np.float32)
    points, power = lanes.vectors(2 * size), lanes.vectors(bins)
    sources, targets = lanes.even_starts(0, 2 * size, frames), lanes.even_starts(0, bins, frames)
    for t in range(0, frames, LANES):
        for part in range(2):
            lanes.gather(pairs[part * size :], sources[t:], size, points[part * LANES :], 2)
        fft.transform(points, twiddles)
        # For real a and b, and z = a + ib: |A(k)|² + |B(k)|² = (|Z(k)|² + |Z(-k)|²) / 2.
        for k in range(bins):
            (a, b), (c, d) = (
                simd.get_complex(points, places[k]),
                simd.get_complex(points, places[-k]),
            )
            simd.put(power, k, 0.5 * ((a * a + b * b) + (c * c + d * d)))
        lanes.scatter(power, bins, out, targets[t:])
    return out.reshape(frames, bins)
