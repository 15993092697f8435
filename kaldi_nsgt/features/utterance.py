"""What a front end is given: checked, resampled and dithered audio on a frame grid."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.dither import dithered
from kaldi_nsgt.dsp.framing import FrameGrid, peak_of
from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.features.frames import FrameOptions

# 2^20 times full scale. Squares of larger samples could overflow single precision.
_LARGEST_SAMPLE = 2.0**35

# glibc hands memory back to the system until it has seen a larger block freed. Without this one,
# every utterance's temporary arrays would be paged in afresh.
np.empty(8 << 20, np.uint8)


@dataclass(frozen=True)
class Utterance:
    samples: Floats  # on the int16 scale
    grid: FrameGrid
    given_f0: ArrayLike | None = None
    warp: float | None = None  # overrides the vtln_warp option
    # Shared by the copies of an utterance that differ only in their warp.
    kept_spectra: list[Floats] | None = None

    @classmethod
    def prepare(
        cls,
        samples: Floats,
        rate: float,
        options: FrameOptions,
        f0: ArrayLike | None = None,
        warp: float | None = None,
        overwrite: bool = False,
    ) -> "Utterance":
        """`overwrite` lets the dither go into `samples`, so that an hour is not held twice."""
        if len(samples) == 0:
            raise InputError("the audio has no samples")
        if not (samples.flags.carray and samples.dtype == np.float32):
            samples = samples.astype(np.float32)
        peak = peak_of(samples)
        if not math.isfinite(peak):
            raise InputError("the audio has NaN or infinite samples")
        if peak > _LARGEST_SAMPLE:
            raise InputError(f"the audio reaches {peak / 32768:.3g} times full scale")
        if rate != options.sample_frequency:
            _check_resampling(rate, options)
            samples = resampled(samples, rate, options.sample_frequency)
        grid = options.grid(len(samples))
        if grid.size == 0:
            needed = grid.length if options.snip_edges else grid.shift - grid.shift // 2
            raise InputError(
                f"the audio is too short: {len(samples)} samples, and a frame needs {needed}"
            )
        if options.dither and overwrite:
            samples[:] = dithered(samples, options.dither)
        elif options.dither:
            samples = dithered(samples, options.dither)
        return cls(samples, grid, f0, warp)

    def once(self, spectra: Iterable[Floats]) -> Iterable[Floats]:
        """`spectra`, or those kept from another warp, which spares a lazy analysis its work.

        A front end may ask for one analysis only, and it must not depend on the warp.
        """
        if self.kept_spectra is None:
            return spectra
        if not self.kept_spectra:
            self.kept_spectra.extend(block.copy() for block in spectra)
        return self.kept_spectra


def _check_resampling(rate: float, options: FrameOptions) -> None:
    down = rate > options.sample_frequency
    if not (options.allow_downsample if down else options.allow_upsample):
        raise InputError(
            f"the sample rate is {rate:g} Hz, not {options.sample_frequency:g} Hz; use "
            f"--sample-frequency={rate:g}, or --allow-{'down' if down else 'up'}sample=true"
        )
    if rate < 1000:
        raise InputError(f"a sample rate of {rate:g} Hz is too low for speech")
