"""What the robust preset takes from the pitch: a VTLN warp, and a blend with MFCC's spectrum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.quantiles import weighted_median
from kaldi_nsgt.dsp.running import RunningMedian
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.bands import MelOptions, mel_edges, mel_filters
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions
from kaldi_nsgt.features.shared.pitch import F0_RANGE, pitch_from_rows
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.blocks import F0, Block, Blocks
from kaldi_nsgt.pipeline.frames import FftOptions

_NEUTRAL_F0 = 150.0  # Hz
_WARP_RANGE = (0.8, 1.2)
# On a stream, the median comes from a histogram of log F0 whose counts decay.
_MEDIAN_SECONDS = 10.0
_STEPS_PER_OCTAVE = 24
_STEPS = math.ceil(_STEPS_PER_OCTAVE * math.log2(F0_RANGE[1] / F0_RANGE[0])) + 1


@dataclass(frozen=True)
class PitchCueOptions(Options):
    fourier_blend: bool = option(
        False, "Mix in MFCC's power spectrum, and take that alone in unvoiced frames"
    )
    fourier_share: float = option(
        0.5, "Share of MFCC's spectrum in that blend, in fully voiced frames", (0, 1)
    )
    f0_warp: float = option(
        0.0, "Warp each utterance by (150 Hz / its median F0) to this power; 0 for none", (0, 1)
    )

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        return {} if values["fourier_blend"] else {"fourier_share": "with --fourier-blend=false"}

    @property
    def own_share(self) -> float | None:
        """The front end's own share of the blend in fully voiced frames; None for no blend."""
        return 1 - self.fourier_share if self.fourier_blend else None

    def check_bands(self, mel: MelOptions, fft: FftOptions | None) -> None:
        """Refuse bands that some warp cannot form, and warn of empty ones on the FFT's grid."""
        for factor in (1, *(_WARP_RANGE if self.f0_warp else ())):
            try:
                mel_edges(mel, mel.vtln_warp * factor)
            except OptionError as error:
                raise OptionError(
                    f"{error}{'' if factor == 1 else '; or set --f0-warp=0'}"
                ) from None
        if fft:
            mel_filters(mel, fft.fft_size, mel.vtln_warp)


def with_f0_warp(pitch: Blocks, options: PitchCueOptions, cepstra: CepstrumOptions) -> Blocks:
    """Add a column with the warp (150 Hz / median F0)^p, which the mel bands then apply.

    Higher voices mostly come from shorter vocal tracts.
    """
    frames = cepstra.mel.frames
    if not options.f0_warp:
        yield from pitch
    elif frames.online:
        median = RunningMedian(_STEPS, _MEDIAN_SECONDS * frames.frame_rate)
        hertz = F0_RANGE[0] * 2 ** (np.arange(_STEPS) / _STEPS_PER_OCTAVE)
        # The last entry is for a median of -1, which means that no frame has been voiced yet.
        warps = np.array([*(_warp(f0, options) for f0 in hertz), 1], np.float32)
        for block in pitch:
            steps = np.rint(_STEPS_PER_OCTAVE * np.log2(block.values[:, F0] / F0_RANGE[0]))
            medians = median.update(steps.astype(np.int64), _weights(block, cepstra))
            yield _with_column(block, warps[medians])
    else:
        blocks = list(pitch)
        f0 = np.concatenate([block.values[:, F0] for block in blocks])
        weights = np.concatenate([_weights(block, cepstra) for block in blocks])
        median_f0 = float(weighted_median(f0, weights))
        warp = _warp(median_f0, options) if median_f0 else 1.0
        yield from (_with_column(block, warp) for block in blocks)


def _weights(block: Block[Floats], cepstra: CepstrumOptions) -> Floats:
    """Weight voiced frames by amplitude, so that background voices count less in the median."""
    return np.sqrt(cepstra.energies(block)) * pitch_from_rows(block.values).voiced


def _warp(median_f0: float, options: PitchCueOptions) -> float:
    """Return the warp for a median F0, rounded to 0.01 so that a corpus needs few filter banks."""
    low, high = _WARP_RANGE
    return round(min(max((_NEUTRAL_F0 / median_f0) ** options.f0_warp, low), high), 2)


def _with_column(block: Block[Floats], column: Floats | float) -> Block[Floats]:
    rows = np.empty((block.grid.size, 3), np.float32)
    rows[:, :2], rows[:, 2] = block.values, column
    return block.with_values(rows)
