"""What the training of tandem nets and of masks has in common. Importing it needs no torch."""

import importlib.util
from collections.abc import Iterable

import numpy as np

from kaldi_nsgt.errors import InputError, UserError


def require_torch(product: str) -> None:
    if not importlib.util.find_spec("torch"):
        raise UserError(f"training {product} needs PyTorch: install kaldi_nsgt's 'tandem' extra")


def start_torch(seed: int, threads: int, use_gpu: bool) -> str:
    """Returns the device."""
    import torch

    torch.set_num_threads(threads)
    torch.manual_seed(seed)
    return "cuda" if use_gpu and torch.cuda.is_available() else "cpu"


def held_out_speakers(
    speakers: Iterable[str], share: float, random: np.random.Generator
) -> list[str]:
    """For validation: at least one, and never all."""
    names = sorted(set(speakers))
    if len(names) < 2:
        raise InputError("validation needs a second speaker; or drop utt2spk to use utterances")
    count = max(1, round(share * len(names)))
    return sorted(names[i] for i in random.permutation(len(names))[:count])
