"""Candidate periods of each frame: peaks of the normalised cross-correlation (NCCF)."""

import functools
import math
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp import simd
from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.dsp.framing import FrameGrid, excerpt
from kaldi_nsgt.dsp.jit import helper, kernel
from kaldi_nsgt.dsp.simd import LANES

CANDIDATES = 6
_CUTOFF = 1000.0  # Hz; above it, noise and jitter outweigh the harmonics
_OVERSAMPLING = 5.2  # samples in a period of the cutoff; with fewer, peak heights are too rough
_SHELF = 325.0  # Hz; the gain rises up to here, and no further, or F1 would outweigh F0
_WINDOW_SECONDS = 0.02
_WEAKEST_PEAK = 0.15
_BLOCK_FRAMES = 4000


class Candidates(NamedTuple):
    f0: Floats  # (frames, CANDIDATES) in Hz; 0 where a frame has fewer peaks
    nccf: Floats
    energy: Floats  # (frames,) below the cutoff


def find_candidates(
    signal: Floats, grid: FrameGrid, rate: float, min_f0: float, max_f0: float
) -> Candidates:
    cutoff = max(_CUTOFF, 2 * max_f0)
    step = max(1, int(rate / (_OVERSAMPLING * cutoff)))
    low_rate = rate / step
    taps = _band_pass_taps(min(cutoff / rate, 0.45), step)
    leak = np.float32(math.exp(-2 * math.pi * _SHELF / low_rate))
    shortest, longest = max(2, int(low_rate / max_f0)), math.ceil(low_rate / min_f0)
    window = round(_WINDOW_SECONDS * low_rate)
    margin = window + longest + 2 * LANES

    shape = (grid.size, CANDIDATES)
    found = Candidates(
        np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.empty(grid.size, np.float32)
    )
    for block in grid.blocks(_BLOCK_FRAMES):
        centres = (grid.part(block).centres + step // 2) // step
        first, last = int(centres[0]) - margin, int(centres[-1]) + margin
        span = excerpt(signal, first * step - len(taps) // 2, last * step + len(taps))
        low = _decimated(span, taps, leak, step, last - first)
        starts = centres - first - window // 2
        nccf = _correlate(low, starts, window, shortest - 1, longest + 1, found.energy[block])
        _pick_peaks(nccf, shortest - 1, low_rate, found.f0[block], found.nccf[block])
    np.clip(found.f0, min_f0, max_f0, out=found.f0, where=found.f0 > 0)
    return found


@functools.lru_cache(maxsize=8)
def _band_pass_taps(cutoff: float, step: int) -> Floats:
    """A low-pass filter and a difference: DC and rumble would correlate at every lag."""
    offsets = np.arange(-4 * step, 4 * step)
    low_pass = np.sinc(2 * cutoff * offsets) * np.cos(np.pi * offsets / (8 * step)) ** 2
    taps = np.diff(low_pass / low_pass.sum(), append=0) * step
    return np.pad(taps, (simd.padded(len(taps)) - len(taps)) // 2).astype(np.float32)


@kernel
def _decimated(signal: Floats, taps: Floats, leak: np.float32, step: int, size: int) -> Floats:
    """Every `step`th output of the taps, through a leaky integrator."""
    out = np.empty(size, np.float32)
    level = np.float32(0)
    for n in range(size):
        products = simd.splat(0)
        for k in range(0, len(taps), LANES):
            products += simd.load(taps, k) * simd.load(signal, n * step + k)
        out[n] = level = leak * level + simd.total(products)
    return out


@kernel
def _correlate(
    signal: Floats, starts: Integers, window: int, first_lag: int, last_lag: int, energy: Floats
) -> Floats:
    """(frames, lags): the NCCF of each window with the signal a lag before and after it.

    Looking both ways keeps the estimate centred on the frame at every lag. Fills `energy` too.
    """
    lags = last_lag - first_lag + 1
    nccf = np.empty((len(starts), lags), np.float32)
    products = np.empty((2, lags + LANES), np.float32)
    squares = np.empty((2, lags + LANES), np.float32)
    for t, start in enumerate(starts):
        own = np.float32(0)
        for n in range(np.uint64(start), np.uint64(start + window)):
            own += signal[n] * signal[n]
        energy[t] = own
        for lag in range(0, lags, LANES):
            later_product = later_square = earlier_product = earlier_square = simd.splat(0)
            for n in range(start, start + window):
                later = simd.load(signal, n + first_lag + lag)
                earlier = simd.load(signal, n - last_lag + lag)
                later_product += later * signal[np.uint64(n)]
                earlier_product += earlier * signal[np.uint64(n)]
                later_square += later * later
                earlier_square += earlier * earlier
            simd.store(products[0], lag, later_product)
            simd.store(products[1], lag, earlier_product)
            simd.store(squares[0], lag, later_square)
            simd.store(squares[1], lag, earlier_square)
        for lag in range(lags):
            back = np.uint64(lags - 1 - lag)  # the earlier windows are stored longest lag first
            norm = np.sqrt(np.float32(2) * own) * np.sqrt(squares[0, lag] + squares[1, back])
            nccf[t, lag] = (products[0, lag] + products[1, back]) / (norm + np.float32(1e-3))
    return nccf


@helper
def _summit(before: float, peak: float, after: float) -> tuple[float, float]:
    """The offset and height of the top between samples.

    The height is that of the cosine through the three points: a parabola's falls short when a
    formant makes the peak narrow, and a multiple of the period that hits a sample would then win.
    """
    bend, tilt = 2 * peak - before - after, after - before
    cosine = max(1 - bend / (2 * peak), -0.5)
    height = math.sqrt(peak * peak + tilt * tilt * peak / (2 * bend * (1 + cosine)))
    return 0.5 * tilt / bend, min(height, 1.0)


@kernel
def _pick_peaks(nccf: Floats, first_lag: int, rate: float, f0: Floats, heights: Floats) -> None:
    """Keep each frame's best peaks. Among equals the shorter lag wins: multiples peak as well."""
    lags = nccf.shape[1]
    peaks = np.empty(lags, np.int64)
    scores = np.empty(CANDIDATES)
    for t in range(len(nccf)):
        row, count = nccf[t], 0
        for lag in range(1, lags - 1):  # without branches, which noise would make unpredictable
            peaks[count] = lag
            count += (row[lag] > max(row[lag - 1], _WEAKEST_PEAK)) & (row[lag] >= row[lag + 1])
        for index in range(count):
            lag = peaks[index]
            offset, height = _summit(row[lag - 1], row[lag], row[lag + 1])
            score = height - 0.2 * lag / lags
            slot = index if index < CANDIDATES else scores.argmin()
            if index < CANDIDATES or score > scores[slot]:
                scores[slot], heights[t, slot] = score, height
                f0[t, slot] = rate / (first_lag + lag + offset)
