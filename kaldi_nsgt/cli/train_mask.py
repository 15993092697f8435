"""kaldi-nsgt train-mask."""

import hashlib
import logging
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from kaldi_nsgt.cli.command import parser_of, run_with
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.enhancement.inputs import WIDE_RATE
from kaldi_nsgt.enhancement.model import read_mask
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.rooms import direct_sound, room_response
from kaldi_nsgt.extraction.extractor import samples_of
from kaldi_nsgt.io.atomic import reporting_errors_as, write_file
from kaldi_nsgt.io.audio.folder import audio_files_at
from kaldi_nsgt.io.audio.recording import Recording
from kaldi_nsgt.io.audio.recording_cache import RecordingCache
from kaldi_nsgt.io.data_dir import read_sources, read_speakers
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.transforms.mask.clips import Clips, ClipStore
from kaldi_nsgt.transforms.mask.mixtures import Material
from kaldi_nsgt.transforms.mask.options import MaskTrainingOptions
from kaldi_nsgt.transforms.net_training import require_torch

log = logging.getLogger(__name__)

_USAGE = """\
Train a net that turns down noise and reverberation, for --mask=<model-file>.
Usage: kaldi-nsgt train-mask [options] <data-dir> <model-file>
The data directory has clean speech, and needs no transcripts. By default the mask 'enhanced' is
adapted to it. A run that was stopped goes on from <model-file>.checkpoint."""

_MOST_ROOMS = 1000  # each takes up to a second of samples in memory
_NOISE_BIAS = 0.5  # a long recording is drawn more often than a short one, but not in proportion


@dataclass(frozen=True)
class MaterialOptions(Options):
    noise: str = option(
        "", "Noise recordings: files or folders, with commas. Generated noises are used as well"
    )
    rooms: str = option(
        "", "Room impulse responses: files or folders, with commas. Simulated ones are used as well"
    )


def run(program: str, argv: list[str]) -> int:
    return run_with(parser_of(_USAGE, MaskTrainingOptions, MaterialOptions), argv, _train)


def _train(arguments: Arguments) -> None:
    directory, output = map(Path, arguments.expect(2))
    options = MaskTrainingOptions.picked_from(arguments.values)
    given = MaterialOptions.picked_from(arguments.values)
    noise_files, room_files = list(_files(given.noise)), list(_files(given.rooms))
    require_torch("a mask")
    if not options.is_new:
        read_mask(options.start_from, "--start-from")
    if output.is_dir():
        raise InputError(f"{output} is a folder; name the model's file")
    with reporting_errors_as(output):  # fail now, not after hours of training
        tempfile.TemporaryFile(dir=output.parent).close()
    from kaldi_nsgt.transforms.mask.training import train

    speech, noises, rooms = _speech(directory), _noises(noise_files), _rooms(room_files)
    parts = (speech.store.digest, repr(speech.clips), noises.store.digest if noises else "")
    digest = hashlib.sha256(repr(parts).encode() + b"".join(map(bytes, rooms))).hexdigest()
    checkpoint = output.with_name(output.name + ".checkpoint")
    write_file(output, train(Material(speech, noises, rooms), options, checkpoint, digest))
    checkpoint.unlink(missing_ok=True)
    log.info("Wrote %s", output)


def _files(names: str) -> Iterator[Path]:
    for path in (Path(name) for name in names.split(",") if name):
        if not (files := audio_files_at(path)):
            raise InputError(f"{path} is no audio file, or folder of them")
        yield from files


def _speech(directory: Path) -> Clips:
    sources, store, recordings = read_sources(directory), ClipStore(), RecordingCache()
    speaker_of = read_speakers(directory, [source.key for source in sources])
    recordings.expect(sources)
    for source in tqdm(sources, "Reading speech", leave=False, unit="utt", disable=None):
        try:
            recording = recordings.open(source)
            channel = source.channel_of(recording.channels)
            samples = samples_of(source.key, recording, source.segment, channel)
            store.add(speaker_of[source.key], samples, recording.rate)
        except InputError as error:
            log.warning("Skipping utterance %s: %s", source.key, error)
    return _checked_clips(store, len(sources), "utterances", 1)


def _noises(files: list[Path]) -> Clips | None:
    store = ClipStore()
    for path in tqdm(files, "Reading noises", leave=False, unit="file", disable=None):
        try:
            recording = Recording.of(str(path), str(path))
            store.add(path.name, recording.samples(0), recording.rate)
        except InputError as error:
            log.warning("Skipping the noise %s: %s", path, error)
    return _checked_clips(store, len(files), "noises", _NOISE_BIAS) if files else None


def _checked_clips(store: ClipStore, given: int, noun: str, bias: float) -> Clips:
    if 2 * len(store.clips) < given:
        raise InputError(f"only {len(store.clips)} of {given} {noun} can be used")
    log.info("Read %d %s, of %.2f hours", len(store.clips), noun, store.size / WIDE_RATE / 3600)
    return Clips(store, store.clips, bias)


def _rooms(files: list[Path]) -> list[Floats]:
    if len(files) > _MOST_ROOMS:
        log.info("Using %d of the %d rooms, evenly spread", _MOST_ROOMS, len(files))
        files = [files[i * len(files) // _MOST_ROOMS] for i in range(_MOST_ROOMS)]
    rooms = []
    for path in files:
        response = room_response(str(path.absolute()), WIDE_RATE)
        response = response[direct_sound(response) :][:WIDE_RATE]
        rooms.append(np.pad(response / np.abs(response).max(), (0, 64)).astype(np.float32))
    return rooms
