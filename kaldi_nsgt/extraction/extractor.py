"""Runs a front end on one utterance at a time, and counts those done and skipped."""

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.dsp.resample import Resampler
from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.io.audio.long_samples import utterance_samples
from kaldi_nsgt.io.audio.recording import Recording
from kaldi_nsgt.io.audio.recording_cache import RecordingCache
from kaldi_nsgt.io.data_dir import AudioEntry
from kaldi_nsgt.io.segments import Segment
from kaldi_nsgt.io.tables.matrices import Matrix
from kaldi_nsgt.io.tables.reader import Lookup
from kaldi_nsgt.io.text import spelling_advice
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.samples import check_resampling, wrong_float_scale
from kaldi_nsgt.pipeline.spool import collect_samples

log = logging.getLogger(__name__)

VERBOSE_2 = logging.DEBUG - 1
SKIPPING = "Skipping utterance %s: %s"


@dataclass(frozen=True)
class InputOptions(Options):
    channel: int = option(-1, "Channel to use, from 0; -1 expects mono", (-1, math.inf))
    min_duration: float = option(0.0, "Skip utterances shorter than this, in seconds")
    f0: str = option("", "rspecifier of pitch tracks to use in place of our tracker")


class Extracted(NamedTuple):
    features: Floats
    seconds: float
    maybe_truncated: bool  # as in `Recording`


@dataclass(kw_only=True)
class UtteranceCounter:
    """Counts and logs the utterances of a run, as Kaldi's programs do."""

    done: int = 0
    skipped: dict[str, str] = field(default_factory=dict)  # the reason, by utterance

    def count(self, key: str) -> None:
        self.done += 1
        if self.done % 10 == 0:
            log.info("Processed %d utterances", self.done)
        log.log(VERBOSE_2, "Processed features for key %s", key)

    def skip(self, key: str, reason: str) -> None:
        self.skipped[key] = reason
        log.warning(SKIPPING, key, reason)

    def log_total(self) -> None:
        log.info(" Done %d out of %d utterances.", self.done, self.done + len(self.skipped))


@dataclass
class Extractor(UtteranceCounter):
    """Computes the features of utterances. It warns about and skips those that it cannot do."""

    front_end: FrontEnd[Any]
    options: FrontEndOptions
    inputs: InputOptions
    warps: Mapping[str, float] | None = None  # by utterance
    tracks: Lookup[Matrix] | None = None
    recordings: RecordingCache = field(default_factory=RecordingCache, init=False)

    def __post_init__(self) -> None:
        if advice := self.front_end.vad_advice(self.options):
            log.info("%s", advice)

    def __call__(
        self, key: str, recording: Recording, segment: Segment | None = None, channel: int = -1
    ) -> Extracted | None:
        """Return the features, or None if skipped. A `channel` from 0 up overrides --channel."""
        channel = channel if channel >= 0 else self.inputs.channel
        # A damaged table is not this utterance's fault, so its errors end the run.
        track = self.tracks.take(key) if self.tracks else None
        try:
            extracted = self._extract(key, recording, segment, channel, track)
        except UserError as error:
            self.skip(key, str(error))
            return None
        self.count(key)
        return extracted

    def from_source(self, source: AudioEntry) -> Extracted | None:
        try:
            recording = self.recordings.open(source)
            channel = source.channel_of(recording.channels, self.inputs.channel)
        except InputError as error:
            self.skip(source.key, str(error))
            return None
        return self(source.key, recording, source.segment, channel)

    def _extract(
        self,
        key: str,
        recording: Recording,
        segment: Segment | None,
        channel: int,
        track: Matrix | None,
    ) -> Extracted:
        if self.tracks and track is None:
            raise InputError(f"it has no F0 track in {self.tracks.rspecifier}")
        if self.warps is not None and key not in self.warps:
            problem = "the VTLN map has no warp factor for it or its speaker"
            raise InputError(problem + spelling_advice(key))
        place = _channel_and_range(key, recording, segment, channel)
        rate = self.options.frames.sample_frequency
        if rate == recording.rate:
            samples = utterance_samples(recording, *place)
            length = len(samples)
        else:
            check_resampling(recording.rate, self.options.frames)
            samples, length = _resampled(recording.blocks(*place), recording.rate, rate)
        seconds = length / recording.rate
        if seconds < self.inputs.min_duration:
            raise InputError(f"it lasts {seconds:g} s, less than --min-duration")
        if doubt := wrong_float_scale(samples):
            log.warning("Utterance %s: %s; were 16-bit values saved as floats?", key, doubt)
        warp = None if self.warps is None else self.warps[key]
        features = self.front_end(samples, rate, self.options, track, warp)
        return Extracted(features, seconds, recording.maybe_truncated)


def samples_of(
    key: str, recording: Recording, segment: Segment | None, channel: int = -1
) -> Floats:
    """One utterance's samples. A segment's own channel overrides `channel`."""
    return recording.samples(*_channel_and_range(key, recording, segment, channel))


def _resampled(blocks: Iterator[Floats], rate: float, target_rate: float) -> tuple[Signal, int]:
    """Resample block by block, to bound the memory. Also returns the length at the old rate."""
    resampler = Resampler(rate, target_rate)

    def converted() -> Iterator[Floats]:
        yield from map(resampler.push, blocks)
        yield resampler.flush()

    return collect_samples(converted()), resampler.taken


def _channel_and_range(
    key: str, recording: Recording, segment: Segment | None, channel: int
) -> tuple[int, int, int | None]:
    """Return the channel, the first sample and the end, which is None for a whole recording."""
    if segment and segment.channel is not None:
        channel = segment.channel
    if channel >= recording.channels:
        raise InputError(f"it has {recording.channels} channel(s), so no channel {channel}")
    if channel < 0 and recording.channels > 1:
        message = "Utterance %s has %d channels; using channel 0 (choose with --channel)"
        log.warning(message, key, recording.channels)
    start, stop = segment.sample_range(recording.rate, recording.length) if segment else (0, None)
    return max(channel, 0), start, stop
