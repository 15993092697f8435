"""Eight overlapping analytic subbands that keep their carriers, sampled every `stride` samples."""

import functools
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import helper
from kaldi_nsgt.dsp.vector.simd import LANES, TABLE_SIZE

_SUBBANDS = TABLE_SIZE
ROW = 2 * _SUBBANDS  # an instant's real parts, then its imaginary ones
AT_ONCE = 4  # instants that share each tap
_REACH = 80  # samples on each side of an instant
MARGIN = _REACH + AT_ONCE * _SUBBANDS  # of the signal, around the instants that are wanted
_KAISER_BETA = 11.0  # 110 dB down, so that a loud harmonic stays under the dither of empty bands
_PARTS = ROW // LANES

Choice = tuple[Any, Any]  # from `subband_of`


@functools.lru_cache(maxsize=8)
def split_design(stride: int) -> tuple[Floats, Floats]:
    """The low-pass, and the carriers over `ROW` samples, after which each has changed its sign."""
    lags = np.arange(_REACH, -_REACH, -1)
    low_pass = np.sinc(lags / stride) * np.kaiser(2 * _REACH + 1, _KAISER_BETA)[:-1]
    low_pass *= (-1) ** (np.arange(len(lags)) // ROW)
    angles = 2 * np.pi * np.outer(lags[:ROW], np.arange(_SUBBANDS) + 0.5) / ROW
    carriers = np.hstack((np.cos(angles), np.sin(angles)))
    return low_pass.astype(np.float32), carriers.astype(np.float32)


@helper
def split(
    signal: Floats, first: int, stride: int, count: int, design: tuple[Floats, Floats], rows: Floats
) -> None:
    """Fills `count` rows or a few more, times `stride`: the DFT of the folded, windowed signal."""
    (low_pass, carriers), sums = design, simd.stack()
    for m in range(0, count, AT_ONCE):
        for i in range(AT_ONCE * _PARTS):
            simd.put(sums, i, simd.splat(0))
        for tap in range(0, 2 * _REACH, ROW):
            for i in range(AT_ONCE * _PARTS):
                at, centre = tap + i % _PARTS * LANES, first + (m + i // _PARTS) * stride
                product = simd.load(low_pass, at) * simd.load(signal, centre - _REACH + at)
                simd.put(sums, i, simd.get(sums, i) + product)
        for i in range(AT_ONCE * _PARTS):
            simd.put(rows, m * _PARTS + i, simd.get(sums, i))
    for m in range(0, count, AT_ONCE):
        for i in range(AT_ONCE * _PARTS):
            simd.put(sums, i, simd.splat(0))
        for n in range(ROW):
            for i in range(AT_ONCE * _PARTS):
                folded = rows[np.uint64((m + i // _PARTS) * ROW + n)]
                product = simd.get(carriers, n * _PARTS + i % _PARTS) * folded
                simd.put(sums, i, simd.get(sums, i) + product)
        for i in range(AT_ONCE * _PARTS):
            simd.put(rows, m * _PARTS + i, simd.get(sums, i))


@helper
def subband_of(frequencies: Any) -> Choice:
    """Its number, and -1 beyond Nyquist, where a filter hears a subband's mirror image."""
    folded = frequencies - simd.rint(frequencies)
    sign = simd.where(folded >= 0, 1, -1)
    return simd.rint(folded * sign * (ROW - 1e-3) - 0.5), sign


@helper
def stays(old: Choice, new: Choice) -> bool:
    """Whether every lane keeps its subband, and none is mirrored."""
    change = new[0] - old[0]
    return bool(simd.total(change * change + (2 - old[1] - new[1])) == 0)


@helper
def subband_at(rows: Floats, instant: int, numbers: Any) -> tuple[Any, Any]:
    at = instant * ROW
    return simd.look_up(rows, at, numbers), simd.look_up(rows, at + _SUBBANDS, numbers)


@helper
def faded(
    rows: Floats, instant: int, old: Choice, new: Choice, share: np.float32
) -> tuple[Any, Any]:
    """That `share` of the way from one subband to the other."""
    re, im = subband_at(rows, instant, old[0])
    new_re, new_im = subband_at(rows, instant, new[0])
    im *= old[1]
    return re + (new_re - re) * share, im + (new_im * new[1] - im) * share
