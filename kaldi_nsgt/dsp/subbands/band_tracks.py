"""Turns the signal of a band into tracks, which have one value for each frame.

One kernel does all the steps for a band: they are so short that Python's overhead would dominate.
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
    """(frames,): each frame's mean Teager energy, for a `band` with `Gabor.differences` filters."""
    return averages(band, teager_energies(filtered(band)))


@kernel
def analytic_tracks(
    band: BandSignal, carrier: float, phase: float, phases: Doubles
) -> tuple[Floats, float]:
    """Returns each frame's mean log envelope, and the `phase` with which the next block starts.

    band: a block of a band whose two filters give the analytic signal.
    carrier: the frequency whose phase is subtracted, in radians a sample.
    phase: the unwrapped phase at the start of the block, less the carrier's, in radians.
    phases: (frames,). Written with each frame's mean of that phase.
    """
    analytic = filtered(band)
    advances = phase_advances(analytic, carrier * band.step)
    # A slip of 2π stays in the unwrapped phase for good, so the FFT's rounding must not cause one.
    if len(band.convolution.gains) and may_slip(analytic, advances, band.rounding):
        advances = phase_advances(tap_by_tap(band), carrier * band.step)
    phase = averages_of_total(band, advances, phase, phases)
    return averages(band, log_envelopes(analytic)), phase


@kernel
def detrend(phases: Doubles, out: Floats) -> None:
    """Write to `out` each row of `phases` less the line from its first value to its last.

    Both are (bands, frames), in radians.
    """
    for band in range(len(phases)):
        row = phases[band]
        slope = (row[-1] - row[0]) / max(len(row) - 1, 1)
        for t in range(len(row)):
            out[band, t] = row[t] - (row[0] + slope * t)


@kernel
def standardise(tracks: Floats, mean: float, deviation: float, least_deviation: float) -> None:
    """Shift and scale each row of `tracks`, (rows, frames), in place.

    mean, deviation: the mean and the standard deviation that each row gets.
    least_deviation: a floor on a row's own deviation, so that a nearly flat row is not blown up.
    """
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
