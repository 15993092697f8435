"""The options for frames and their Fourier spectra, with Kaldi's names and defaults."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kaldi_nsgt.dsp import framing, silence
from kaldi_nsgt.dsp.arrays import Booleans, Floats, Signal
from kaldi_nsgt.dsp.spectrum import frame_spectra
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.options import Options, option

# The help of --remove-dc-offset in front ends that filter the whole signal, not single frames.
UTTERANCE_DC_HELP = {
    "help": "Subtract the utterance's mean before filtering; an energy loses its own frame's mean"
}


@dataclass(frozen=True)
class FrameOptions(Options):
    """The sampling and framing options that every front end has."""

    sample_frequency: float = option(16000.0, "Sample rate of the audio, in Hz", (2000, 192000))
    allow_downsample: bool = option(False, "Resample audio that has a higher rate")
    allow_upsample: bool = option(False, "Resample audio that has a lower rate")
    frame_length: float = option(25.0, "Frame length, in ms", (0, 1000))
    frame_shift: float = option(10.0, "Frame shift, in ms", (0, 1000))
    snip_edges: bool = option(
        True,
        "Keep only frames that fit within the audio. If false, there is one frame for each shift, "
        "and the audio is mirrored at its ends",
    )
    dither: float = option(1.0, "Standard deviation of added noise, in 16-bit steps", (0, 32768))
    remove_dc_offset: bool = option(True, "Subtract each frame's mean from its samples")
    subtract_mean: bool = option(False, "Subtract each feature's mean over the utterance")
    online: bool = option(
        False, "Compute as on a stream: running estimates replace values of the whole utterance"
    )

    def check(self) -> None:
        if self.shift_samples < 1:
            raise OptionError(f"--frame-shift={self.frame_shift:g} ms is less than one sample")
        if self.length_samples < 4:
            raise OptionError(f"--frame-length={self.frame_length:g} ms is less than four samples")

    @property
    def is_dithered(self) -> bool:
        """Whether the dither hides the fast filters' small errors, which silence would show."""
        return self.dither >= 0.1

    @property
    def may_filter_by_fft(self) -> bool:
        """Whether FFT convolution is allowed.

        Its rounding errors need dither to hide them. They also depend on the block boundaries, and
        a stream's values must not.
        """
        return self.is_dithered and not self.online

    @property
    def nyquist(self) -> float:
        return self.sample_frequency / 2

    @functools.cached_property
    def length_samples(self) -> int:
        return self._samples(self.frame_length)

    @functools.cached_property
    def shift_samples(self) -> int:
        return self._samples(self.frame_shift)

    @property
    def shift_seconds(self) -> float:
        """The true shift, which is a whole number of samples."""
        return self.shift_samples / self.sample_frequency

    @property
    def frame_rate(self) -> float:
        """Frames a second."""
        return self.sample_frequency / self.shift_samples

    def silent_frames(
        self, undithered: Signal, grid: framing.FrameGrid, or_dither: bool = False
    ) -> Booleans:
        """Mark the frames with a run of digital silence, which says nothing of noise or level."""
        run = round(silence.SHORTEST_SECONDS * self.sample_frequency)
        return silence.silent_frames(undithered, grid, run, or_dither)

    def grid(self, samples: int) -> framing.FrameGrid:
        """The frames of an utterance with that many samples."""
        length, shift = self.length_samples, self.shift_samples
        return framing.FrameGrid.over(samples, length, shift, self.snip_edges)

    def _samples(self, milliseconds: float) -> int:
        # Rounded as Kaldi rounds it, from single-precision options.
        rate, duration = np.float32(self.sample_frequency), np.float32(milliseconds)
        return int(float(rate) * 0.001 * float(duration))


@dataclass(frozen=True)
class FftOptions(Options):
    """For front ends that give values on the FFT's frequency grid."""

    frames: FrameOptions
    round_to_power_of_two: bool = option(True, "Round the FFT size up to a power of two")

    @functools.cached_property
    def fft_size(self) -> int:
        length = self.frames.length_samples
        return 1 << (length - 1).bit_length() if self.round_to_power_of_two else length

    @property
    def bins(self) -> int:
        """The number of FFT bins, not counting the one at Nyquist."""
        return self.fft_size // 2


@dataclass(frozen=True)
class WindowOptions(FftOptions):
    """How a frame is conditioned for its FFT."""

    preemphasis_coefficient: float = option(0.97, "Pre-emphasis coefficient", (0, 1))
    window_type: str = option("povey", "Window", choices=framing.WINDOW_TYPES)
    blackman_coeff: float = option(0.42, "Constant term of the Blackman window", (0, 1))

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        is_blackman = values["window_type"] == "blackman"
        return {} if is_blackman else {"blackman_coeff": "without --window-type=blackman"}

    @functools.cached_property
    def taper(self) -> Floats:
        return framing.window(self.window_type, self.frames.length_samples, self.blackman_coeff)

    @functools.cached_property
    def taper_energy(self) -> float:
        return float(np.square(self.taper).sum())

    def windowed_frames(self, samples: Signal, grid: framing.FrameGrid, width: int) -> Floats:
        """(frames, width): less their mean, pre-emphasised, tapered, and padded with zeros."""
        conditioning = self.frames.remove_dc_offset, self.preemphasis_coefficient
        return framing.windowed_frames(samples, grid, self.taper, width, *conditioning)

    def energies(self, samples: Signal, grid: framing.FrameGrid, raw: bool) -> Floats:
        """(frames,): each frame's sum of squares; if `raw`, before pre-emphasis and the window."""
        if raw:
            return framing.frame_energies(samples, grid, self.frames.remove_dc_offset)
        return np.square(self.windowed_frames(samples, grid, self.fft_size)).sum(axis=1)

    def power_spectra(self, samples: Signal, grid: framing.FrameGrid) -> Floats:
        """(frames, bins): |FFT|² of the windowed frames."""
        conditioning = self.frames.remove_dc_offset, self.preemphasis_coefficient
        return frame_spectra(samples, grid, self.taper, self.fft_size, *conditioning)
