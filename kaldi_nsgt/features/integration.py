"""--integration: mel bands of magnitudes, as Tüske et al. (2012) have them, in place of power."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.gammatone.harmonic_bands import harmonic_bands
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.bands import warped_mel_edges
from kaldi_nsgt.features.cepstra import CepstrumOptions, cepstra
from kaldi_nsgt.features.compression import compressed_magnitudes
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.options import option


@dataclass(frozen=True)
class IntegrationOptions(CepstrumOptions):
    integration: str = option("power", "What the mel bands sum", choices=("power", "magnitude"))


@dataclass(frozen=True)
class FilterIntegrationOptions(IntegrationOptions):
    """For the outputs of filters, whose magnitudes go into the bands without an FFT's grid."""

    def check(self) -> None:
        super().check()
        if self.integration == "magnitude":
            self.refuse_fourier_options(
                "--integration=magnitude", "reads the filters at an instant"
            )

    def check_warp(self, warp: float) -> None:
        if self.integration == "magnitude":
            warped_mel_edges(self, warp)
        else:
            super().check_warp(warp)

    def refuse_fourier_options(self, form: str, reason: str) -> None:
        """Of the FFT and its window, though the energy may still be taken under the window."""
        self.refuse_changed(["round_to_power_of_two"], form, "has no FFT")
        if self.raw_energy or not (self.use_energy and self.num_ceps):
            self.refuse_changed(["window_type", "blackman_coeff"], form, reason)

    def refuse_changed(self, names: Iterable[str], form: str, reason: str) -> None:
        for name in names:
            if getattr(self, name) != (declared := self.declared()[name]).default:
                raise OptionError(
                    f"{declared.flag} does not apply to {form}, which {reason}; leave it out"
                )


def harmonic_cepstra(
    harmonics: Iterable[Floats], utterance: Utterance, options: FilterIntegrationOptions
) -> Floats:
    """`harmonics` are consecutive blocks of (frames, 2, filters): magnitudes and their mels."""
    edges = warped_mel_edges(options, options.warp_of(utterance))
    bands = np.concatenate([harmonic_bands(block, edges) for block in utterance.once(harmonics)])
    return cepstra(compressed_magnitudes(bands, options), utterance, options)
