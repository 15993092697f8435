"""A small time-delay network (Peddinti, Povey and Khudanpur 2015) as a hybrid acoustic model.

tdnn.py train <model> <states-rspecifier> <number of states> <epochs> <data>...
tdnn.py score <model> <data>     writes an archive of log likelihoods for Kaldi's decoder
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from kaldi_nsgt.io.tables.int_vectors import INT_VECTORS
from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.io.tables.reader import read_table
from kaldi_nsgt.io.tables.writer import write_table
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, read_prepared

WIDTH = 256
# After the first layer, the net looks only at every third frame, so training needs only those.
STRIDE = 3
FIRST_REACH, UPPER_LAYERS = 2, 5
CONTEXT = FIRST_REACH + UPPER_LAYERS * STRIDE  # frames on each side
CHUNK, BATCH = 96, 12  # targets in a chunk, and chunks in a batch
PEAK_LEARNING_RATE, WEIGHT_DECAY = 3e-3, 0.05
NO_TARGET = -100
SPEAKER_MEAN = DynamicsOptions(norm_vars=False, delta_order=0)


class Tdnn(nn.Module):
    def __init__(self, dimensions: int, states: int) -> None:
        super().__init__()
        self.scale = nn.BatchNorm1d(dimensions)
        self.first = nn.Linear((2 * FIRST_REACH + 1) * dimensions, WIDTH)
        self.upper = nn.ModuleList(nn.Linear(3 * WIDTH, WIDTH) for _ in range(UPPER_LAYERS))
        self.norms = nn.ModuleList(nn.BatchNorm1d(WIDTH) for _ in range(1 + UPPER_LAYERS))
        self.output = nn.Linear(WIDTH, states)
        self.register_buffer("log_priors", torch.zeros(states))

    def forward(self, frames: Tensor, stride: int) -> Tensor:
        """(chunks, frames with context, dimensions) to the logits of every `stride`th frame."""
        spliced = by_frame(self.scale, frames).unfold(1, 2 * FIRST_REACH + 1, stride).flatten(2)
        hidden, gap = by_frame(self.norms[0], self.first(spliced).relu()), STRIDE // stride
        for layer, norm in zip(self.upper, self.norms[1:], strict=True):
            middle = hidden[:, gap:-gap]
            spliced = torch.cat((hidden[:, : -2 * gap], middle, hidden[:, 2 * gap :]), dim=2)
            hidden = by_frame(norm, layer(spliced).relu()) + 0.66 * middle
        return self.output(hidden)


def by_frame(norm: nn.Module, frames: Tensor) -> Tensor:
    return norm(frames.flatten(0, 1)).view(frames.shape)


def with_context(features: np.ndarray) -> np.ndarray:
    return np.pad(features, ((CONTEXT, CONTEXT), (0, 0)), "edge")


def read_frames(states: str, directories: Sequence[str]) -> tuple[Tensor, Tensor]:
    """All utterances end to end. A noisy copy takes the states of its clean original."""
    aligned = dict(read_table(states, INT_VECTORS))
    frames, targets = [], []
    for directory in directories:
        for key, features in read_prepared(Path(directory), SPEAKER_MEAN):
            own = aligned.get(key, aligned.get(key.partition("-")[2]))
            if own is None:  # Kaldi could not align it
                continue
            if len(own) != len(features):
                sys.exit(f"{key} has {len(features)} frames, but its alignment has {len(own)}")
            frames.append(with_context(features))
            targets.append(np.pad(own.astype(np.int64), CONTEXT, constant_values=NO_TARGET))
    return torch.from_numpy(np.concatenate(frames)), torch.from_numpy(np.concatenate(targets))


def train(model: str, states: str, state_count: str, epochs: str, *directories: str) -> None:
    """An epoch is one pass over the speech, so further copies of it add no updates."""
    torch.manual_seed(0)
    frames, targets = read_frames(states, directories)
    net = Tdnn(frames.shape[1], int(state_count))
    counts = torch.bincount(targets[targets != NO_TARGET], minlength=int(state_count)) + 1
    net.log_priors.copy_((counts / counts.sum()).log())

    epoch = len(frames) // (len(directories) * STRIDE * CHUNK * BATCH)
    steps = int(epochs) * epoch
    optimiser = torch.optim.AdamW(net.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, PEAK_LEARNING_RATE, steps, pct_start=0.1
    )
    span = torch.arange((CHUNK - 1) * STRIDE + 1 + 2 * CONTEXT)
    losses = []
    for step in range(1, steps + 1):
        rows = torch.randint(len(frames) - len(span), (BATCH, 1)) + span
        logits, wanted = net(frames[rows], STRIDE), targets[rows[:, CONTEXT:-CONTEXT:STRIDE]]
        loss = nn.functional.cross_entropy(
            logits.flatten(0, 1), wanted.flatten(), ignore_index=NO_TARGET
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % epoch == 0:
            print(
                f"Epoch {step // epoch}: cross-entropy {np.mean(losses[-epoch:]):.3f}", flush=True
            )
    torch.save(net.state_dict(), model)


@torch.inference_mode()
def score(model: str, directory: str) -> None:
    weights = torch.load(model, weights_only=True)
    net = Tdnn(len(weights["scale.weight"]), len(weights["log_priors"])).eval()
    net.load_state_dict(weights)
    with write_table("ark:-") as archive:
        for key, features in read_prepared(Path(directory), SPEAKER_MEAN):
            logits = net(torch.from_numpy(with_context(features))[None], stride=1)[0]
            archive.write(key, matrix_bytes((logits.log_softmax(dim=1) - net.log_priors).numpy()))


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # tiny gradients would slow the CPU down many times
    match sys.argv[1:]:
        case ["train", *arguments] if len(arguments) > 4:
            train(*arguments)
        case ["score", model, directory]:
            score(model, directory)
        case _:
            sys.exit(__doc__)
