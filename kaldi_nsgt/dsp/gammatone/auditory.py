"""The auditory gammatone bank of Schlüter, Bezrukov, Wagner and Ney (2007)."""

from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers, Signal
from kaldi_nsgt.dsp.framing import FrameGrid, emphasised_excerpt
from kaldi_nsgt.dsp.gammatone.filters import Gammatone
from kaldi_nsgt.dsp.vector import lanes, simd
from kaldi_nsgt.dsp.vector.jit import kernel
from kaldi_nsgt.dsp.vector.simd import LANES

_TINY_OFFSET = 1e-15  # added to the input, or silence would decay into slow subnormal numbers


def greenwood_frequencies(count: int, lowest: float, highest: float) -> Doubles:
    """Hz at evenly spaced places x on the human cochlea: f = 165.4·(10^(2.1x) - 0.88)."""
    return 165.4 * (np.geomspace(lowest / 165.4 + 0.88, highest / 165.4 + 0.88, count) - 0.88)


def auditory_bandwidth(hertz: float) -> float:
    """The ear's equivalent rectangular bandwidth at a frequency, in Hz."""
    return 24.7 * (1 + 4.37e-3 * hertz)


class AuditoryBank(NamedTuple):
    """Real gammatone filters, each the real part of a cascade of complex one-pole stages."""

    poles: Floats  # (vectors, 2, LANES): real and imaginary parts, a filter a lane
    windows: Floats  # (vectors, samples, LANES): each filter's window, times its gain
    spans: Integers  # (vectors, 2): the samples outside which a vector's windows are zero
    filters: int
    order: int
    memory: int  # samples that the narrowest filter needs to settle
    length: int  # of a frame, in samples

    @classmethod
    def of(cls, centres: Doubles, order: int, rate: float, length: int) -> "AuditoryBank":
        """A bank with unit gain at `centres`, in Hz, and Hanning windows of `length` samples."""
        shapes = [Gammatone.of(auditory_bandwidth(centre), order, rate) for centre in centres]
        radii, turns = np.exp([-one.decay for one in shapes]), np.exp(2j * np.pi * centres / rate)
        # The real part also passes the tone's negative frequency, which counts near Nyquist.
        gains = 2 / np.abs((1 - radii) ** -order + (1 - radii / turns**2) ** -order)

        vectors, delays = simd.padded(len(centres)) // LANES, [one.delay for one in shapes]
        poles = np.zeros((vectors, 2, LANES), np.float32)
        windows = np.zeros((vectors, length + max(delays), LANES), np.float32)
        hanning = np.hanning(length)
        hanning /= hanning.sum()
        for j, (pole, gain, delay) in enumerate(zip(radii * turns, gains, delays, strict=True)):
            poles[j // LANES, :, j % LANES] = pole.real, pole.imag
            # Delay each window to its impulse response's peak, so all filters align with the frame.
            windows[j // LANES, delay : delay + length, j % LANES] = gain * hanning
        groups = [delays[j : j + LANES] for j in range(0, len(delays), LANES)]
        spans = np.array([(min(group), max(group) + length) for group in groups], np.int64)
        memory = max(one.memory for one in shapes)
        return cls(poles, windows, spans, len(centres), order, memory, length)

    @property
    def delay(self) -> int:
        """Samples past a frame's end that the slowest filter's window reaches."""
        return self.windows.shape[1] - self.length


class AuditoryFilters:
    """An `AuditoryBank` on one signal, which keeps its state from block to block."""

    def __init__(self, bank: AuditoryBank, preemphasis: float) -> None:
        self._bank, self._preemphasis = bank, np.float32(preemphasis)
        self._states = np.zeros((len(bank.poles), 2 * bank.order, LANES), np.float32)
        self._settling = bank.memory

    def mean_magnitudes(self, signal: Signal, grid: FrameGrid) -> Floats:
        """(frames, filters): Σ w[n]·|y[n]| / Σ w[n] over each frame of the next block.

        The signal is mirrored at its ends.
        """
        bank, lead, self._settling = self._bank, self._settling, 0
        kept = lead + grid.size * grid.shift  # where the next block starts
        stop = max(grid.stop + bank.delay, grid.start - lead + kept)
        span = emphasised_excerpt(signal, grid.start - lead, stop, self._preemphasis)
        # A tuple's length is part of its type, so each order gets its own unrolled kernel.
        filters = bank.poles, (0,) * bank.order, bank.windows, bank.spans
        starts = lead + grid.shift * np.arange(grid.size)
        return _windowed_magnitudes(span, *filters, starts, self._states, kept)[:, : bank.filters]


@kernel
def _windowed_magnitudes(
    signal: Floats,
    poles: Floats,
    stages: tuple[int, ...],
    windows: Floats,
    spans: Integers,
    starts: Integers,
    carried: Floats,
    kept: int,
) -> Floats:
    """(frames, vectors·LANES): each filter's rectified output, summed under its window.

    signal: (samples,). All sample numbers are indices into it.
    poles, windows, spans: the fields of `AuditoryBank`.
    stages: a tuple as long as the filters' order; its values are not used.
    starts: (frames,), the first sample of each frame.
    carried: (vectors, 2·order, LANES), the state before the signal. Overwritten.
    kept: the number of samples after which the state is saved in `carried`.
    """
    vectors, length, _ = windows.shape
    if starts[-1] + length > len(signal):
        raise ValueError("a window reaches past the signal")
    out = np.empty((len(starts), vectors * LANES), np.float32)
    rectified, state = lanes.vectors(len(signal)), simd.stack()
    for v in range(vectors):
        pole_re, pole_im = simd.get(poles, 2 * v), simd.get(poles, 2 * v + 1)
        for row in range(2 * len(stages)):
            simd.put(state, row, simd.get(carried, 2 * len(stages) * v + row))
        for n in range(len(signal)):
            re, im = simd.splat(signal[n] + np.float32(_TINY_OFFSET)), simd.splat(0)
            for row in range(0, 2 * len(stages), 2):
                last_re, last_im = simd.get(state, row), simd.get(state, row + 1)
                re = re + pole_re * last_re - pole_im * last_im
                im = im + pole_re * last_im + pole_im * last_re
                simd.put(state, row, re)
                simd.put(state, row + 1, im)
            simd.put(rectified, n, simd.where(re > 0, re, 0 - re))
            if n + 1 == kept:
                for row in range(2 * len(stages)):
                    simd.put(carried, 2 * len(stages) * v + row, simd.get(state, row))
        for t in range(len(starts)):
            total = simd.splat(0)
            for n in range(spans[v, 0], spans[v, 1]):
                total += simd.get(windows, v * length + n) * simd.get(rectified, starts[t] + n)
            simd.put(out, t * vectors + v, total)
    return out
