"""The power spectrum that the mel bands sum: the FFT's or a front end's own, optionally masked."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.spectrum import blend_into
from kaldi_nsgt.enhancement.inputs import frame_values
from kaldi_nsgt.enhancement.model import MaskModel
from kaldi_nsgt.enhancement.net import gains_onto_bins, mask_gains
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.compression import CompressionOptions
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.blocks import STRENGTH, Block, Blocks, forked, frames_of, paired
from kaldi_nsgt.pipeline.frames import WindowOptions
from kaldi_nsgt.pipeline.samples import FULL_SCALE
from kaldi_nsgt.pipeline.source import Source

# Between these voicing strengths, the share of the front end's own spectrum rises from 0 to full.
_BLEND_STRENGTHS = (0.3, 1.0)


def power_spectra(
    frames: Iterable[Block[Any]],
    window: WindowOptions,
    mask: MaskModel | None = None,
    own_share: float | None = None,
) -> Blocks:
    """(frames, bins) of power, times the squared gains of the `mask`, if there is one.

    Blocks without values get |FFT|² of their windowed frames. Other blocks hold the front end's
    own power. With an `own_share`, that is blended with the FFT's: it has that share in fully
    voiced frames, and none in unvoiced ones.
    """
    analysed = (
        block.with_values(_spectra_and_mask_inputs(block, window, mask, own_share))
        for block in frames
    )
    if mask is None:
        yield from (block.with_values(block.values[0]) for block in analysed)
        return
    early, late = forked(analysed)
    spectra = (block.with_values(block.values[0]) for block in early)
    gains = mask_gains((one.with_values(one.values[1]) for one in late), mask, window.frames.online)
    for block, band_gains in paired(spectra, gains):
        masked = gains_onto_bins(window.bins)(band_gains)
        np.square(masked, out=masked)
        masked *= block.values
        yield block.with_values(masked)


@dataclass(frozen=True)
class ScaleOptions(Options):
    """--full-scale, which lets mfcc and fbank match the values of other toolkits."""

    compression: CompressionOptions
    full_scale: float = option(
        float(FULL_SCALE),
        "What a sample at full scale counts as: 32768 in Kaldi, and 1 in lhotse",
        (1, FULL_SCALE),
    )

    def check(self) -> None:
        if self.power_gain != 1 and not self.compression.is_plain_log:
            raise OptionError(
                "--full-scale needs the plain log, without a preset, --power-law, "
                "--noise-suppression or --trajectory-smoothing"
            )

    @property
    def power_gain(self) -> float:
        return (self.full_scale / FULL_SCALE) ** 2


def fourier_spectra(
    source: Source,
    window: WindowOptions,
    mask: MaskModel | None,
    scale: ScaleOptions,
    of_magnitudes: bool,
) -> Blocks:
    """(frames, bins): |FFT|², or |FFT|, as `mfcc` and `fbank` take it."""
    gain = scale.power_gain
    for block in power_spectra(frames_of(source), window, mask):
        power = block.values if gain == 1 else block.values * gain
        yield block.with_values(np.sqrt(power) if of_magnitudes else power)


def _spectra_and_mask_inputs(
    block: Block[Any], window: WindowOptions, mask: MaskModel | None, own_share: float | None
) -> tuple[Floats, Any]:
    """Return the power spectra and the mask's `frame_values`, if any. They share one FFT."""
    own = block.values
    if own is not None and own_share is None and mask is None:
        return own, None
    fourier = window.power_spectra(block.source.samples, block.grid)
    for_mask = None
    if mask:
        silent = window.frames.silent_frames(block.source.undithered, block.grid)
        for_mask = frame_values(fourier, silent, own, block.pitch)
    if own is not None and own_share is None:
        return own, for_mask
    if own is not None:
        assert block.pitch is not None and own_share is not None
        blend_into(fourier, own, block.pitch[:, STRENGTH].copy(), _BLEND_STRENGTHS, own_share)
    return fourier, for_mask
