"""A plain folder of audio files, listed as a Kaldi data directory."""

import hashlib
import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.atomic import write_file
from kaldi_nsgt.io.text import encode, table_text

log = logging.getLogger(__name__)

SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".sph", ".aif", ".aiff", ".au")
# A file with one of these suffixes is listed only if no file in SUFFIXES has the same stem;
# otherwise it is taken to be the original from which that one was converted.
_RARE_SUFFIXES = (".wave", ".bwf", ".rf64", ".w64", ".aifc", ".caf", ".oga", ".nist", ".mp2")
_UNREADABLE_SUFFIXES = (
    *(".m4a", ".aac", ".wma", ".amr", ".webm", ".wv", ".wv1", ".wv2", ".shn"),
    *(".mp4", ".mka", ".3gp", ".ac3", ".spx", ".ape", ".tta", ".gsm", ".g722"),
)
AUDIO_SUFFIXES = (*SUFFIXES, *_RARE_SUFFIXES, *_UNREADABLE_SUFFIXES)
_LISTS = ("wav.scp", "utt2spk", "spk2utt")
# Holds a digest of the lists as we wrote them, and whether their audio is "here" or "elsewhere".
# Lists that differ from the digest are the user's, and are never written over.
_MARK = ".listed"


def may_list(directory: Path) -> bool:
    """Whether `directory` has no utterance lists, or only unedited ones from `list_audio`."""
    if not any((directory / name).exists() for name in (*_LISTS, "segments")):
        return True
    return _mark(directory)[:1] == [_digest(directory)]


def is_own_listing(directory: Path) -> bool:
    """Whether `directory` is to be listed from the audio files within it."""
    return may_list(directory) and _mark(directory)[1:] != ["elsewhere"]


def list_audio(folder: Path, directory: Path) -> None:
    """Write Kaldi's lists into `directory`, for the audio files below `folder`.

    Each subfolder is one speaker. A file at the top level is its own speaker.
    """
    if not may_list(directory):
        raise InputError(f"{directory} already lists utterances; give a new data directory")
    if not folder.is_dir():
        raise InputError(f"{folder} is not a directory")
    audio: dict[str, str] = {}
    speakers: dict[str, str] = {}
    for path in audio_files(folder):
        relative = path.relative_to(folder)
        # Ids start with the speaker and then '-', and must sort as the speakers do.
        speaker = re.sub(r"[\s\x00-\x2d]", "_", "_".join(relative.parent.parts))
        key = re.sub(r"[\s\x00-\x1f]", "_", f"{speaker}-{path.stem}" if speaker else path.stem)
        if key in audio:
            raise InputError(f"{audio[key]} and {path} would both get the id {key}; rename one")
        audio[key], speakers[key] = os.path.abspath(path), speaker or key
        if re.search(r"[\r\n]", audio[key]):
            raise InputError(f"{audio[key]!r} has a line break in its name, so no scp can list it")
    if not audio:
        raise InputError(f"{folder} has no wav.scp and no audio files ({' '.join(SUFFIXES)})")
    write_lists(directory, audio, speakers)
    origin = "here" if directory.samefile(folder) else "elsewhere"
    write_file(directory / _MARK, f"{_digest(directory)} {origin}\n".encode())


def write_lists(directory: Path, audio: Mapping[str, str], speakers: Mapping[str, str]) -> None:
    utterances = defaultdict(list)
    for key in sorted(speakers, key=encode):
        utterances[speakers[key]].append(key)
    spk2utt = {speaker: " ".join(keys) for speaker, keys in utterances.items()}
    directory.mkdir(parents=True, exist_ok=True)
    for name, table in zip(_LISTS, (audio, speakers, spk2utt), strict=True):
        write_file(directory / name, table_text(table.items()))


def audio_files_at(path: Path) -> list[Path]:
    """The file itself, or the audio files of a folder; none if there is nothing at `path`."""
    return [path] if path.is_file() else list(audio_files(path)) if path.is_dir() else []


def audio_files(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    visited, unreadable = set(), []
    for parent, subfolders, names in os.walk(folder, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:  # a link back up the tree
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        paths = [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
        usual = {path.stem for path in paths if path.suffix.lower() in SUFFIXES}
        for path in paths:
            suffix, is_alone = path.suffix.lower(), path.stem not in usual
            if suffix in SUFFIXES or (is_alone and suffix in _RARE_SUFFIXES):
                yield path
            elif is_alone and suffix in _UNREADABLE_SUFFIXES:
                unreadable.append(path)
    if unreadable:
        message = "Passing over %d file(s) in formats that need a wav.scp command, such as %s"
        log.warning(message, len(unreadable), unreadable[0])


def _mark(directory: Path) -> list[str]:
    mark = directory / _MARK
    return mark.read_text(errors="replace").split() if mark.exists() else []


def _digest(directory: Path) -> str:
    paths = [directory / name for name in (*_LISTS, "segments")]
    return hashlib.sha256(b"\0".join(p.read_bytes() for p in paths if p.exists())).hexdigest()
