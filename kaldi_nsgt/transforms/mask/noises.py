"""Noises for training: recordings, changed at random, and generated ones of many kinds.

The net soon memorises a few hours of recordings, whereas generated noises never repeat. All noises
are at 16 kHz, and their level is arbitrary.
"""

import numpy as np
import scipy.fft
import soxr
from numpy.random import Generator

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.mel import mel_scale
from kaldi_nsgt.enhancement.inputs import WIDE_RATE
from kaldi_nsgt.transforms.mask.clips import Clips

_RECORDED_SHARE, _BABBLE_SHARE = 0.5, 0.14
_TABLE = 2048  # samples in one period of a tone


def random_noise(random: Generator, size: int, recorded: Clips | None, speech: Clips) -> Floats:
    """Mix one to three noise sources, each with its own spectral shape, at unit power."""
    total = np.zeros(size, np.float32)
    for number in range(random.choice((1, 2, 3), p=(0.55, 0.35, 0.1))):
        kind = random.random()
        if kind < _BABBLE_SHARE:
            source = _babble(random, size, speech)
        elif recorded and kind < _BABBLE_SHARE + _RECORDED_SHARE:
            speed = log_uniform(random, 0.6, 1.6)
            source = at_speed(recorded.looped(random, int(size * speed) + 8), speed)[:size]
            source = _coloured(random, source[:: random.choice((1, 1, 1, -1))], 5, 4)
        else:
            source = _GENERATORS[random.integers(len(_GENERATORS))](random, size)
        total += unit_power(source) * np.float32(log_uniform(random, 0.15, 1) if number else 1)
    return unit_power(total)


def unit_power(signal: Floats) -> Floats:
    return signal / np.float32(signal.std() or 1)


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())


def at_speed(signal: Floats, speed: float) -> Floats:
    return soxr.resample(signal, speed * WIDE_RATE, WIDE_RATE, "LQ" if speed > 1.05 else "QQ")


def colour(random: Generator, bins: int, ripple_db: float, tilt_db: float) -> Floats:
    """Return a smooth random amplitude response from 0 to 8 kHz.

    `ripple_db` bounds the standard deviation of its ripple, and `tilt_db` is that of its tilt.
    """
    knots = int(random.integers(3, 14))
    decibels = random.normal(0, ripple_db * random.random(), knots)
    decibels += np.linspace(-1, 1, knots) * random.normal(0, tilt_db)
    coarse = mel_scale(np.linspace(0, WIDE_RATE / 2, 257))
    gains = 10 ** (np.interp(coarse, np.linspace(0, coarse[-1], knots), decibels) / 20)
    return _stretched(gains, bins)


def _coloured(random: Generator, signal: Floats, ripple_db: float, tilt_db: float) -> Floats:
    spectrum = scipy.fft.rfft(signal)
    return scipy.fft.irfft(spectrum * colour(random, len(spectrum), ripple_db, tilt_db))


def _stretched(values: np.ndarray, size: int) -> Floats:
    """Interpolate linearly between `values`, which are spread evenly over `size` samples."""
    knots = values.astype(np.float32)
    step = -(-size // (len(knots) - 1))
    ramp = np.arange(step, dtype=np.float32) / step
    return np.ravel(knots[:-1, None] + np.diff(knots)[:, None] * ramp)[:size].astype(np.float32)


def wander(random: Generator, size: int, hertz: float) -> Floats:
    """A piecewise linear curve of about unit deviation, with `hertz` random knots a second."""
    return _stretched(random.standard_normal(int(size / WIDE_RATE * hertz) + 2), size)


def _hiss(random: Generator, size: int) -> Floats:
    """Stationary noise, with a spectral slope anywhere from white to brown."""
    spectrum = random.standard_normal(size + 2, np.float32).view(np.complex64)
    hertz = np.linspace(0, WIDE_RATE / 2, len(spectrum), dtype=np.float32)
    slope = np.float32(random.uniform(-1.1, 0.25))
    spectrum *= (hertz + np.float32(log_uniform(random, 50, 1000))) ** slope
    return scipy.fft.irfft(spectrum * colour(random, len(spectrum), 8, 3))


def _gusts(random: Generator, size: int) -> Floats:
    """Noise whose level swells and fades, like wind, traffic or surf."""
    swell = wander(random, size, log_uniform(random, 0.5, 16)) * random.uniform(0.2, 0.9)
    return _hiss(random, size) * np.exp(swell)


def _periodic(random: Generator, hertz: Floats) -> Floats:
    """A tone whose F0 follows `hertz`, with harmonics of random strength."""
    spectrum = random.standard_normal(_TABLE + 2, np.float32).view(np.complex64)
    spectrum *= np.arange(1, len(spectrum) + 1) ** -random.uniform(0.2, 1.6)
    spectrum[0] = spectrum[max(int(WIDE_RATE / 2 / hertz.max()), 2) :] = 0
    places = np.cumsum(hertz, dtype=np.float64) * (_TABLE / WIDE_RATE)
    return unit_power(scipy.fft.irfft(spectrum))[places.astype(np.int64) % _TABLE]


def _machine(random: Generator, size: int) -> Floats:
    """Hums, engines and motors: a drifting tone, and noise that may pulse along with it."""
    drift = wander(random, size, log_uniform(random, 0.3, 3)) * log_uniform(random, 0.001, 0.15)
    hertz = np.exp(drift) * np.float32(log_uniform(random, 12, 900))
    tone = unit_power(_coloured(random, _periodic(random, hertz), 10, 5))
    pulse = np.exp(_periodic(random, hertz / random.integers(1, 9)).clip(-3, 3) * random.random())
    sound = tone + unit_power(_hiss(random, size) * pulse) * log_uniform(random, 0.05, 3)
    if random.random() < 0.3:  # a tool that is switched on and off
        sound *= (8 * wander(random, size, log_uniform(random, 0.7, 4)) + 3).clip(0.03, 1)
    return sound


def _impacts(random: Generator, size: int) -> Floats:
    """Hammers, steps, keys and dishes: bursts that ring, at random times or in a rhythm."""
    interval = WIDE_RATE / log_uniform(random, 1, 30)
    count = int(size / interval) + 2
    is_regular = random.random() < 0.4
    gaps = random.normal(1, 0.03, count) if is_regular else random.exponential(1, count)
    strikes = np.zeros(size, np.float32)
    strikes[(np.cumsum(gaps) * interval).astype(np.int64) % size] = random.lognormal(0, 0.6, count)
    times = np.arange(WIDE_RATE // 2, dtype=np.float32) / WIDE_RATE
    ring = random.standard_normal(len(times), np.float32)
    for _ in range(random.integers(5)):
        ring += np.sin(2 * np.pi * log_uniform(random, 100, 7000) * times) * random.uniform(0, 2)
    ring *= np.exp(-np.minimum(times / log_uniform(random, 0.002, 0.1), 30))
    spectrum = scipy.fft.rfft(strikes) * scipy.fft.rfft(ring, size)
    sound = unit_power(scipy.fft.irfft(spectrum * colour(random, len(spectrum), 10, 10)))
    return sound + unit_power(_hiss(random, size)) * log_uniform(random, 0.02, 0.7)


def _notes(random: Generator, size: int) -> Floats:
    """Music, bells and alarms: a few voices that step from note to note."""
    sound = np.zeros(size, np.float32)
    for _ in range(random.integers(1, 4)):
        length = int(WIDE_RATE * log_uniform(random, 0.12, 1.5))
        count = size // length + 2
        steps = 2 ** (random.integers(-6, 7, count) / 12) * log_uniform(random, 70, 1500)
        times = np.arange(length, dtype=np.float32) / length
        shape = np.minimum(times * 40, 1) * np.exp(-times * random.uniform(0, 4))
        part = slice(start := int(random.integers(length)), start + size)
        hertz = np.repeat(steps.astype(np.float32), length)[part]
        sound += _periodic(random, hertz) * np.tile(shape, count)[part]
    return sound


def _babble(random: Generator, size: int, speech: Clips) -> Floats:
    """Mix at least four voices; with fewer, it would be unclear which is the target speaker."""
    speed = log_uniform(random, 0.85, 1.2)
    voices = np.zeros(count := int(size * speed) + 8, np.float32)
    for _ in range(int(log_uniform(random, 4, 24))):
        voices += unit_power(speech.looped(random, count))
    return _coloured(random, at_speed(voices, speed)[:size], 4, 4)


_GENERATORS = (_hiss, _hiss, _gusts, _machine, _machine, _machine, _impacts, _impacts, _notes)
