"""Training a mask on mixtures that are generated on the fly."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from kaldi_nsgt.enhancement import model as mask_model
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.io.atomic import write_file
from kaldi_nsgt.model_file import ModelFormat
from kaldi_nsgt.transforms.mask.clips import Clips
from kaldi_nsgt.transforms.mask.loss import MaskLoss, SoundClasses
from kaldi_nsgt.transforms.mask.mixtures import (
    FRAMES,
    Example,
    Material,
    random_example,
    random_mixture,
)
from kaldi_nsgt.transforms.mask.net import MaskNet
from kaldi_nsgt.transforms.mask.optimiser import Muon
from kaldi_nsgt.transforms.mask.options import MaskTrainingOptions
from kaldi_nsgt.transforms.net_training import held_out_speakers, start_torch

log = logging.getLogger(__name__)

Batch = tuple[Tensor, ...]

_CHECKPOINT = ModelFormat("checkpoint.json", 1, "a checkpoint of kaldi-nsgt train-mask")
# Checkpoints from 0.3.0 lack these settings, and count as having these values.
_LATER_SETTINGS = {"varied": False, "added_layers": 0, "bfloat16": False}
_BATCH = 16
# Mixing costs as much as learning, so a round's mixtures are each used through several channels.
_ROUND_MIXTURES, _USES = 96, 3
_ROUND_STEPS = _ROUND_MIXTURES * _USES // _BATCH
_ROUND_HOURS = _ROUND_MIXTURES * _USES * FRAMES / 100 / 3600
_CHECKPOINT_ROUNDS = 5
_VALIDATIONS, _MOST_VALIDATION_ROUNDS = 10, 2
_MOST_CLASS_ROUNDS = 16
_WARM_UP, _COOL_DOWN = 0.02, 0.6  # shares of the steps, in which the rate rises and falls


def train(material: Material, options: MaskTrainingOptions, checkpoint: Path, digest: str) -> bytes:
    """Train a mask, and return the bytes of its model file.

    Training resumes from `checkpoint` if that exists; its options and data `digest` must match. A
    round's mixtures depend only on the seed and the round's number, so resuming changes nothing.
    """
    device = start_torch(options)
    start = None if options.is_new else mask_model.read_mask(options.start_from, "--start-from")
    if start and start.header.get("varied"):
        options = replace(options, mixtures=replace(options.mixtures, varied=True))
    net = MaskNet.of(start) if start else MaskNet()
    net.grow(options.added_layers)
    net.to(device)
    if not options.pitch_inputs:
        net.forget_pitch()
    material, held_out = _split(material, options)
    log.info("Training on the %s", device)
    rounds = math.ceil(options.hours / _ROUND_HOURS)
    classes = _sound_classes(material, options, min(_MOST_CLASS_ROUNDS, rounds), device)
    loss_of = MaskLoss(classes, options.class_weight).to(device)
    count = min(_MOST_VALIDATION_ROUNDS, rounds)
    validation = _Validation(loss_of, _fresh_batches(0, count, held_out, options, device))
    before = validation.percent_left(net)

    optimiser, precision = Muon(net), torch.autocast(device, torch.bfloat16, options.bfloat16)
    state = dict(net.state_dict()) | {f"momentum.{k}": v for k, v in optimiser.momenta.items()}
    settings = {**options.values(), "data": digest, "num_threads": None, "use_gpu": None}
    done = _resume(checkpoint, settings, state)
    progress = tqdm(range(done, rounds), "Training", rounds, False, initial=done, disable=None)
    with logging_redirect_tqdm([logging.getLogger("kaldi_nsgt")]):
        for number in progress:
            batches = _batches((options.seed, 1, number), material, options, _USES, device)
            for step, (inputs, lengths, *targets) in enumerate(batches, number * _ROUND_STEPS):
                with precision:
                    gains = net(inputs, lengths)
                loss = loss_of(gains, *targets)
                if not loss.isfinite():
                    raise OptionError("training diverged; lower --learning-rate")
                loss.backward()
                rate = options.peak_rate * _rate_at((step + 0.5) / rounds / _ROUND_STEPS)
                with precision:
                    optimiser.step(rate)
            done = number + 1
            if done % _CHECKPOINT_ROUNDS == 0:
                arrays = {name: one.cpu().numpy() for name, one in state.items()}
                header = {"settings": settings, "rounds": done}
                write_file(checkpoint, _CHECKPOINT.to_bytes(header, arrays))
            if done < rounds and done % max(rounds // _VALIDATIONS, _CHECKPOINT_ROUNDS) == 0:
                hours, left = done * _ROUND_HOURS, validation.percent_left(net)
                log.info("After %.1f hours, %.2f%% of the held-out distortion is left", hours, left)

    after = validation.percent_left(net)
    log.info("The mask leaves %.2f%% of the held-out distortion; at first, %.2f%%", after, before)
    if after > before:
        log.warning("The mask is worse than it was; raise --hours, or lower --learning-rate")
    header = {"dilations": net.dilations, "held_out_distortion": round(after / 100, 4)}
    if options.mixtures.varied:
        header["varied"] = True
    return mask_model.FORMAT.to_bytes(header, net.arrays())


def _split(material: Material, options: MaskTrainingOptions) -> tuple[Material, Material]:
    """Split the speech by speaker, into material for training and material for validation."""
    store, clips = material.speech.store, material.speech.clips
    speakers, random = {clip.owner for clip in clips}, np.random.default_rng(options.seed)
    chosen = set(held_out_speakers(speakers, options.held_out, random))
    log.info("%d of %d speakers are held out", len(chosen), len(speakers))
    training = Clips(store, [clip for clip in clips if clip.owner not in chosen])
    validation = Clips(store, [clip for clip in clips if clip.owner in chosen])
    return material._replace(speech=training), material._replace(speech=validation)


def _batches(
    seed: Sequence[int], material: Material, options: MaskTrainingOptions, uses: int, device: str
) -> Iterator[Batch]:
    random = np.random.default_rng(seed)
    mixtures = [
        random_mixture(random, material, options.mixtures, options.pitch_inputs)
        for _ in range(_ROUND_MIXTURES)
    ]
    for _ in range(uses):
        for chosen in random.permutation(len(mixtures)).reshape(-1, _BATCH):
            examples: list[Example] = [
                random_example(random, mixtures[i], options.mixtures.varied) for i in chosen
            ]
            fields = zip(*examples, strict=True)
            yield tuple(torch.from_numpy(np.stack(field)).to(device) for field in fields)


def _fresh_batches(
    purpose: int, rounds: int, material: Material, options: MaskTrainingOptions, device: str
) -> Iterator[Batch]:
    """Yield batches that use each mixture once. `purpose` goes into the seed; training uses 1."""
    for number in range(rounds):
        yield from _batches((options.seed, purpose, number), material, options, 1, device)


def _sound_classes(
    material: Material, options: MaskTrainingOptions, rounds: int, device: str
) -> SoundClasses | None:
    if not options.class_weight:
        return None
    spectra = (Example(*one).clean for one in _fresh_batches(2, rounds, material, options, device))
    return SoundClasses.of(spectra, np.random.default_rng(options.seed))


class _Validation:
    """Scores a net on a fixed set of mixtures, made from the held-out speakers."""

    def __init__(self, loss: MaskLoss, batches: Iterable[Batch]) -> None:
        self._loss, self._batches = loss, list(batches)
        ones = self._batches[0][0].new_ones(_BATCH, FRAMES, mask_model.BANDS)
        self._unmasked = sum(loss(ones, *targets).item() for _, _, *targets in self._batches)

    @torch.no_grad()
    def percent_left(self, net: MaskNet) -> float:
        """The loss, in percent of that without a mask."""
        losses = (
            self._loss(net(inputs, lengths), *targets).item()
            for inputs, lengths, *targets in self._batches
        )
        return 100 * sum(losses) / self._unmasked


def _rate_at(progress: float) -> float:
    return min(progress / _WARM_UP, 1, (1 - progress) / _COOL_DOWN)


def _resume(path: Path, settings: Mapping[str, object], state: dict[str, Tensor]) -> int:
    """Fills `state` from the checkpoint, and returns the rounds that are done."""
    if not path.exists():
        return 0
    try:
        header, arrays = _CHECKPOINT.parse(path.read_bytes(), str(path))
        stored = _LATER_SETTINGS | header.get("settings", {})
        changed = [name for name, value in settings.items() if stored.get(name) != value]
        shapes = {name: array.shape for name, array in arrays.items()}
        if changed or shapes != {name: one.shape for name, one in state.items()}:
            what = ", ".join(name.replace("_", "-") for name in changed) or "layers"
            raise InputError(f"{path} is of a run with other settings ({what})")
    except InputError as error:
        raise InputError(f"{error}; remove it to start afresh") from None
    for name, one in state.items():
        one.copy_(torch.tensor(arrays[name]))
    log.info("Going on from %s, after %.1f hours", path, header["rounds"] * _ROUND_HOURS)
    return int(header["rounds"])
