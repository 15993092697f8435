"""Tracks with a value a frame, from the signals of bands.

Each band takes one call: it is too little work to bear Python between its steps.
"""

from kaldi_nsgt.dsp.arrays import Doubles, Floats
from kaldi_nsgt.dsp.subbands.demodulation import (
    log_envelopes,
    may_slip,
    phase_advances,
    teager_energies,
)
from kaldi_nsgt.dsp.subbands.fir import (
    BandSignal,
    averages,
    averages_of_total,
    filtered,
    tap_by_tap,
)
from kaldi_nsgt.dsp.vector.jit import kernel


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
    advances = phase_advances(analytic, carrier * band.step)
    # A turn more or less stays in the phase for good, so the FFT's rounding must not decide it.
    if len(band.convolution.gains) and may_slip(analytic, advances, band.rounding):
        advances = phase_advances(tap_by_tap(band), carrier * band.step)
    phase = averages_of_total(band, advances, phase, phases)
    return averages(band, log_envelopes(analytic)), phase


@kernel
def detrend(phases: Doubles, out: Floats) -> None:
    """Each row less the line from its first value to its last."""
    for band in range(len(phases)):
        row = phases[band]
        slope = (row[-1] - row[0]) / max(len(row) - 1, 1)
        for t in range(len(row)):
            out[band, t] = row[t] - (row[0] + slope * t)


@kernel
def standardise(tracks: Floats, mean: float, deviation: float, least_deviation: float) -> None:
    """Give each row that mean and deviation, in place. A row that varies less is scaled less."""
    for row in range(len(tracks)):
        track, total, squares = tracks[row], 0.0, 0.0
        for t in range(len(track)):
            total += track[t]
        centre = total / len(track)
        for t in range(len(track)):
            squares += (track[t] - centre) * (track[t] - centre)
        gain = deviation / max((squares / len(track)) ** 0.5, least_deviation)
        for t in range(len(track)):
            track[t] = mean + gain * (track[t] - centre)
