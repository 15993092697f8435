"""The samples of an utterance. If too long for memory, they stay on disk and are read in slices."""

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.dsp.framing import HELD_SAMPLES
from kaldi_nsgt.io.audio.recording import Recording
from kaldi_nsgt.pipeline.spool import collect_samples


def utterance_samples(
    recording: Recording, channel: int, start: int = 0, stop: int | None = None
) -> Signal:
    """Return one channel. Long uncompressed audio is read on demand; the rest is decoded once."""
    if recording.is_uncompressed:
        size = (recording.length if stop is None else stop) - start
        if size > HELD_SAMPLES:
            recording.check_utterance(size)
            return _LazySamples(recording, channel, start, size)
    return collect_samples(recording.blocks(channel, start, stop))


def channel_samples(recording: Recording) -> list[Signal]:
    """Every channel of a whole recording, which may be longer than any utterance."""
    size, channels = recording.length, range(recording.channels)
    if size * len(channels) > HELD_SAMPLES:
        return [_LazySamples(recording, channel, 0, size) for channel in channels]
    return [recording.samples(channel) for channel in channels]


class _LazySamples:
    def __init__(self, recording: Recording, channel: int, start: int, size: int) -> None:
        self._recording, self._channel, self._start, self._size = recording, channel, start, size

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> Floats:
        start, stop = self._start + part.start, self._start + part.stop
        return self._recording.samples(self._channel, start, stop)
