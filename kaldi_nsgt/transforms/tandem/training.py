"""Training a tandem net: the band nets, the merger, and then the KLT of its log posteriors."""

import copy
import dataclasses
import itertools
import logging
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from tqdm import tqdm

from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.labelled import Labelled
from kaldi_nsgt.transforms.net_training import held_out_speakers, start_torch
from kaldi_nsgt.transforms.tandem.inputs import has_frequencies
from kaldi_nsgt.transforms.tandem.layers import BandNets, WholeNet
from kaldi_nsgt.transforms.tandem.net import Affine, TandemNet
from kaldi_nsgt.transforms.tandem.options import InputLayout, TrainingOptions
from kaldi_nsgt.transforms.tandem.training_frames import Piece, TrainingFrames

log = logging.getLogger(__name__)

_BATCH_FRAMES = 256
# Neighbouring windows are nearly the same, so a pass over a large set draws only a share of them.
_LEAST_SHARE, _LEAST_FRAMES = 0.25, 20000
_LEAST_GAIN = 0.01  # halve the rate if an epoch lowers the validation loss by less than this share
_HALVINGS = 5  # training ends after this many halvings of the learning rate
_INSPECTED_FRAMES = 5000  # frames that are read to tell frequencies from phases


class Trained(NamedTuple):
    net: TandemNet
    module: WholeNet  # the same in PyTorch
    held_out: list[str]  # speakers
    frame_error: float  # on the held-out speakers, in percent


def train(
    utterances: Iterable[Labelled],
    speakers_of: Callable[[list[str]], dict[str, str]],
    options: TrainingOptions,
    dynamics: DynamicsOptions | None = None,
) -> Trained:
    """Train a net. `dynamics` tells how the features were prepared, and is only stored in it."""
    device = start_torch(options)
    layout, utterances = _fitting_layout(
        InputLayout.picked_from(options.values()), iter(utterances)
    )
    with tempfile.TemporaryFile() as file:
        stored = TrainingFrames(file, utterances, layout)
        speaker_of = speakers_of([piece.key for piece in stored.pieces])
        trainer = _Trainer(stored, speaker_of, options, device)
        nets, _, tracks = stored.mean.shape
        module = WholeNet(nets, tracks * layout.width, len(stored.classes), options)
        if options.has_bands:
            # Band nets that will be fine-tuned with the merger need only brief training here.
            halvings = 1 if options.fine_tune else _HALVINGS
            trainer.fit("Band nets", BandNets(module.first, len(stored.classes)), halvings)
            module.first.requires_grad_(options.fine_tune)
        error = trainer.fit("Merger" if options.has_bands else "MLP", module, _HALVINGS)
        klt = trainer.klt(module)
    statistics = stored.classes, stored.mean, stored.deviation
    net = TandemNet(layout, stored.dimension, dynamics, *statistics, module.exported(), klt)
    return Trained(net, module, trainer.held_out, error)


def _fitting_layout(
    layout: InputLayout, utterances: Iterator[Labelled]
) -> tuple[InputLayout, Iterator[Labelled]]:
    """Turn off `phase_steps` if the first utterances hold frequencies in place of phases.

    Returns the layout, and an iterator over all utterances, including those that were inspected.
    """
    if not layout.phase_steps or layout.architecture in ("mlp", "hats"):
        return layout, utterances
    first, frames = [], 0
    while frames < _INSPECTED_FRAMES and (utterance := next(utterances, None)):
        first.append(utterance)
        frames += len(utterance.features)
    if has_frequencies(utterance.features for utterance in first):
        log.info("The features have frequencies, not phases, so --phase-steps does not apply")
        layout = dataclasses.replace(layout, phase_steps=False)
    return layout, itertools.chain(first, utterances)


class _Trainer:
    def __init__(
        self,
        stored: TrainingFrames,
        speaker_of: dict[str, str],
        options: TrainingOptions,
        device: str,
    ) -> None:
        self._stored, self._options, self._device = stored, options, device
        self._random = np.random.default_rng(options.seed)
        self.held_out = held_out_speakers(speaker_of.values(), options.held_out, self._random)
        chosen = set(self.held_out)
        self._training = [one for one in stored.pieces if speaker_of[one.key] not in chosen]
        self._validation = [one for one in stored.pieces if speaker_of[one.key] in chosen]
        log.info(
            "Training on the %s, with %d classes; %d of %d speakers are held out",
            *(self._device, len(stored.classes), len(chosen), len(set(speaker_of.values()))),
        )

    def fit(self, title: str, module: nn.Module, halvings: int) -> float:
        """Train `module`, restore its best epoch, and return that epoch's held-out frame error."""
        rate = self._options.learning_rate
        optimiser = torch.optim.Adam(module.to(self._device).parameters(), rate, fused=True)
        best_loss, best_error, best_state = math.inf, math.nan, None
        for epoch in range(1, self._options.max_epochs + 1):
            module.train()
            batches = self._batches(self._training, self._random)
            for windows, labels in tqdm(batches, title, leave=False, unit="batch", disable=None):
                optimiser.zero_grad()
                _loss(module(windows), labels).backward()
                optimiser.step()
            loss, error = self._validate(module)
            log.info(
                "%s, epoch %d at rate %.2g: held-out loss %.3f, frame error %.1f%%",
                *(title, epoch, rate, loss, error),
            )
            gained = loss < (1 - _LEAST_GAIN) * best_loss
            if loss < best_loss:
                best_loss, best_error, best_state = loss, error, copy.deepcopy(module.state_dict())
            if not gained:
                halvings -= 1
                optimiser.param_groups[0]["lr"] = rate = rate / 2
            if not halvings:
                break
        if best_state is None:
            raise OptionError("training diverged; lower --learning-rate")
        module.load_state_dict(best_state)
        return best_error

    def klt(self, module: nn.Module) -> Affine:
        """Return the projection of the log posteriors on their principal axes, largest first."""
        size = len(self._stored.classes)
        count, total, scatter = 0, np.zeros(size), np.zeros((size, size))
        for scores, _ in self._scores(module, self._stored.pieces):
            posteriors = scores[0].log_softmax(0).double().cpu().numpy()
            count += posteriors.shape[1]
            total += posteriors.sum(axis=1)
            scatter += posteriors @ posteriors.T
        mean = total / count
        axes = np.linalg.eigh(scatter / count - np.outer(mean, mean))[1][:, ::-1]
        return Affine(axes.astype(np.float32), (-mean @ axes).astype(np.float32))

    def _validate(self, module: nn.Module) -> tuple[float, float]:
        """The loss and the percentage of wrong frames; for band nets, their means."""
        count, loss, wrong = 0, 0.0, 0.0
        for scores, labels in self._scores(module, self._validation):
            count += len(labels)
            loss += len(labels) * _loss(scores, labels).item()
            wrong += (scores.max(dim=1).indices != labels).sum().item() / len(scores)
        return loss / count, 100 * wrong / count

    def _scores(
        self, module: nn.Module, pieces: Sequence[Piece]
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield batches of scores and labels. The fixed seed draws the same frames each time."""
        module.eval()
        for windows, labels in self._batches(pieces, np.random.default_rng(0)):
            with torch.no_grad():
                scores = module(windows)
            yield scores, labels

    def _batches(
        self, pieces: Sequence[Piece], random: np.random.Generator
    ) -> Iterator[tuple[Tensor, ...]]:
        frames = sum(piece.labelled for piece in pieces)
        share = min(1, max(_LEAST_SHARE, _LEAST_FRAMES / frames))
        for batch in self._stored.batches(pieces, _BATCH_FRAMES, share, random):
            yield tuple(torch.from_numpy(array).to(self._device) for array in batch)


def _loss(scores: Tensor, labels: Tensor) -> Tensor:
    return nn.functional.cross_entropy(scores, labels.expand(len(scores), -1))
