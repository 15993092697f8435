"""`kaldi-nsgt compute TYPE speech.wav out.npy`, or `out.csv`: one recording, without Kaldi."""

import os
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.joining import JoinedOptions
from kaldi_nsgt.features.shared.pitch import pitch_from_rows
from kaldi_nsgt.io import streams
from kaldi_nsgt.io.atomic import replacing
from kaldi_nsgt.io.audio.recording import Recording, open_recording
from kaldi_nsgt.io.tables.specifiers import is_rspecifier


def is_single_file(output: str) -> bool:
    """Whether `output` is a .npy or .csv file, and not a specifier such as ark,t:out.csv."""
    return output.lower().endswith((".npy", ".csv")) and not is_rspecifier(output)


def open_audio(name: str, output: str) -> Recording:
    """`name` is a file or `-`, and is never run as a command."""
    if is_rspecifier(name):
        raise OptionError(f"{output} holds one recording, so give an audio file, not {name!r}")
    if os.path.exists(name) and os.path.exists(output) and os.path.samefile(name, output):
        raise OptionError(f"{output} is the input too; name another file")
    return open_recording(name) if streams.is_standard(name) else Recording.of(name, name)


def write_features(
    path: Path, features: Floats, front_end: FrontEnd[Any], options: FrontEndOptions
) -> None:
    with replacing(path) as stream:
        if path.name.lower().endswith(".npy"):
            np.save(stream, features)
        else:
            _write_csv(stream, features, front_end, options)


def _write_csv(
    stream: BinaryIO, features: Floats, front_end: FrontEnd[Any], options: FrontEndOptions
) -> None:
    """Write one row per frame. The first column is the time of the frame's centre, in seconds."""
    frames = options.frames
    first = (frames.length_samples if frames.snip_edges else frames.shift_samples) / 2
    samples = first + frames.shift_samples * np.arange(len(features))
    columns: dict[str, Any] = {"time": samples / frames.sample_frequency}
    parts = options.pairs if isinstance(options, JoinedOptions) else [(front_end, options)]
    for part, own in parts:
        values, features = np.hsplit(features, [part.dimension(own)])
        if part.name == "f0" and not frames.subtract_mean:
            pitch = pitch_from_rows(values)
            columns |= {"voicing_strength": pitch.strength, "f0": pitch.f0, "voiced": pitch.voiced}
        else:
            columns |= {f"{part.name}_{index}": column for index, column in enumerate(values.T)}
    # Nine significant digits are enough to read a float32 back exactly.
    table = np.column_stack(list(columns.values()))
    np.savetxt(stream, table, "%.9g", ",", header=",".join(columns), comments="")
