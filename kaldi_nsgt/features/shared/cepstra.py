"""From compressed bands to cepstra: the last step of Kaldi's MFCC."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.cepstrum import dct, floored_log
from kaldi_nsgt.dsp.framing import frame_energies
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.bands import MelOptions
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.blocks import Block, Blocks
from kaldi_nsgt.pipeline.frames import WindowOptions


@dataclass(frozen=True)
class DctOptions(Options):
    mel: MelOptions
    num_ceps: int = option(13, "Number of cepstra, with C0; 0 gives the log bands", (0, math.inf))
    use_energy: bool = option(True, "Put the frame's log energy in place of C0")
    energy_floor: float = option(0.0, "Lower limit of the energy", (0, 1e30))
    cepstral_lifter: float = option(22.0, "Liftering constant; 0 for none", (0, 1e6))
    htk_compat: bool = option(False, "Put the energy or C0 last, and scale C0 as HTK does")

    def check(self) -> None:
        if self.num_ceps > self.mel.num_mel_bins:
            raise OptionError(
                f"--num-ceps={self.num_ceps} is more than --num-mel-bins={self.mel.num_mel_bins}"
            )

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        of_energy = ["energy_floor", "raw_energy"]
        if values["num_ceps"] == 0:
            switched_on = [name for name in ("use_energy", "htk_compat") if values[name]]
            return dict.fromkeys([*of_energy, *switched_on, "cepstral_lifter"], "with --num-ceps=0")
        return {} if values["use_energy"] else dict.fromkeys(of_energy, "with --use-energy=false")

    @property
    def dimension(self) -> int:
        return self.num_ceps or self.mel.num_mel_bins

    def energies(self, block: Block[Any]) -> Floats:
        """(frames,): each frame's sum of squares."""
        return frame_energies(block.source.samples, block.grid, self.mel.frames.remove_dc_offset)


@dataclass(frozen=True, kw_only=True)
class CepstrumOptions(DctOptions):
    """Adds --raw-energy, for front ends with a window under which the energy can be taken."""

    window: WindowOptions
    raw_energy: bool = option(True, "Take the energy before pre-emphasis and the window")

    @property
    def uses_window(self) -> bool:
        return bool(self.use_energy and self.num_ceps and not self.raw_energy)

    def energies(self, block: Block[Any]) -> Floats:
        return self.window.energies(block.source.samples, block.grid, self.raw_energy)


def cepstra(bands: Blocks, options: DctOptions, energy_gain: float = 1) -> Blocks:
    """The liftered DCT of compressed bands, with Kaldi's treatment of C0 and the energy."""
    if options.num_ceps == 0:
        yield from bands
        return
    for block in bands:
        rows = dct(block.values.shape[1], options.num_ceps, options.cepstral_lifter)(block.values)
        if options.use_energy:
            energies = options.energies(block)
            if energy_gain != 1:
                energies *= energy_gain
            rows[:, 0] = floored_log(energies, options.energy_floor)
        elif options.htk_compat:
            rows[:, 0] *= math.sqrt(2)
        yield block.with_values(np.roll(rows, -1, axis=1) if options.htk_compat else rows)
