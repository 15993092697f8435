"""The noise under band powers, as a low quantile of each band over a few seconds."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats

_WINDOWS_A_LENGTH = 3


def tracked_quantile(rows: Floats, share: float, length: int) -> Floats:
    """Each column's quantile in overlapping windows of `length` rows, linear between their centres.

    The result broadcasts against `rows`: it has one row if a single window holds them all.
    """
    spare = len(rows) - length
    if spare <= 0:
        return _quantile(rows, share)[None]
    steps = min(-(-spare * _WINDOWS_A_LENGTH // length), spare)
    starts = np.arange(steps + 1) * spare // steps
    levels = np.array([_quantile(rows[start : start + length], share) for start in starts])
    places = np.interp(np.arange(len(rows)), starts + (length - 1) / 2, np.arange(steps + 1))
    before = np.minimum(places.astype(np.int64), steps - 1)
    onward = (places - before).astype(np.float32)[:, None]
    return levels[before] * (1 - onward) + levels[before + 1] * onward


def _quantile(rows: Floats, share: float) -> Floats:
    columns, rank = rows.T.copy(), int(share * (len(rows) - 1))
    columns.partition(rank)
    return columns[:, rank]
