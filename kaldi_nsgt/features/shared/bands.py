"""Mel bands, and the range and VTLN warp that they share with the Bark and Gabor banks."""

import functools
import itertools
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp import mel
from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.gammatone.harmonic_bands import harmonic_bands
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.blocks import F0_WARP, Block, Blocks
from kaldi_nsgt.pipeline.frames import FftOptions, FrameOptions

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BandOptions(Options):
    frames: FrameOptions
    low_freq: float = option(20.0, "Lower edge of the bands, in Hz", (0, math.inf))
    high_freq: float = option(0.0, "Upper edge of the bands, in Hz; if <= 0, added to Nyquist")
    vtln_warp: float = option(1.0, "VTLN warp factor", (0.25, 4))
    vtln_low: float = option(100.0, "Lower knee of the VTLN warp, in Hz")
    vtln_high: float = option(-500.0, "Upper knee of the warp, in Hz; if < 0, added to Nyquist")

    def check(self) -> None:
        low, high = self.band_range
        if not low < high <= self.frames.nyquist:
            raise OptionError(
                f"--low-freq={low:g} and --high-freq={self.high_freq:g} must give a range within "
                f"0 to {self.frames.nyquist:g} Hz, which is half of --sample-frequency"
            )

    @property
    def band_range(self) -> tuple[float, float]:
        """The lower and upper edge of the bands, in Hz."""
        return self.low_freq, self.high_freq + (0 if self.high_freq > 0 else self.frames.nyquist)


@dataclass(frozen=True)
class MelOptions(BandOptions):
    num_mel_bins: int = option(23, "Number of mel bands", (3, 1024))


@dataclass(frozen=True)
class IntegrationOptions(Options):
    integration: str = option("power", "What the mel bands sum", choices=("power", "magnitude"))

    @property
    def of_magnitudes(self) -> bool:
        return self.integration == "magnitude"


def mel_bands(spectra: Blocks, warp: float, options: MelOptions, fft: FftOptions) -> Blocks:
    """(frames, bins) to (frames, bands): the sums under Kaldi's triangles."""
    for block in spectra:
        parts = [mel_filters(options, fft.fft_size, w)(rows) for rows, w in _by_warp(block, warp)]
        yield block.with_values(np.concatenate(parts) if parts[1:] else parts[0])


def mel_bands_of_harmonics(harmonics: Blocks, warp: float, options: MelOptions) -> Blocks:
    """Like `mel_bands`, but straight from each filter's magnitude and frequency, without bins."""
    for block in harmonics:
        parts = [harmonic_bands(rows, mel_edges(options, w)) for rows, w in _by_warp(block, warp)]
        yield block.with_values(np.concatenate(parts))


def _by_warp(block: Block[Floats], warp: float) -> Iterator[tuple[Floats, float]]:
    """Yield each run of frames that share a warp, with that warp: `warp` times any F0 warp."""
    if block.pitch is None or block.pitch.shape[1] <= F0_WARP:
        yield block.values, warp
        return
    start = 0
    for factor, run in itertools.groupby(block.pitch[:, F0_WARP].tolist()):
        stop = start + len(list(run))
        yield block.values[start:stop], warp * round(factor, 2)
        start = stop


@functools.lru_cache(maxsize=64)
def mel_filters(options: MelOptions, fft_size: int, warp: float) -> Projection:
    frequencies = np.arange(fft_size // 2) * options.frames.sample_frequency / fft_size
    weights = mel.triangles(mel_edges(options, warp), frequencies)
    if warp == options.vtln_warp and (empty := np.count_nonzero(~weights.any(axis=1))):
        log.warning(
            "%d of the %d mel bands lie between two FFT bins, and so are constant, as in Kaldi; "
            "fewer bands or longer frames would avoid that",
            empty,
            options.num_mel_bins,
        )
    return Projection.of(weights)


@functools.lru_cache(maxsize=64)
def mel_edges(options: MelOptions, warp: float) -> Doubles:
    """The corners of the mel triangles, in Hz. All but the first and last are band centres."""
    return warped_edges(mel.mel_edges(options.num_mel_bins, *options.band_range), options, warp)


def warped_edges(edges: Doubles, options: BandOptions, warp: float) -> Doubles:
    """Apply Kaldi's VTLN warp to `edges`, which are in Hz and span the bands' whole range."""
    if warp == 1:
        return edges
    options.declared()["vtln_warp"].checked(warp)
    low, high = options.band_range
    vtln_high = options.vtln_high + (options.frames.nyquist if options.vtln_high < 0 else 0)
    knees = mel.warp_knees(options.vtln_low, vtln_high, warp)
    if not (low < options.vtln_low and knees[0] < knees[1] and vtln_high < high):
        raise OptionError(
            f"a warp of {warp:g} needs --low-freq < --vtln-low < --vtln-high < --high-freq, "
            f"which are {low:g}, {options.vtln_low:g}, {vtln_high:g} and {high:g} Hz"
        )
    return mel.warped(edges, knees, warp)
