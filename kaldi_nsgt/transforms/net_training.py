"""What the training of tandem nets and of masks has in common. Importing it needs no torch."""

import importlib.util
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.options import Options, option


@dataclass(frozen=True)
class NetTrainingOptions(Options):
    held_out: float = option(0.1, "Share of the speakers that is kept for validation", (0.001, 0.5))
    seed: int = option(
        0, "Seed of the initial weights, the held-out speakers and the batches", (0, 2**31)
    )
    num_threads: int = option(1, "Number of threads", (1, 1024))
    use_gpu: bool = option(True, "Train on a CUDA GPU, if there is one")


def require_torch(product: str) -> None:
    if not importlib.util.find_spec("torch"):
        raise UserError(f"training {product} needs PyTorch: install kaldi_nsgt's 'tandem' extra")


def start_torch(options: NetTrainingOptions) -> str:
    """Set torch's thread count and seed, and return the device to train on."""
    import torch

    torch.set_num_threads(options.num_threads)
    torch.manual_seed(options.seed)
    return "cuda" if options.use_gpu and torch.cuda.is_available() else "cpu"


def held_out_speakers(
    speakers: Iterable[str], share: float, random: np.random.Generator
) -> list[str]:
    """Choose the validation speakers: at least one, and never all."""
    names = sorted(set(speakers))
    if len(names) < 2:
        raise InputError("validation needs a second speaker; or drop utt2spk to use utterances")
    count = max(1, round(share * len(names)))
    return sorted(names[i] for i in random.permutation(len(names))[:count])
