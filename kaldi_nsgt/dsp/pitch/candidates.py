"""Candidate periods of each frame: peaks of the normalised cross-correlation (NCCF)."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers, Signal
from kaldi_nsgt.dsp.framing import FrameGrid, excerpt, spaced_samples
from kaldi_nsgt.dsp.vector import lanes, simd
from kaldi_nsgt.dsp.vector.jit import helper, kernel
from kaldi_nsgt.dsp.vector.simd import LANES

CANDIDATES = 6
_CUTOFF = 1000.0  # Hz; above it, noise and jitter outweigh the harmonics
_OVERSAMPLING = 5.2  # samples in a period of the cutoff; with fewer, peak heights are too rough
_SHELF = 325.0  # Hz; the gain rises up to here, and no further, or F1 would outweigh F0
_WINDOW_SECONDS = 0.02
_WEAKEST_PEAK = 0.15
_BLOCK_FRAMES = 1024
_SETTLING = 32  # samples, for the leaky integrator
# The correlation takes this many lags and samples at a time, which share most of their loads.
_TILE_LAGS, _TILE_SAMPLES = 8 if LANES == 16 else 4, 4


class Candidates(NamedTuple):
    f0: Floats  # (frames, CANDIDATES) in Hz; 0 where a frame has fewer peaks
    nccf: Floats  # (frames, CANDIDATES): the peaks' heights
    energy: Floats  # (frames,): of the signal below the cutoff


class _Correlation(NamedTuple):
    """How the signal is decimated, and the lags and the window at the low rate."""

    step: int
    taps: Floats
    leak: np.float32
    shortest: int
    longest: int
    window: int


@functools.lru_cache(maxsize=8)
def _correlation(rate: float, min_f0: float, max_f0: float) -> _Correlation:
    cutoff = max(_CUTOFF, 2 * max_f0)
    step = max(1, int(rate / (_OVERSAMPLING * cutoff)))
    low_rate = rate / step
    taps = _band_pass_taps(min(cutoff / rate, 0.45), step)
    leak = np.float32(math.exp(-2 * math.pi * _SHELF / low_rate))
    shortest, longest = max(2, int(low_rate / max_f0)), math.ceil(low_rate / min_f0)
    return _Correlation(step, taps, leak, shortest, longest, round(_WINDOW_SECONDS * low_rate))


def candidate_reach(rate: float, min_f0: float, max_f0: float) -> tuple[int, int]:
    """The samples before and after a frame's centre that its candidates depend on."""
    step, _, _, _, longest, window = _correlation(rate, min_f0, max_f0)
    behind, ahead = window + longest + _SETTLING + 1, window - window // 2 + longest + 2
    taps = 8 * step  # without their padding, so that a stream's delay is the same on every CPU
    return behind * step + taps, ahead * step + taps


def find_candidates(
    signal: Signal, grid: FrameGrid, rate: float, min_f0: float, max_f0: float
) -> Candidates:
    step, taps, leak, shortest, longest, window = _correlation(rate, min_f0, max_f0)
    low_rate, margin = rate / step, window + longest + _SETTLING
    parts = []
    for block in grid.blocks(_BLOCK_FRAMES):
        frames = block.stop - block.start
        centre, phase = divmod(grid.first_centre + block.start * grid.shift + step // 2, step)
        starts = spaced_samples(margin - window // 2, phase, grid.shift, step, frames)
        first, size = centre - margin, (phase + (frames - 1) * grid.shift) // step + 2 * margin
        span = excerpt(signal, first * step - len(taps) // 2, (first + size) * step + len(taps))
        low, energy = _decimated(span, taps, leak, step, size), np.empty(frames, np.float32)
        nccf = _correlate(low, starts, window, shortest - 1, longest + 1, energy)
        f0 = np.empty((frames, CANDIDATES), np.float32)
        heights = np.empty_like(f0)
        _pick_peaks(nccf, shortest - 1, low_rate, min_f0, max_f0, f0, heights)
        parts.append(Candidates(f0, heights, energy))
    return Candidates(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]


def _band_pass_taps(cutoff: float, step: int) -> Floats:
    """A low-pass and a first difference, which removes DC and rumble: they correlate at any lag."""
    offsets = np.arange(-4 * step, 4 * step)
    low_pass = np.sinc(2 * cutoff * offsets) * np.cos(np.pi * offsets / (8 * step)) ** 2
    taps = np.diff(low_pass / low_pass.sum(), append=0) * step
    return np.pad(taps, (simd.padded(len(taps)) - len(taps)) // 2).astype(np.float32)


@kernel
def _decimated(signal: Floats, taps: Floats, leak: np.float32, step: int, size: int) -> Floats:
    """(size,): `signal` filtered by `taps`, decimated, and passed through a leaky integrator.

    signal, taps: the samples, and an FIR filter padded to whole vectors.
    leak, step: the integrator's pole, and the input samples for each output sample.
    """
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
    """The NCCF of each window with the signal a lag before and after it.

    Looking both ways keeps the estimate centred on the frame at every lag. The result has the
    shape (groups, lags, LANES), with a frame in each lane.

    signal: the decimated signal. The other arguments count its samples.
    starts, window: (frames,), the first sample of each window; and the windows' length.
    first_lag, last_lag: the range of lags, both included.
    energy: (frames,). Written with each window's sum of squares.
    """
    frames, lags = len(starts), last_lag - first_lag + 1
    groups = -(-frames // LANES)
    nccf = lanes.vectors(groups * lags).reshape(groups, lags, LANES)
    reach = last_lag + _TILE_LAGS
    length = 2 * reach + window + _TILE_SAMPLES
    around, squares = lanes.vectors(length), lanes.vectors(length)
    windowed, products = lanes.vectors(window + _TILE_SAMPLES), lanes.vectors(lags + _TILE_LAGS)
    origins = starts - reach
    for t in range(0, frames, LANES):
        lanes.gather(signal, origins[t:], length, around, 1)
        for n in range(window + _TILE_SAMPLES):
            simd.put(windowed, n, simd.get(around, reach + n) if n < window else simd.splat(0))
        _sum_products(
            windowed, window, around, reach + first_lag, reach - first_lag, lags, products
        )
        _sum_squares(around, window, 2 * reach, squares)
        root = simd.sqrt(2 * simd.get(squares, reach))
        for i in range(lags):
            lag = first_lag + i
            others = simd.get(squares, reach + lag) + simd.get(squares, reach - lag)
            norm = root * simd.sqrt(others) + 1e-3
            simd.store(nccf, t * lags + i * LANES, simd.get(products, i) / norm)
        for lane in range(min(LANES, frames - t)):
            energy[t + lane] = squares[reach * LANES + lane]
    return nccf


@helper
def _sum_products(
    windowed: Floats, window: int, around: Floats, later: int, earlier: int, lags: int, out: Floats
) -> None:
    """out[i] = Σ windowed[n]·(around[later + i + n] + around[earlier - i + n]), a frame a lane.

    windowed, window: a vector for each of the `window` samples, then `_TILE_SAMPLES` of zeros.
    around: a vector for each sample of the window and of its margins.
    later, earlier: where the window starts in `around`, when moved on or back by the first lag.
    lags, out: the number of lags, and a vector for each. `out` is written in whole `_TILE_LAGS`.
    """
    sums = simd.stack()
    for first in range(0, lags, _TILE_LAGS):
        for i in range(_TILE_LAGS):
            simd.put(sums, i, simd.splat(0))
        for start in range(0, window, _TILE_SAMPLES):
            ahead, behind = later + first + start, earlier - first + start
            for n in range(_TILE_SAMPLES):
                sample = simd.get(windowed, start + n)
                for i in range(_TILE_LAGS):
                    both = simd.get(around, ahead + (n + i)) + simd.get(around, behind + (n - i))
                    simd.put(sums, i, simd.get(sums, i) + sample * both)
        for i in range(_TILE_LAGS):
            simd.put(out, first + i, simd.get(sums, i))


@helper
def _sum_squares(samples: Floats, window: int, count: int, out: Floats) -> None:
    """The energy of the windows that start at the first `count` samples, a frame in each lane.

    Each is the end of one block plus the beginning of the next. A difference of running sums
    would lose a quiet window that follows a loud one.

    samples, window: a vector for each sample, and the windows' length in samples.
    out: a vector for each window. Written, with up to `window` more as scratch.
    """
    for border in range(window, count + window, window):
        before = after = simd.splat(0)
        for n in range(border - 1, border - window - 1, -1):
            before += simd.get(samples, n) * simd.get(samples, n)
            simd.put(out, n, before)
        for n in range(border, min(border, count) + window - 1):
            after += simd.get(samples, n) * simd.get(samples, n)
            simd.put(out, n - window + 1, simd.get(out, n - window + 1) + after)


@helper
def _interpolated_peak(before: Any, peak: Any, after: Any) -> tuple[Any, Any]:
    """A peak's offset from the middle lag, in samples, and its height.

    before, peak, after: vectors of the NCCF at three consecutive lags.

    The height is that of the cosine through the three points: a parabola's falls short when a
    formant makes the peak narrow, and a multiple of the period that hits a sample would then win.
    """
    curvature, slope = (peak - before) + (peak - after), after - before
    cosine = 1 - curvature / (2 * peak)
    cosine = simd.where(cosine > -0.5, cosine, -0.5)
    height = simd.sqrt(peak * peak + slope * slope * peak / (2 * curvature * (1 + cosine)))
    return 0.5 * slope / curvature, simd.where(height > 1, 1, height)


@helper
def _insert_peak(best: Floats, score: Any, height: Any, period: Any) -> None:
    """Insert a peak into each lane's list of the best peaks, and drop the worst.

    best: `CANDIDATES` triples of vectors (score, height, period), by descending score. Updated.
    score, height, period: vectors of the new peak's rank score, NCCF, and lag in samples.
    """
    for at in range(0, 3 * CANDIDATES, 3):
        held = simd.get(best, at), simd.get(best, at + 1), simd.get(best, at + 2)
        wins = score > held[0]
        simd.put(best, at, simd.where(wins, score, held[0]))
        simd.put(best, at + 1, simd.where(wins, height, held[1]))
        simd.put(best, at + 2, simd.where(wins, period, held[2]))
        score = simd.where(wins, held[0], score)
        height, period = simd.where(wins, held[1], height), simd.where(wins, held[2], period)


@kernel
def _pick_peaks(
    nccf: Floats,
    first_lag: int,
    rate: float,
    min_f0: float,
    max_f0: float,
    f0: Floats,
    heights: Floats,
) -> None:
    """Keep each frame's best peaks. Among equals the shorter lag wins, since multiples peak too.

    nccf, first_lag: (groups, lags, LANES) from `_correlate`, and its first lag in samples.
    rate, min_f0, max_f0: the decimated sample rate and the limits of F0, in Hz.
    f0, heights: (frames, CANDIDATES). Written with each peak's Hz and NCCF, or 0 if there is none.
    """
    lags = nccf.shape[1]
    best = lanes.vectors(3 * CANDIDATES)
    for t in range(0, len(f0), LANES):
        row = nccf[t // LANES]
        best[:] = 0
        for i in range(1, lags - 1, 2):  # of two neighbours, only the higher can be a peak
            a, b, c = simd.get(row, i - 1), simd.get(row, i), simd.get(row, i + 1)
            d = simd.get(row, i + 2) if i + 2 < lags else simd.splat(np.inf)
            rises = c > b
            before, peak = simd.where(rises, b, a), simd.where(rises, c, b)
            after, lag = simd.where(rises, d, c), simd.where(rises, i + 1, i)
            offset, height = _interpolated_peak(before, peak, after)
            score = simd.where(peak > _WEAKEST_PEAK, 1 + height - lag * (0.2 / lags), 0)
            score = simd.where(peak > before, simd.where(peak >= after, score, 0), 0)
            _insert_peak(best, score, height, first_lag + lag + offset)
        for lane in range(min(LANES, len(f0) - t)):
            for slot in range(CANDIDATES):
                heights[t + lane, slot] = best[(3 * slot + 1) * LANES + lane]
                period = best[(3 * slot + 2) * LANES + lane]
                f0[t + lane, slot] = min(max(rate / period, min_f0), max_f0) if period else 0
