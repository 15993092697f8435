"""The pitch of each frame: from our tracker, or from a track that the user gives."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.pitch.candidates import candidate_reach, find_candidates
from kaldi_nsgt.dsp.pitch.online import OnlineSearch, search_lag
from kaldi_nsgt.dsp.pitch.search import Pitch, track, without_gaps
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.blocks import F0, STRENGTH, Block, Blocks, Delay, frames_of, split
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import FrameOptions
from kaldi_nsgt.pipeline.source import Source

F0_RANGE = (20.0, 1500.0)
_BLOCK_SECONDS = 5.0


@dataclass(frozen=True)
class PitchOptions(Options):
    frames: FrameOptions
    min_f0: float = option(50.0, "Lowest F0 that the tracker considers, in Hz", F0_RANGE)
    max_f0: float = option(500.0, "Highest F0 that the tracker considers, in Hz", F0_RANGE)
    f0_gaps: str = option(
        "linear",
        "The tracker's F0 in weakly voiced frames, a straight line or the faint contour",
        choices=("linear", "tracked"),
    )

    def check(self) -> None:
        if self.min_f0 >= self.max_f0:
            raise OptionError(f"--min-f0={self.min_f0:g} is not below --max-f0={self.max_f0:g}")
        if self.max_f0 > self.f0_limit:
            raise OptionError(f"--max-f0={self.max_f0:g} is above a fifth of --sample-frequency")

    @property
    def f0_limit(self) -> float:
        """The highest F0 allowed, in Hz. It leaves at least two harmonics below Nyquist."""
        return min(F0_RANGE[1], self.frames.sample_frequency / 5)

    @property
    def search(self) -> tuple[float, float, bool]:
        """The range of F0, and whether to follow it through weak voicing."""
        return self.min_f0, self.max_f0, self.f0_gaps == "tracked"

    @property
    def context(self) -> Context:
        frames = self.frames
        reach = candidate_reach(frames.sample_frequency, self.min_f0, self.max_f0)
        return Context.around_centre(*reach, frames.length_samples, search_lag(frames.frame_rate))


def track_pitch(source: Source, options: PitchOptions) -> Blocks:
    """(frames, 2): the voicing strength, and F0 in Hz, which runs on through unvoiced frames."""
    frames = options.frames
    if frames.online:
        return _tracked_online(source, options)
    if source.given_f0 is None:
        pitch = _tracked(source, options)
    else:
        pitch = _given_pitch(source.given_f0, source.grid.size, options.f0_limit)
    rows = np.empty((source.grid.size, 2), np.float32)
    rows[:, STRENGTH], rows[:, F0] = pitch
    return split(Block(source, source.grid, rows, is_last=True), pitch_block_frames(frames))


def pitch_block_frames(options: FrameOptions) -> int:
    return math.ceil(_BLOCK_SECONDS * options.frame_rate)


def pitch_from_rows(rows: Floats) -> Pitch:
    """Split rows from `track_pitch` into the voicing strength and F0."""
    return Pitch(rows[:, STRENGTH], rows[:, F0])


def _tracked(source: Source, options: PitchOptions) -> Pitch:
    frames, limits = options.frames, (options.min_f0, options.max_f0)
    done = {} if source.pitch_work is None else source.pitch_work
    if limits not in done:
        done[limits] = find_candidates(
            source.samples, source.grid, frames.sample_frequency, *limits
        )
    if options.search not in done:
        done[options.search] = track(done[limits], frames.frame_rate, *options.search)
    return done[options.search]


def _tracked_online(source: Source, options: PitchOptions) -> Blocks:
    frames, limits = options.frames, (options.min_f0, options.max_f0)
    search, delay = OnlineSearch(frames.frame_rate, *options.search), Delay()
    for block in frames_of(source):
        candidates = find_candidates(source.samples, block.grid, frames.sample_frequency, *limits)
        yield from delay.blocks(block, search.push(candidates, block.is_last))


def _given_pitch(given: ArrayLike, frames: int, limit: float) -> Pitch:
    """Check and convert a user's track: Hz a frame (0 if unvoiced), or Kaldi's NCCF and Hz."""
    values = np.asarray(given)
    if values.dtype.kind not in "fiu":
        raise InputError(f"the F0 track must hold real numbers, not {values.dtype}")
    if values.ndim != 1 and values.shape[1:] not in ((1,), (2,)):
        raise InputError(
            f"the F0 track has shape {values.shape}; it must be Hz a frame, or the two columns "
            "of compute-kaldi-pitch-feats before process-kaldi-pitch-feats"
        )
    # Kaldi's tracker counts frames after downsampling, so its matrices can be a row off.
    if len(values) == 0 or abs(len(values) - frames) > values.ndim - 1:
        raise InputError(
            f"the F0 track has {len(values)} frames and the audio has {frames}; they need the "
            "same --frame-shift, --frame-length and --snip-edges"
        )
    columns = values.reshape(len(values), -1)[np.minimum(np.arange(frames), len(values) - 1)]
    if not np.isfinite(columns).all():
        raise InputError("the F0 track has NaN or infinite values; mark unvoiced frames by 0")
    f0 = columns[:, -1]
    wrong = np.flatnonzero((f0 != 0) & ((f0 < F0_RANGE[0]) | (f0 > limit)))
    if len(wrong):
        raise InputError(
            f"the F0 track has {f0[wrong[0]]:g} Hz in frame {wrong[0]}; F0 must be from "
            f"{F0_RANGE[0]:g} to {limit:g} Hz, or 0 for unvoiced"
        )
    strength = np.clip(columns[:, 0], -1, 1) * (f0 != 0)  # a lone column of Hz gives 0 or 1
    return Pitch(strength.astype(np.float32), without_gaps(f0.astype(np.float32)))
