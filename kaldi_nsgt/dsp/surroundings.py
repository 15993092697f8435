"""What the seconds around a frame say of each band: its floor and its mean."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Floats
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import kernel
from kaldi_nsgt.dsp.vector.simd import LANES

_STRETCH = 4  # frames that are averaged before the lowest is sought
COLUMNS = 48  # a constant, so that a row's sums stay in registers
_VECTORS = COLUMNS // LANES


@kernel
def floors_and_means(
    rows: Floats, silent: Booleans, first: int, stop: int, behind: int, ahead: int
) -> tuple[Floats, Floats]:
    """For rows[first:stop]: the lowest and the mean of the stretches that lie within reach.

    Stretches with a `silent` frame are left out. Where that leaves none, the frame's own counts.
    """
    if rows.shape[1] != COLUMNS:
        raise ValueError("the rows have the wrong length")
    stretches, is_sound = np.empty(rows.shape, np.float32), np.ones(len(rows), np.bool_)
    for t in range(max(first - behind, 0), min(stop + ahead, len(rows))):
        for earlier in range(_STRETCH):
            is_sound[t] &= not silent[max(t - earlier, 0)]
        for v in range(_VECTORS):
            total = simd.splat(0)
            for earlier in range(_STRETCH):
                total += simd.get(rows, max(t - earlier, 0) * _VECTORS + v)
            simd.put(stretches, t * _VECTORS + v, total * (1 / _STRETCH))
    floors = np.empty((stop - first, COLUMNS), np.float32)
    means, lowest, sums = np.empty_like(floors), simd.stack(), simd.stack()
    for t in range(first, stop):
        for v in range(_VECTORS):
            own = simd.get(stretches, t * _VECTORS + v)
            simd.put(lowest, v, own if is_sound[t] else simd.splat(np.inf))
            simd.put(sums, v, simd.splat(0))
        earliest, count = max(t - behind + _STRETCH - 1, 0), 0
        for end in range(min(t + ahead, len(rows) - 1), earliest - 1, -_STRETCH):
            if not is_sound[end]:
                continue
            count += 1
            for v in range(_VECTORS):
                stretch, floor = simd.get(stretches, end * _VECTORS + v), simd.get(lowest, v)
                simd.put(lowest, v, simd.where(floor > stretch, stretch, floor))
                simd.put(sums, v, simd.get(sums, v) + stretch)
        for v in range(_VECTORS):
            own, place = simd.get(stretches, t * _VECTORS + v), (t - first) * _VECTORS + v
            simd.put(floors, place, simd.get(lowest, v) if count else own)
            simd.put(means, place, simd.get(sums, v) / count if count else own)
    return floors, means
