"""Data directories made from others: the same lists, with other features."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.atomic import replacing, write_file
from kaldi_nsgt.io.tables.matrices import Matrix, matrix_bytes
from kaldi_nsgt.io.tables.reader import MATRICES, read_script
from kaldi_nsgt.io.tables.writer import ArchiveWriter
from kaldi_nsgt.io.text import table_text

_LISTS = ("wav.scp", "segments", "reco2file_and_channel", "utt2spk", "spk2utt", "text")


def copy_lists(source: Path, target: Path, extra: Sequence[str] = ()) -> None:
    """Copy the lists of audio, speakers and text, and the `extra` ones, where they exist."""
    target.mkdir(parents=True, exist_ok=True)
    for name in (*_LISTS, *extra):
        if (source / name).exists():
            shutil.copyfile(source / name, target / name)


def write_derived(source: Path, target: Path, features: Iterable[tuple[str, Matrix]]) -> None:
    """Make `target` a data directory with the lists of `source`, and these features."""
    copy_lists(source, target, ["frame_shift"])
    path = (target / "feats.ark").absolute()
    with replacing(path) as stream:
        archive = ArchiveWriter(stream)
        offsets = {key: archive.write(key, matrix_bytes(matrix)) for key, matrix in features}
    write_file(
        target / "feats.scp", table_text((key, f"{path}:{at}") for key, at in offsets.items())
    )


def pasted(directories: Sequence[Path]) -> Iterator[tuple[str, Matrix]]:
    """Yield the directories' features side by side, for the utterances that are in all of them."""
    scripts = [read_script(str(directory / "feats.scp")) for directory in directories]
    for key in scripts[0]:
        if all(key in script for script in scripts):
            matrices = [MATRICES.load(script[key].text) for script in scripts]
            if len({len(matrix) for matrix in matrices}) > 1:
                raise InputError(f"cannot paste {key}: the parts need the same frame options")
            yield key, np.hstack(matrices)
