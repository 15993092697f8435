"""The inputs of the mask's net: its own mel bands, relative to the seconds around each frame."""

import functools

import numpy as np

from kaldi_nsgt.dsp import mel
from kaldi_nsgt.dsp.arrays import Booleans, Doubles, Floats, Integers
from kaldi_nsgt.dsp.band_levels import floors_and_means, log_ratios
from kaldi_nsgt.dsp.cepstrum import floored_log
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.enhancement.model import (
    BANDS,
    INPUTS,
    IS_ONLINE,
    IS_WIDEBAND,
    NARROW_BANDS,
    PITCH_INPUTS,
)
from kaldi_nsgt.pipeline.blocks import F0, STRENGTH, Blocks, with_neighbours

NARROW_RATE, WIDE_RATE = 8000, 16000
WIDE_BINS = 256  # each 31.25 Hz wide; 8 kHz audio has only the lower half

BAND_EDGES = mel.mel_edges(BANDS, 20, WIDE_RATE / 2)
# The net takes no input from the harmonics above this frequency, in Hz.
HIGHEST_HARMONIC = float(BAND_EDGES[NARROW_BANDS + 1])
BIN_HERTZ = np.arange(WIDE_BINS) * WIDE_RATE / 2 / WIDE_BINS
# The mean of the bands below 4 kHz, which both rates have.
_LEVEL = Projection.of((np.arange(BANDS)[None] < NARROW_BANDS) / NARROW_BANDS)
_HAS_ALL_BANDS = BANDS + NARROW_BANDS + 3  # this and the next are the last of `frame_values`
_IS_SILENT = _HAS_ALL_BANDS + 1
_SURROUNDING_FRAMES = 300  # centred on the frame; on a stream, all before it
_LEAST_POWER = 1e-3  # far below the dither
_RATIO_SCALE = 0.4  # gives the log ratios a standard deviation of about 1
_MAX_LOG_RATIO = 16.0  # about 70 dB; digital silence would give inputs that training never saw


def frame_values(
    fourier: Floats, silent: Booleans, harmonic: Floats | None = None, pitch: Floats | None = None
) -> Floats:
    """Return the values that need no other frame: log band powers, the pitch inputs, and `silent`.

    `fourier` is (frames, bins) of power from the FFT, and `harmonic` the same from the filters on
    the harmonics, if there is a `pitch`. Bands above Nyquist are 0, and a column says so.
    """
    rows = np.zeros((len(fourier), _IS_SILENT + 1), np.float32)
    rows[:, _HAS_ALL_BANDS], rows[:, _IS_SILENT] = fourier.shape[1] == WIDE_BINS, silent
    bands = _bands(fourier.shape[1])(fourier) + np.float32(_LEAST_POWER)
    rows[:, : bands.shape[1]] = floored_log(bands)
    if harmonic is not None and pitch is not None:
        # Where the voice dominates, the filters on the harmonics have more power than the FFT.
        on_harmonics = _bands(fourier.shape[1])(harmonic)[:, :NARROW_BANDS]
        ratio = (on_harmonics + np.float32(_LEAST_POWER)) / bands[:, :NARROW_BANDS]
        voicing, log_f0 = 2 * pitch[:, STRENGTH] - 1, np.log2(pitch[:, F0] / 150)
        columns = np.log(ratio).clip(-3, 3), voicing, log_f0, np.ones(len(rows), np.float32)
        rows[:, BANDS:_HAS_ALL_BANDS] = np.column_stack(columns)
    return rows


def net_inputs(frames: Blocks, online: bool) -> Blocks:
    """(frames, INPUTS), from the rows of `frame_values`."""
    for block, own in with_neighbours(frames, *_reach(online)):
        yield block.with_values(net_input_rows(block.values, own, online))


def net_input_rows(rows: Floats, own: slice, online: bool) -> Floats:
    """Return the net's inputs for `rows[own]`. The other rows are the surrounding frames.

    Each band has three log ratios: its power over its local mean, its power over its local floor,
    and that mean over the level of all bands below 4 kHz. The recording's gain cancels in all
    three. Digital silence is left out of the mean and the floor.
    """
    count = BANDS if rows[0, _HAS_ALL_BANDS] else NARROW_BANDS
    logs, silent = rows[:, :BANDS].copy(), rows[:, _IS_SILENT] > 0
    floors, means = floors_and_means(logs, silent, own.start, own.stop, *_reach(online))
    own_logs, inputs = logs[own], np.zeros((len(means), INPUTS), np.float32)
    if silent[own].any():
        # Next to digital silence, noise would stand out like speech. So silent frames are raised to
        # the nearest frame of sound, just as the edge frame is repeated at either end of the audio.
        own_logs = np.maximum(own_logs, logs[_nearest_sound(silent, online)[own]])
    log_ratios(own_logs, floors, means, _LEVEL(means), count, _MAX_LOG_RATIO, _RATIO_SCALE, inputs)
    inputs[:, PITCH_INPUTS] = rows[own, BANDS:_HAS_ALL_BANDS]
    inputs[:, IS_WIDEBAND], inputs[:, IS_ONLINE] = count == BANDS, online
    return inputs


def _nearest_sound(silent: Booleans, online: bool) -> Integers:
    """For each frame, the nearest within reach that is not silent, or else the frame itself."""
    frames = np.arange(len(silent))
    behind, ahead = _reach(online)
    since = frames - np.maximum.accumulate(np.where(silent, -np.inf, frames))
    until = np.minimum.accumulate(np.where(silent, np.inf, frames)[::-1])[::-1] - frames
    choices = [until <= np.minimum(since, ahead), since <= behind]
    return frames + np.select(choices, [until, -since]).astype(int)


def _reach(online: bool) -> tuple[int, int]:
    half = _SURROUNDING_FRAMES // 2
    return (2 * half, 0) if online else (half, half)


def band_weights(bins: int = WIDE_BINS) -> Doubles:
    """(bands, bins): the triangles of the net's bands."""
    return mel.triangles(BAND_EDGES, BIN_HERTZ[:bins])[
        : BANDS if bins == WIDE_BINS else NARROW_BANDS
    ]


@functools.cache
def _bands(bins: int) -> Projection:
    return Projection.of(band_weights(bins))
