"""The complex short-time Fourier transform, and its inverse by weighted overlap-add."""

import functools

import numpy as np

from kaldi_nsgt.dsp.arrays import Complexes, Floats, Signal
from kaldi_nsgt.dsp.framing import FrameGrid, windowed_frames


def covering_grid(samples: int, length: int, shift: int) -> FrameGrid:
    """All frames that overlap the signal, so that its ends are reconstructed like the rest."""
    earlier = (length - 1) // shift  # frames that start before the signal
    size = earlier + -(-samples // shift) if samples else 0
    return FrameGrid(-earlier * shift, length, shift, size)


def stft(signal: Signal, grid: FrameGrid, size: int) -> Complexes:
    """(frames, size // 2 + 1): the orthonormal FFT of each frame, under a sine window."""
    frames = windowed_frames(signal, grid, _windows(grid.length, grid.shift)[0], size, False, 0)
    # With the default norm, numpy runs a float32 transform in double precision.
    return np.fft.rfft(frames, norm="ortho").astype(np.complex64, copy=False)


class InverseStft:
    """Undoes `stft`, a block of frames at a time. The block size does not affect the result."""

    def __init__(self, length: int, shift: int) -> None:
        self._window, self._shift = _windows(length, shift)[1], shift
        self._earlier = (length - 1) // shift
        # The latest frames, which reach into the next block. Each is cut into whole shifts.
        self._kept = np.zeros((self._earlier, (self._earlier + 1) * shift), np.float32)

    def __call__(self, spectra: Complexes) -> Floats:
        """The samples from the start of this block's first frame to that of the next block's."""
        count, earlier, length = len(spectra), self._earlier, len(self._window)
        frames = np.zeros((earlier + count, self._kept.shape[1]), np.float32)
        frames[:earlier] = self._kept
        whole = np.fft.irfft(spectra, norm="ortho")
        np.multiply(whole[:, :length], self._window, out=frames[earlier:, :length])
        self._kept = frames[count:]
        parts = frames.reshape(len(frames), earlier + 1, self._shift)
        samples = parts[earlier:, 0].copy()
        for age in range(1, earlier + 1):
            samples += parts[earlier - age : -age, age]
        return samples.reshape(-1)


@functools.lru_cache(maxsize=8)
def _windows(length: int, shift: int) -> tuple[Floats, Floats]:
    """The analysis and the synthesis window, whose overlapped products sum to 1 at each sample."""
    places = np.arange(length)
    analysis = np.sin(np.pi * (places + 0.5) / length)
    overlap = np.bincount(places % shift, analysis**2)
    return analysis.astype(np.float32), (analysis / overlap[places % shift]).astype(np.float32)
