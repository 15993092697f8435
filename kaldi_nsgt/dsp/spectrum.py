"""Power spectra, and interpolation of values at scattered frequencies onto the FFT's bins."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers, Signal
from kaldi_nsgt.dsp.framing import FrameGrid, excerpt, windowed_frames
from kaldi_nsgt.dsp.vector import fft, lanes, simd
from kaldi_nsgt.dsp.vector.jit import helper, kernel
from kaldi_nsgt.dsp.vector.simd import LANES


def frame_spectra(
    signal: Signal, grid: FrameGrid, taper: Floats, size: int, remove_dc: bool, preemphasis: float
) -> Floats:
    """|FFT|² of the `windowed_frames`, unscaled and without the Nyquist bin, as in Kaldi."""
    if size.bit_count() != 1:
        frames = windowed_frames(signal, grid, taper, size, remove_dc, preemphasis)
        return np.ascontiguousarray(fft.any_size_power(frames)[:, : size // 2])
    span, conditioning = excerpt(signal, grid.start, grid.stop), (remove_dc, float(preemphasis))
    return _frame_spectra(span, grid.shift, grid.size, taper, *conditioning, *fft.plan(size // 2))


@kernel
def _frame_spectra(
    span: Floats,
    shift: int,
    frames: int,
    taper: Floats,
    remove_dc: bool,
    preemphasis: float,
    twiddles: Floats,
    places: Integers,
) -> Floats:
    """(frames, size / 2): the kernel of `frame_spectra`, for sizes that are a power of two.

    span, shift, frames: the samples from the first frame's start on; the frames' shift and number.
    taper: (length,), the window.
    remove_dc, preemphasis: whether to subtract each frame's mean; the pre-emphasis coefficient.
    twiddles, places: the `fft.Plan` for size / 2.
    """
    length, bins = len(taper), len(places)
    out = lanes.matrix(frames, bins)
    samples, power = lanes.vectors(2 * bins), lanes.vectors(bins + 1)
    sources, targets = lanes.even_starts(0, shift, frames), lanes.even_starts(0, bins, frames)
    for t in range(0, frames, LANES):
        lanes.gather(span, sources[t:], length, samples, 1)
        _condition(samples, taper, remove_dc, preemphasis)
        for n in range(length, 2 * bins):
            simd.put(samples, n, simd.splat(0))
        fft.transform(samples, twiddles)
        _real_power(samples, twiddles, places, power)
        lanes.scatter(power, bins, out.reshape(-1), targets[t:])
    return out


@helper
def _condition(samples: Floats, taper: Floats, remove_dc: bool, preemphasis: float) -> None:
    """Subtract the mean if `remove_dc`, apply `preemphasis`, and multiply by `taper`, (length,).

    samples: a vector for each sample, with a frame in each lane. Overwritten.
    """
    # Summed relative to one sample, so that a constant frame gives exactly that constant.
    first, excess = simd.get(samples, 0), simd.splat(0)
    for n in range(len(taper)):
        excess += simd.get(samples, n) - first
    mean = first + excess / len(taper) if remove_dc else simd.splat(0)
    previous = first - mean
    for n in range(len(taper)):
        sample = simd.get(samples, n) - mean
        simd.put(samples, n, (sample - preemphasis * previous) * taper[n])
        previous = sample


@helper
def _real_power(points: Floats, twiddles: Floats, places: Integers, power: Floats) -> None:
    """|X|² of a real signal, from the transform Z of its even samples plus i times its odd ones.

    points: Z, as `size` complex vectors from `fft.transform`.
    twiddles, places: the `fft.Plan` for `size`.
    power: size + 1 vectors, from DC to Nyquist. Written.
    """
    size = len(places)
    for k in range(size // 2 + 1):
        a_re, a_im = simd.get_complex(points, places[k])
        b_re, b_im = simd.get_complex(points, places[-k])
        even_re, even_im = a_re + b_re, a_im - b_im  # Z(k) + Z*(-k)
        odd_re, odd_im = fft.twiddled(a_im + b_im, b_re - a_re, twiddles, k)
        re, im = even_re + odd_re, even_im + odd_im
        simd.put(power, k, 0.25 * (re * re + im * im))
        re, im = even_re - odd_re, even_im - odd_im
        simd.put(power, size - k, 0.25 * (re * re + im * im))


@kernel
def blend_into(
    spectra: Floats, others: Floats, strengths: Floats, ramp: tuple[float, float], most: float
) -> None:
    """Overwrite `spectra` with (1 - share)·spectra + share·others. Both are (frames, bins).

    strengths: (frames,). A frame's share rises from 0 to `most` as its strength crosses `ramp`.
    """
    for t in range(len(spectra)):
        share = np.float32(most * min(max((strengths[t] - ramp[0]) / (ramp[1] - ramp[0]), 0), 1))
        for k in range(spectra.shape[1] if share else 0):
            spectra[t, k] = spectra[t, k] * (np.float32(1) - share) + others[t, k] * share


@kernel
def onto_bins(
    values: Floats, positions: Floats, counts: Integers, bins: int, unit: float
) -> Floats:
    """(frames, bins): each row interpolated linearly onto bins 0, 1, ..., with its ends held.

    values, positions: (frames, most), the values and their ascending positions >= 0.
    unit: the number of bins in one unit of `positions`.
    counts: (frames,), how many values of each row are used; at least 1.
    """
    frames, most = values.shape
    flat = lanes.vectors(frames * bins // LANES + 2)
    # For each stretch between two values: its first bin, the value there, and the slope.
    firsts = np.empty(most, np.int32)
    levels, slopes = np.empty(most, np.float32), np.empty(most, np.float32)
    scale = np.float32(unit)
    for t in range(frames):
        last = counts[t] - 1
        for j in range(last):
            left, right, level = positions[t, j] * scale, positions[t, j + 1] * scale, values[t, j]
            slope, first = (values[t, j + 1] - level) / (right - left), np.ceil(left)
            firsts[j] = np.int32(min(first, np.float32(bins)))
            levels[j], slopes[j] = level + slope * (first - left), slope
        firsts[last] = min(np.ceil(positions[t, last] * scale), bins)
        _draw_line(flat, t * bins, firsts[0], values[t, 0], np.float32(0))
        for j in range(last):
            _draw_line(flat, t * bins + firsts[j], firsts[j + 1] - firsts[j], levels[j], slopes[j])
        _draw_line(
            flat, t * bins + firsts[last], bins - firsts[last], values[t, last], np.float32(0)
        )
    return flat[: frames * bins].reshape(frames, bins)


@helper
def _draw_line(flat: Floats, start: int, count: int, level: np.float32, slope: np.float32) -> None:
    """Write level + slope·k to flat[start + k], for k below `count`.

    It writes whole vectors, so up to `LANES` elements too many. The next line overwrites those.
    """
    simd.store(flat, start, level + slope * simd.lane_numbers())
    if count > LANES:
        for done in range(LANES, count, LANES):
            simd.store(flat, start + done, level + slope * (simd.lane_numbers() + done))
