"""The stages of a comparison that train a tandem net and apply it to data directories."""

import functools
from pathlib import Path

from kaldi_nsgt.extraction.derived import write_derived
from kaldi_nsgt.io.atomic import write_file
from kaldi_nsgt.io.data_dir import read_speakers
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, read_prepared
from kaldi_nsgt.transforms.labelled import read_labelled
from kaldi_nsgt.transforms.tandem.net import TandemNet
from kaldi_nsgt.transforms.tandem.options import TrainingOptions

_MODEL = "final.net"


def train_net(
    data: Path, classes: Path, options: TrainingOptions, dynamics: DynamicsOptions, folder: Path
) -> None:
    # Only the process that trains loads torch, whose threads and GPU would not survive a fork.
    from kaldi_nsgt.transforms.tandem.training import train

    utterances = read_labelled(str(data.absolute()), f"ark:{classes.absolute()}", dynamics)
    trained = train(utterances, functools.partial(read_speakers, data), options, dynamics)
    write_file(folder / _MODEL, trained.net.to_bytes())


def apply_net(model: Path, data: Path, dynamics: DynamicsOptions, dim: int, folder: Path) -> None:
    net = TandemNet.read(str((model / _MODEL).absolute()))
    write_derived(data, folder, net.applied(read_prepared(data, dynamics), dim))


def write_prepared(data: Path, dynamics: DynamicsOptions, folder: Path) -> None:
    """Store normalised features with deltas, to be pasted to a net's features, which get none."""
    write_derived(data, folder, read_prepared(data, dynamics))
