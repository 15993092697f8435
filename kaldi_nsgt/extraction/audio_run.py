"""A run that enhances the recordings of a data directory, and writes a new data directory.

In place of a matrix, its archives hold a receipt for each audio file: the file's size and checksum.
So a rerun finds finished recordings in the same way as it finds finished features.
"""

import contextlib
import dataclasses
import os
import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from kaldi_nsgt.enhancement.audio import enhanced_pieces
from kaldi_nsgt.enhancement.options import EnhancerOptions
from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.extraction.enhanced_sound import enhanced_recording
from kaldi_nsgt.extraction.extractor import UtteranceCounter
from kaldi_nsgt.extraction.fingerprints import audio_paths, digest, option_state
from kaldi_nsgt.extraction.plan import RunPlan, TaskResult, start_run
from kaldi_nsgt.extraction.shares import Task
from kaldi_nsgt.extraction.store import Entry
from kaldi_nsgt.io import data_dir
from kaldi_nsgt.io.atomic import replacing, reporting_errors_as, write_file
from kaldi_nsgt.io.audio.folder import is_own_listing, list_audio
from kaldi_nsgt.io.audio.recording import open_recording
from kaldi_nsgt.io.audio.writing import write_wav
from kaldi_nsgt.io.data_dir import AudioEntry
from kaldi_nsgt.io.streams import pieces
from kaldi_nsgt.options import Value

AUDIO = "audio"  # the `feature_type` of a plan that enhances audio
# Marks a directory that a later run may overwrite.
_MARK, _MARK_TEXT = ".enhanced", b"kaldi_nsgt enhanced 1\n"
_RECEIPT = struct.Struct("<QI")
_PLAIN_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]{0,199}")


@dataclasses.dataclass(frozen=True)
class AudioPlan(RunPlan):
    """The plan of an enhancer run. `data_dir` is the new directory; `feat_dir` holds its audio.

    `values["source"]` is the directory with the input's lists. The note "recordings" maps each
    recording to the id under which it is enhanced, since recordings with the same audio share one
    file.
    """

    NOUN = "recording"

    @property
    def options(self) -> EnhancerOptions:
        return EnhancerOptions.picked_from(self.values)

    @property
    def receipts(self) -> Path:
        """The archive with the receipts of the published audio files."""
        return Path(self.feat_dir, ".receipts.ark")

    def settings_state(self) -> object:
        return option_state(self.options)

    def published_archives(self) -> list[Path]:
        return [self.receipts]

    def is_intact(self, entry: Entry, content: bytes) -> bool:
        with contextlib.suppress(OSError):
            return _receipt(file_of(entry)) == content
        return False

    def compile_kernels(self) -> None:
        for _ in enhanced_pieces(np.arange(16000, dtype=np.float32) % 99, 16000, self.options):
            pass

    @contextlib.contextmanager
    def worker(self, job: int) -> Iterator["_Enhancer"]:
        yield _Enhancer(self.staging, self.options)


def file_name(key: str) -> str:
    """Name a recording's file. Recipes paste paths into commands, so odd ids are sanitised.

    A digest of the id keeps such names distinct.
    """
    if _PLAIN_NAME.fullmatch(key):
        return f"{key}.wav"
    return f"{re.sub(r'[^A-Za-z0-9_]', '_', key)[:100]}@{digest(key)}.wav"


def file_of(entry: Entry) -> Path:
    """Return the path of an entry's audio file, which lies beside the archive of its receipt."""
    return Path(entry.archive).with_name(file_name(entry.key))


def prepare_directory(source: Path, target: Path) -> Path:
    """Make `target` ready for a run. Returns the directory that has the lists of `source`."""
    if not source.is_dir():
        raise InputError(f"{source} is not a directory")
    is_folder, real = is_own_listing(source), Path(os.path.realpath(target))
    if real == source.resolve() or (is_folder and real.is_relative_to(source.resolve())):
        raise UserError(f"{target} is the input, or lies within it; give a new directory")
    if target.exists() and not (target / _MARK).exists() and any(target.iterdir()):
        raise UserError(f"{target} has files that the enhancer did not make; give a new directory")
    if not is_folder:
        data_dir.read_sources(source)  # refuse bad lists before any output
    target.mkdir(parents=True, exist_ok=True)
    write_file(target / _MARK, _MARK_TEXT)
    # If make-feats left lists in a folder of audio, refresh them. Otherwise list the audio under
    # `target`, so that the input is not written to.
    lists = source if (source / "wav.scp").exists() else target / ".listing"
    if is_folder:
        list_audio(source, lists)
    return lists


def plan_enhancement(values: Mapping[str, Value], jobs: int, lists: Path, target: Path) -> RunPlan:
    """Start a run of at most `jobs` jobs, after `prepare_directory`. Earlier runs stop."""
    folder, recordings = Path(os.path.abspath(target)), data_dir.read_recordings(lists)
    # Recordings with the same audio get one file, as the two sides of a call may need.
    owners = {audio: key for key, audio in reversed(recordings.items())}
    real = folder.resolve()
    for audio, key in owners.items():
        files = filter(os.path.isfile, audio_paths(audio))
        if any(Path(os.path.realpath(path)).is_relative_to(real) for path in files):
            raise UserError(f"the audio of {key} lies within {target}; give a new directory")
    places = str(folder), str(folder / "log"), str(folder / "wav")
    plan = AudioPlan(AUDIO, {**values, "source": os.path.abspath(lists)}, *places, archives=1)
    sources = [AudioEntry(key, audio) for key, audio in recordings.items() if owners[audio] == key]
    notes = {"recordings": [(key, owners[audio]) for key, audio in recordings.items()]}
    return start_run(plan, sources, jobs, notes=notes)


@dataclasses.dataclass
class _Enhancer(UtteranceCounter):
    folder: Path
    options: EnhancerOptions

    def make(self, task: Task) -> TaskResult | None:
        key, path = task.source.key, self.folder / file_name(task.source.key)
        try:
            recording = open_recording(task.source.audio_name)
            sound = enhanced_recording(recording, f"recording {key}", self.options)
            with reporting_errors_as(path), replacing(path) as stream:
                write_wav(stream, sound, may_seek=True)
        except InputError as error:
            self.skip(key, str(error))
            return None
        self.count(key)
        length = recording.length
        return TaskResult(
            _receipt(path), length, length / recording.rate, recording.maybe_truncated
        )


def _receipt(path: Path) -> bytes:
    checksum = 0
    with open(path, "rb") as stream:
        for piece in pieces(stream):
            checksum = zlib.crc32(piece, checksum)
        return _RECEIPT.pack(stream.tell(), checksum)
