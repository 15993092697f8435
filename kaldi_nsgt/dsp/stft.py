"""Filtering by gains on the short-time Fourier transform, with weighted overlap-add."""

import functools

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers, Signal
from kaldi_nsgt.dsp.framing import FrameGrid, excerpt
from kaldi_nsgt.dsp.vector import fft, lanes, simd
from kaldi_nsgt.dsp.vector.jit import helper, kernel
from kaldi_nsgt.dsp.vector.simd import LANES, get_complex, put_complex


def covering_grid(samples: int, length: int, shift: int) -> FrameGrid:
    """All frames that overlap the signal, so that its ends are reconstructed like the rest."""
    earlier = (length - 1) // shift  # frames that start before the signal
    size = earlier + -(-samples // shift) if samples else 0
    return FrameGrid(-earlier * shift, length, shift, size)


class StftFilter:
    """Takes a block of frames at a time. The block size does not affect the result."""

    def __init__(self, length: int, shift: int, size: int) -> None:
        """Frames of `length` samples, under a sine window, and an FFT of `size`, a power of 2."""
        self._tables = *_windows(length, shift), *fft.plan(size // 2)
        self._overhang = np.zeros(length - shift, np.float32)

    def __call__(self, signal: Signal, grid: FrameGrid, gains: Floats) -> Floats:
        """The samples from the start of this block's first frame to that of the next block's.

        `gains` is (frames, size // 2 + 1), from DC to Nyquist.
        """
        span = excerpt(signal, grid.start, grid.stop)
        return _filtered(span, grid.shift, gains, *self._tables, self._overhang)


@functools.lru_cache(maxsize=8)
def _windows(length: int, shift: int) -> tuple[Floats, Floats]:
    """The analysis and the synthesis window, whose overlapped products sum to 1 at each sample."""
    places = np.arange(length)
    analysis = np.sin(np.pi * (places + 0.5) / length)
    overlap = np.bincount(places % shift, analysis**2)
    return analysis.astype(np.float32), (analysis / overlap[places % shift]).astype(np.float32)


@kernel
def _filtered(
    span: Floats,
    shift: int,
    gains: Floats,
    analysis: Floats,
    synthesis: Floats,
    twiddles: Floats,
    places: Integers,
    overhang: Floats,
) -> Floats:
    """(frames·shift,): the kernel of `StftFilter`.

    span, shift: the samples from the first frame's start on, and the frames' shift.
    gains: (frames, size // 2 + 1).
    analysis, synthesis: (length,), the two windows.
    twiddles, places: the `fft.Plan` for size / 2.
    overhang: (length - shift,), what earlier frames add to the start of this block. Updated.
    """
    frames, length, half = len(gains), len(analysis), len(places)
    out = np.zeros(frames * shift + len(overhang), np.float32)
    for n in range(len(overhang)):
        out[n] = overhang[n]
    points, product = lanes.vectors(2 * half), lanes.vectors(2 * half + 2)
    own_gains, results = lanes.vectors(half + 1), lanes.vectors(length)
    starts, gain_starts = (
        lanes.even_starts(0, shift, frames),
        lanes.even_starts(0, half + 1, frames),
    )
    result_starts = lanes.even_starts(0, length, LANES)
    for t in range(0, frames, LANES):
        lanes.gather(span, starts[t:], length, points, 1)
        for n in range(2 * half):
            simd.put(points, n, simd.get(points, n) * analysis[n] if n < length else simd.splat(0))
        fft.transform(points, twiddles)
        lanes.gather(gains.reshape(-1), gain_starts[t:], half + 1, own_gains, 1)
        _apply_gains(points, own_gains, twiddles, places, product)
        fft.transform(product, twiddles)
        for n in range(length):
            sample = simd.get(product, 2 * places[n // 2] + 1 - n % 2)
            simd.put(points, n, sample * (synthesis[n] * np.float32(0.25 / half)))
        lanes.scatter(points, length, results, result_starts)
        for lane in range(min(LANES, frames - t)):
            target, frame = out[(t + lane) * shift :], results[lane * length :]
            for n in range(length):
                target[n] += frame[n]
    rest = out[frames * shift :]
    for n in range(len(overhang)):
        overhang[n] = rest[n]
    return out[: frames * shift]


@helper
def _apply_gains(
    points: Floats, gains: Floats, twiddles: Floats, places: Integers, out: Floats
) -> None:
    """Multiply the spectrum X of a real signal by `gains`, a vector for each bin up to Nyquist.

    points: Z, the transform of the even samples plus i times the odd ones, from `fft.transform`.
    twiddles, places: the `fft.Plan` of that transform.
    out: written with 4·Z of the product, in the order of the bins, and one complex vector more.
        Real and imaginary parts are swapped, which makes the next transform an inverse one.
    """
    size = len(places)
    for k in range(size // 2 + 1):
        (a_re, a_im), (b_re, b_im) = get_complex(points, places[k]), get_complex(points, places[-k])
        # 2·X(k) = even + odd, and 2·X*(size - k) = even - odd.
        even_re, even_im = a_re + b_re, a_im - b_im
        odd_re, odd_im = fft.twiddled(a_im + b_im, b_re - a_re, twiddles, k)
        low, high = simd.get(gains, k), simd.get(gains, size - k)
        same, cross = low + high, low - high
        even_re, odd_re = same * even_re + cross * odd_re, cross * even_re + same * odd_re
        even_im, odd_im = same * even_im + cross * odd_im, cross * even_im + same * odd_im
        turned_im, turned_re = fft.twiddled(odd_re, 0 - odd_im, twiddles, k)  # i·odd / twiddle
        put_complex(out, k, (even_im + turned_im, even_re + turned_re))
        put_complex(out, size - k, (turned_im - even_im, even_re - turned_re))
