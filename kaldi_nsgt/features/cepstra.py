"""From power spectra to cepstra: the path that all mel-based front ends share."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp import mel
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import dct, floored_log
from kaldi_nsgt.dsp.framing import BLOCK_FRAMES, frame_energies
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.bands import warped_mel_edges
from kaldi_nsgt.features.compression import CompressionOptions, compressed
from kaldi_nsgt.features.frames import WindowOptions
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option


@dataclass(frozen=True)
class MelOptions(CompressionOptions, WindowOptions):
    """For mel triangles on the FFT's grid."""

    def check(self) -> None:
        super().check()
        self.check_warp(self.vtln_warp)

    def check_warp(self, warp: float) -> None:
        """Refuse a warp at which the bands cannot be formed."""
        mel_filters(self, warp)


@dataclass(frozen=True)
class DctOptions(CompressionOptions):
    """For cepstra of mel bands, however those are filtered."""

    num_ceps: int = option(13, "Number of cepstra, with C0; 0 gives the log bands", (0, math.inf))
    use_energy: bool = option(True, "Put the frame's log energy in place of C0")
    energy_floor: float = option(0.0, "Lower limit of the energy", (0, 1e30))
    cepstral_lifter: float = option(22.0, "Liftering constant; 0 for none", (0, 1e6))
    htk_compat: bool = option(False, "Put the energy or C0 last, and scale C0 as HTK does")

    def check(self) -> None:
        super().check()
        if self.num_ceps > self.num_mel_bins:
            raise OptionError(
                f"--num-ceps={self.num_ceps} is more than --num-mel-bins={self.num_mel_bins}"
            )


@dataclass(frozen=True)
class CepstrumOptions(DctOptions, MelOptions):
    raw_energy: bool = option(True, "Take the energy before pre-emphasis and the window")


@functools.lru_cache(maxsize=64)
def mel_filters(options: MelOptions, warp: float) -> Projection:
    edges = warped_mel_edges(options, warp)
    frequencies = np.arange(options.bins) * options.sample_frequency / options.fft_size
    weights = mel.triangles(edges, frequencies)
    if not weights.any(axis=1).all():
        raise OptionError(
            f"--num-mel-bins={options.num_mel_bins} leaves a band without any FFT bin; "
            "use fewer, or a longer --frame-length"
        )
    return Projection.of(weights)


def mel_bands(spectra: Iterable[Floats], utterance: Utterance, options: MelOptions) -> Floats:
    """(frames, mel bands), from consecutive blocks of (frames, options.bins)."""
    filters = mel_filters(options, options.warp_of(utterance))
    return np.concatenate([filters(block) for block in utterance.once(spectra)])


def log_mel_bands(spectra: Iterable[Floats], utterance: Utterance, options: MelOptions) -> Floats:
    """`spectra` are consecutive blocks of (frames, options.bins) power."""
    return compressed(mel_bands(spectra, utterance, options), options)


def cepstra(bands: Floats, utterance: Utterance, options: DctOptions) -> Floats:
    """From compressed bands, with Kaldi's treatment of C0 and the energy."""
    if options.num_ceps == 0:
        return bands
    features = dct(bands.shape[1], options.num_ceps, options.cepstral_lifter)(bands)
    if options.use_energy:
        features[:, 0] = floored_log(energies(utterance, options), options.energy_floor)
    elif options.htk_compat:
        features[:, 0] *= math.sqrt(2)
    return np.roll(features, -1, axis=1) if options.htk_compat else features


def mel_cepstra(
    spectra: Iterable[Floats], utterance: Utterance, options: CepstrumOptions
) -> Floats:
    return cepstra(log_mel_bands(spectra, utterance, options), utterance, options)


def energies(utterance: Utterance, options: DctOptions) -> Floats:
    samples, grid = utterance.samples, utterance.grid
    parts = (grid.part(block) for block in grid.blocks(BLOCK_FRAMES))
    if isinstance(options, CepstrumOptions) and not options.raw_energy:
        blocks = [np.square(options.windowed_frames(samples, part)).sum(axis=1) for part in parts]
    else:
        blocks = [frame_energies(samples, part, options.remove_dc_offset) for part in parts]
    return np.concatenate(blocks)
