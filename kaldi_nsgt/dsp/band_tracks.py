"""A value a frame from a band's signal. One call does all, as a band is little work."""

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.demodulation import log_envelopes, phase_advances, teager_energies
from kaldi_nsgt.dsp.jit import kernel
from kaldi_nsgt.dsp.subbands import BandSignal, averages, averages_of_total, filtered


@kernel
def teager_track(band: BandSignal) -> Floats:
    return averages(band, teager_energies(filtered(band)))


@kernel
def analytic_tracks(
    band: BandSignal, carrier: float, phase: float, phases: Doubles
) -> tuple[Floats, float]:
    """Fill `phases` with the unwrapped phase less that of `carrier`, in radians a sample.

    Returns the log envelope, and the `phase` with which the next block starts.
    """
    analytic = filtered(band)
    phase = averages_of_total(band, phase_advances(analytic, carrier * band.step), phase, phases)
    return averages(band, log_envelopes(analytic)), phase


@kernel
def detrend(phases: Doubles, out: Floats) -> None:
    """Each row less the line from its first value to its last."""
    for band in range(len(phases)):
        row = phases[band]
        slope = (row[-1] - row[0]) / max(len(row) - 1, 1)
        for t in range(len(row)):
            out[band, t] = row[t] - (row[0] + slope * t)
