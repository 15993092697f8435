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
from kaldi_nsgt.pipeline.blocks import STRENGTH, Block, Blocks, forked, paired
from kaldi_nsgt.pipeline.frames import WindowOptions
from kaldi_nsgt.pipeline.samples import FULL_SCALE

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
        block.holding(_spectra_and_mask_inputs(block, window, mask, own_share)) for block in frames
    )
    if mask is None:
        yield from (block.holding(block.values[0]) for block in analysed)
        return
    early, late = forked(analysed)
    spectra = (block.holding(block.values[0]) for block in early)
    gains = mask_gains((one.holding(one.values[1]) for one in late), mask, window.frames.online)
    for block, band_gains in paired(spectra, gains):
        masked = gains_onto_bins(window.bins)(band_gains)
        np.square(masked, out=masked)
        masked *= block.values
        yield block.holding(masked)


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


def rescaled(power: Blocks, options: ScaleOptions) -> Blocks:
    if options.power_gain == 1:
        return power
    return (block.holding(block.values * options.power_gain) for block in power)


def magnitude_spectra(power: Blocks) -> Blocks:
    return (block.holding(np.sqrt(block.values)) for block in power)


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
        shares = np.interp(block.pitch[:, STRENGTH], _BLEND_STRENGTHS, (0, own_share))
        blend_into(fourier, own, shares)
    return fourier, for_mask
