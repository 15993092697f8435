"""Splits a signal into eight overlapping analytic subbands, sampled every `stride` samples.

The subbands are not shifted to baseband. An instant is one of the samples that are kept.
"""

import functools
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import helper
from kaldi_nsgt.dsp.vector.simd import LANES, TABLE_SIZE

_SUBBANDS = TABLE_SIZE
ROW = 2 * _SUBBANDS  # floats an instant: the subbands' real parts, then their imaginary parts
INSTANTS_AT_ONCE = 4  # instants that share each tap
_REACH = 80  # samples on each side of an instant
MARGIN = _REACH + INSTANTS_AT_ONCE * _SUBBANDS  # samples needed around the wanted instants
_KAISER_BETA = 11.0  # 110 dB down, so that a loud harmonic stays under the dither of empty bands
_PARTS = ROW // LANES

Choice = tuple[Any, Any]  # each lane's subband number and sign, from `subband_of`


@functools.lru_cache(maxsize=8)
def split_design(stride: int) -> tuple[Floats, Floats]:
    """The prototype low-pass, and the subbands' carriers over `ROW` samples.

    Each carrier changes sign every `ROW` samples; the low-pass includes those signs.
    """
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
    """Compute the subbands, with a gain of `stride`, as the DFT of the windowed and folded signal.

    signal: (samples,), with `MARGIN` samples around the instants.
    first, stride, count: the first instant's sample, the samples between instants, their number.
    design: the tables of `split_design`.
    rows: flat (instants, ROW). Written, for `count` rounded up to whole `INSTANTS_AT_ONCE`.
    """
    (low_pass, carriers), sums = design, simd.stack()
    for m in range(0, count, INSTANTS_AT_ONCE):
        for i in range(INSTANTS_AT_ONCE * _PARTS):
            simd.put(sums, i, simd.splat(0))
        for tap in range(0, 2 * _REACH, ROW):
            for i in range(INSTANTS_AT_ONCE * _PARTS):
                at, centre = tap + i % _PARTS * LANES, first + (m + i // _PARTS) * stride
                product = simd.load(low_pass, at) * simd.load(signal, centre - _REACH + at)
                simd.put(sums, i, simd.get(sums, i) + product)
        for i in range(INSTANTS_AT_ONCE * _PARTS):
            simd.put(rows, m * _PARTS + i, simd.get(sums, i))
    for m in range(0, count, INSTANTS_AT_ONCE):
        for i in range(INSTANTS_AT_ONCE * _PARTS):
            simd.put(sums, i, simd.splat(0))
        for n in range(ROW):
            for i in range(INSTANTS_AT_ONCE * _PARTS):
                folded = rows[np.uint64((m + i // _PARTS) * ROW + n)]
                product = simd.get(carriers, n * _PARTS + i % _PARTS) * folded
                simd.put(sums, i, simd.get(sums, i) + product)
        for i in range(INSTANTS_AT_ONCE * _PARTS):
            simd.put(rows, m * _PARTS + i, simd.get(sums, i))


@helper
def subband_of(frequencies: Any) -> Choice:
    """The subband's number and a sign, for a vector of `frequencies` in cycles a sample.

    The sign is -1 beyond Nyquist, where a filter takes the subband's mirror image, and else 1.
    """
    folded = frequencies - simd.rint(frequencies)
    sign = simd.where(folded >= 0, 1, -1)
    return simd.rint(folded * sign * (ROW - 1e-3) - 0.5), sign


@helper
def keeps_subband(old: Choice, new: Choice) -> bool:
    """Whether every lane has the same subband in `old` and `new`, and none is mirrored."""
    change = new[0] - old[0]
    return bool(simd.total(change * change + (2 - old[1] - new[1])) == 0)


@helper
def subband_at(rows: Floats, instant: int, numbers: Any) -> tuple[Any, Any]:
    """The real and imaginary parts of each lane's subband at one instant.

    rows, instant: the output of `split`, and the row to read.
    numbers: a vector of subband numbers.
    """
    at = instant * ROW
    return simd.look_up(rows, at, numbers), simd.look_up(rows, at + _SUBBANDS, numbers)


@helper
def crossfaded(
    rows: Floats, instant: int, old: Choice, new: Choice, share: np.float32
) -> tuple[Any, Any]:
    """The real and imaginary parts of a mix of two subbands in each lane.

    rows, instant: the output of `split`, and the row to read.
    old, new: the subbands to fade from and to, from `subband_of`.
    share: the weight of `new`, from 0 to 1.
    """
    re, im = subband_at(rows, instant, old[0])
    new_re, new_im = subband_at(rows, instant, new[0])
    im *= old[1]
    return re + (new_re - re) * share, im + (new_im * new[1] - im) * share
