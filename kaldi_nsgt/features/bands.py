"""The range of a filter bank and its VTLN warp, for the mel and Bark axes alike."""

import math
from dataclasses import dataclass

from kaldi_nsgt.dsp import mel
from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.frames import FrameOptions
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option


@dataclass(frozen=True)
class BandOptions(FrameOptions):
    low_freq: float = option(20.0, "Lower edge of the bands, in Hz", (0, math.inf))
    high_freq: float = option(0.0, "Upper edge of the bands, in Hz; if <= 0, added to Nyquist")
    vtln_warp: float = option(1.0, "VTLN warp factor", (0.25, 4))
    vtln_low: float = option(100.0, "Lower knee of the VTLN warp, in Hz")
    vtln_high: float = option(-500.0, "Upper knee of the warp, in Hz; if < 0, added to Nyquist")

    def check(self) -> None:
        super().check()
        low, high = self.band_range
        if not low < high <= self.nyquist:
            raise OptionError(
                f"--low-freq={low:g} and --high-freq={self.high_freq:g} must give a range within "
                f"0 to {self.nyquist:g} Hz, which is half of --sample-frequency"
            )

    @property
    def band_range(self) -> tuple[float, float]:
        """In Hz."""
        return self.low_freq, self.high_freq + (0 if self.high_freq > 0 else self.nyquist)

    def warp_of(self, utterance: Utterance) -> float:
        return self.vtln_warp if utterance.warp is None else utterance.warp


@dataclass(frozen=True)
class MelBandOptions(BandOptions):
    num_mel_bins: int = option(23, "Number of mel bands", (3, 1024))


def warped_edges(edges: Doubles, options: BandOptions, warp: float) -> Doubles:
    """Kaldi's warp of `edges`: frequencies in Hz, from one end of the bands' range to the other."""
    if warp == 1:
        return edges
    options.declared()["vtln_warp"].checked(warp)
    low, high = options.band_range
    vtln_high = options.vtln_high + (options.nyquist if options.vtln_high < 0 else 0)
    knees = mel.warp_knees(options.vtln_low, vtln_high, warp)
    if not (low < options.vtln_low and knees[0] < knees[1] and vtln_high < high):
        raise OptionError(
            f"a warp of {warp:g} needs --low-freq < --vtln-low < --vtln-high < --high-freq, "
            f"which are {low:g}, {options.vtln_low:g}, {vtln_high:g} and {high:g} Hz"
        )
    return mel.warped(edges, knees, warp)


def warped_mel_edges(options: MelBandOptions, warp: float) -> Doubles:
    """The corners of the mel triangles, in Hz. All but the first and last are band centres."""
    return warped_edges(mel.mel_edges(options.num_mel_bins, *options.band_range), options, warp)
