"""Voices that are rare in read speech: high, low, sustained and quiet. All are at 16 kHz."""

import numpy as np
from numpy.random import Generator

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.pitch.candidates import find_candidates
from kaldi_nsgt.dsp.pitch.search import track
from kaldi_nsgt.enhancement.inputs import WIDE_RATE
from kaldi_nsgt.pipeline.frames import FrameOptions
from kaldi_nsgt.transforms.mask.noises import log_uniform, wander

_FRAMES = FrameOptions(snip_edges=False)
_F0_RANGE = (50.0, 500.0)
_VOICED = 0.6  # the least voicing strength
_UNVOICED_PERIOD = 80  # samples


def unusual_speed(random: Generator) -> float:
    """Draw a very high or low playback speed. A high one gives a child's pitch and formants."""
    is_fast = random.random() < 0.75
    return log_uniform(random, 1.2, 2.2) if is_fast else log_uniform(random, 0.65, 0.85)


def talker_gains(random: Generator, size: int) -> Floats:
    """Return a gain per sample, as if a second talker took over, 10 to 36 dB louder or quieter."""
    levels = [1, 10 ** (-random.uniform(10, 36) / 20)]
    if random.random() < 0.3:
        levels.reverse()
    change = random.uniform(0.15, 0.8) * size + np.array([0, log_uniform(random, 300, 3000)])
    return np.exp(np.interp(np.arange(size), change, np.log(levels))).astype(np.float32)


def another_voice(random: Generator, speech: Floats) -> Floats:
    """Change the pitch but keep the formants, and sometimes sustain a vowel for seconds.

    This is pitch-synchronous overlap-add (Moulines and Charpentier 1990): pieces of two periods
    are cut out, and laid down again at another spacing.
    """
    size, shift = len(speech), _FRAMES.shift_samples
    candidates = find_candidates(speech, _FRAMES.grid(size), WIDE_RATE, *_F0_RANGE)
    strength, f0 = track(candidates, _FRAMES.frame_rate, *_F0_RANGE, True)
    is_voiced = strength > _VOICED
    periods = np.where(is_voiced, WIDE_RATE / f0, _UNVOICED_PERIOD).astype(int)
    marks = _pitch_marks(speech, periods)

    # `durations` is the number of output frames per input frame: many, within a sustained vowel.
    durations = np.ones(len(periods))
    if random.random() < 0.5:
        held = int(np.argmax(is_voiced * speech[::shift][: len(periods)] ** 2))
        durations[max(held - 3, 0) : held + 3] = log_uniform(random, 5, 80)
    starts = (np.cumsum(durations) - durations) * shift
    first = max(starts[np.argmax(durations)] - random.uniform(-0.5, 1.5) * WIDE_RATE, 0)
    origins = np.interp(first + np.arange(size), starts, np.arange(len(starts)) * shift)
    tremor = wander(random, size, log_uniform(random, 2, 14)) * log_uniform(random, 0.003, 0.04)
    pitch_ratios = log_uniform(random, 0.65, 2.4) * np.exp(tremor)

    padded, result, place = np.pad(speech, WIDE_RATE), np.zeros(size + 2 * WIDE_RATE), 0.0
    while place < size:
        now = int(place)
        mark = marks[min(np.searchsorted(marks, origins[now]), len(marks) - 1)]
        frame = min(mark // shift, len(periods) - 1)
        reach = np.arange(-periods[frame], periods[frame]) + WIDE_RATE
        result[now + reach] += padded[mark + reach] * np.hanning(len(reach))
        place += periods[frame] / (pitch_ratios[now] if is_voiced[frame] else 1)
    return result[WIDE_RATE:-WIDE_RATE].astype(np.float32)


def _pitch_marks(speech: Floats, periods: np.ndarray) -> np.ndarray:
    """Return the index of each period's peak. `periods` has one length per frame, in samples."""
    marks = [0]
    while True:
        period = periods[min(marks[-1] // _FRAMES.shift_samples, len(periods) - 1)]
        start, stop = marks[-1] + period * 3 // 4, marks[-1] + period * 5 // 4
        if stop > len(speech):
            return np.array(marks)
        marks.append(start + int(speech[start:stop].argmax()))
