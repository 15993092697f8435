"""Each band's floor and mean over the seconds around a frame."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Booleans, Floats
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import kernel
from kaldi_nsgt.dsp.vector.simd import LANES

_SMOOTHING_FRAMES = 4  # averaged before the minimum is taken
COLUMNS = 48  # a constant, so that a row's sums stay in registers
_VECTORS = COLUMNS // LANES


@kernel
def floors_and_means(
    rows: Floats, silent: Booleans, first: int, stop: int, behind: int, ahead: int
) -> tuple[Floats, Floats]:
    """The minimum and mean of the smoothed rows near each frame, both (stop - first, COLUMNS).

    A smoothed row is the mean of `_SMOOTHING_FRAMES` consecutive rows. Those that include a silent
    frame are left out. If none is left, the one that ends at the frame is both floor and mean.

    rows, silent: (frames, COLUMNS), and (frames,), which marks digital silence.
    first, stop: the range of frames for which results are wanted.
    behind, ahead: the frames that the window covers before and after each frame.
    """
    if rows.shape[1] != COLUMNS:
        raise ValueError("the rows have the wrong length")
    smoothed, is_usable = np.empty(rows.shape, np.float32), np.ones(len(rows), np.bool_)
    for t in range(max(first - behind, 0), min(stop + ahead, len(rows))):
        for earlier in range(_SMOOTHING_FRAMES):
            is_usable[t] &= not silent[max(t - earlier, 0)]
        for v in range(_VECTORS):
            total = simd.splat(0)
            for earlier in range(_SMOOTHING_FRAMES):
                total += simd.get(rows, max(t - earlier, 0) * _VECTORS + v)
            simd.put(smoothed, t * _VECTORS + v, total * (1 / _SMOOTHING_FRAMES))
    floors = np.empty((stop - first, COLUMNS), np.float32)
    means, lowest, sums = np.empty_like(floors), simd.stack(), simd.stack()
    for t in range(first, stop):
        for v in range(_VECTORS):
            own = simd.get(smoothed, t * _VECTORS + v)
            simd.put(lowest, v, own if is_usable[t] else simd.splat(np.inf))
            simd.put(sums, v, simd.splat(0))
        earliest, count = max(t - behind + _SMOOTHING_FRAMES - 1, 0), 0
        for end in range(min(t + ahead, len(rows) - 1), earliest - 1, -_SMOOTHING_FRAMES):
            if not is_usable[end]:
                continue
            count += 1
            for v in range(_VECTORS):
                value, floor = simd.get(smoothed, end * _VECTORS + v), simd.get(lowest, v)
                simd.put(lowest, v, simd.where(floor > value, value, floor))
                simd.put(sums, v, simd.get(sums, v) + value)
        for v in range(_VECTORS):
            own, place = simd.get(smoothed, t * _VECTORS + v), (t - first) * _VECTORS + v
            simd.put(floors, place, simd.get(lowest, v) if count else own)
            simd.put(means, place, simd.get(sums, v) / count if count else own)
    return floors, means


@kernel
def log_ratios(
    logs: Floats,
    floors: Floats,
    means: Floats,
    levels: Floats,
    bands: int,
    limit: float,
    scale: float,
    out: Floats,
) -> None:
    """Write logs - means, logs - floors and means - levels side by side into `out`.

    logs, floors, means, levels: (frames, COLUMNS) thrice, and (frames, 1).
    bands: how many of each group of COLUMNS are written.
    limit, scale: the differences are clipped at ±limit, and then multiplied by scale.
    """
    most, factor = np.float32(limit), np.float32(scale)
    for t in range(len(logs)):
        for k in range(bands):
            out[t, k] = min(max(logs[t, k] - means[t, k], -most), most) * factor
        for k in range(bands):
            out[t, COLUMNS + k] = min(max(logs[t, k] - floors[t, k], -most), most) * factor
        for k in range(bands):
            out[t, 2 * COLUMNS + k] = min(max(means[t, k] - levels[t, 0], -most), most) * factor
