"""The mask's training loss: a spectral error, plus a divergence of sound-class posteriors.

Squared error alone turns a sound that is buried in noise into the mean of the sounds that it might
be. That mean is often a different sound, which a recogniser then accepts with confidence. Matching
posteriors lets an unclear frame stay ambiguous between classes.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from kaldi_nsgt.dsp import mel
from kaldi_nsgt.dsp.cepstrum import dct
from kaldi_nsgt.enhancement.inputs import BIN_HERTZ, WIDE_RATE, band_weights
from kaldi_nsgt.enhancement.net import gain_weights

_EXPONENT = 0.15  # compresses the band powers before their error is taken
_INAUDIBLE = 1e-4  # a floor added to band powers, on a scale where a bin's mean power is 1
_ENVELOPE_BANDS = 24
_SLOPE_WEIGHT = 0.5  # weights the error's change over time, since recognisers rely on deltas
# A frame is loud above this share of the mean power, and may lose 1 dB without penalty.
_LOUD, _FREE_LOG_LOSS = 0.3, 0.23

_CEPSTRUM_BANDS, _CEPSTRA, _POWER_LAW = 32, 13, 0.05
_VALUES = slice(1, 1 + 3 * _CEPSTRA)  # the features among the columns of `_moments`
_FRAME_STEP = 3  # use every third frame, since neighbouring frames are alike
_MOST_CLASSES, _FRAMES_A_CLASS, _ITERATIONS = 1024, 100, 7
_PRIOR_FRAMES = 30  # the weight of the pooled variances in each class's variances
_VARIANCE_FLOOR = 0.01  # as a share of the variance over all frames
_ACOUSTIC_SCALE = 0.3  # scales the log likelihoods, so that similar classes share a frame
_DISTANCE_WEIGHT = 3.0  # without this term, the net distorts high cepstra to move the posteriors


class SoundClasses(NamedTuple):
    """Diagonal Gaussians over cepstra and their deltas: an acoustic model without transcripts."""

    weights: Tensor  # (columns of `_moments`, classes), which give the log posteriors' numerators
    variances: Tensor  # of the features, over all frames

    @classmethod
    def of(cls, clean: Iterable[Tensor], random: np.random.Generator) -> "SoundClasses":
        """Fit the classes by Viterbi training on batches of clean power spectra."""
        moments = torch.cat([_moments(power).flatten(0, 1) for power in clean])
        count = min(_MOST_CLASSES, len(moments) // _FRAMES_A_CLASS)
        values = moments[:, _VALUES]
        overall = values.var(dim=0)
        means = values[random.choice(len(values), count, replace=False)]
        variances, sizes = overall.expand_as(means), means.new_ones(count, 1)
        for _ in range(_ITERATIONS):
            weights = _class_weights(means, variances, sizes, 1)
            best = torch.cat([(part @ weights).argmax(dim=1) for part in moments.split(1024)])
            totals = moments.new_zeros(count, moments.shape[1]).index_add_(0, best, moments)
            sizes, (sums, squares) = totals[:, :1], totals[:, 1:].chunk(2, dim=1)
            means = sums / sizes.clamp(min=1)
            scatter = squares - sums * means
            prior = _PRIOR_FRAMES * scatter.sum(dim=0) / len(values)
            variances = (scatter + prior) / (sizes + _PRIOR_FRAMES) + _VARIANCE_FLOOR * overall
        return cls(_class_weights(means, variances, sizes + 1, _ACOUSTIC_SCALE), overall)

    def divergence(self, power: Tensor, clean: Tensor) -> Tensor:
        """The KL divergence of the posteriors, plus the features' squared distance."""
        moments = _moments(power), _moments(clean)
        heard, wanted = ((one @ self.weights).log_softmax(2) for one in moments)
        distance = ((moments[0] - moments[1])[:, :, _VALUES].square() / self.variances).mean()
        return (wanted.exp() * (wanted - heard)).sum(dim=2).mean() + _DISTANCE_WEIGHT * distance


class MaskLoss(nn.Module):  # type: ignore[misc]
    """The squared error of compressed band powers and of their slopes, plus two more terms.

    One is the guard, a penalty for removing clean speech. The other is the classes' divergence.
    """

    onto_bins: Tensor
    onto_bands: Tensor

    def __init__(self, classes: SoundClasses | None, class_weight: float) -> None:
        super().__init__()
        self._classes, self._class_weight = classes, class_weight
        envelope = _mel_triangles(_ENVELOPE_BANDS)
        # The envelope counts twice, since cepstra keep little else.
        bands = np.concatenate((band_weights(), envelope, envelope)).T
        self.register_buffer("onto_bins", torch.tensor(gain_weights().T, dtype=torch.float32))
        self.register_buffer("onto_bands", torch.tensor(bands, dtype=torch.float32))

    def forward(
        self,
        gains: Tensor,
        noisy: Tensor,
        clean: Tensor,
        is_in_room: Tensor,
        guard: Tensor | float = 0,
    ) -> Tensor:
        power = (gains @ self.onto_bins).square() * noisy
        result, wanted = (_compressed(one @ self.onto_bands, _EXPONENT) for one in (power, clean))
        # In a room the early sound's level cannot be known, and features ignore it, so match the
        # levels first.
        fit = wanted.sum((1, 2)) / result.sum((1, 2))
        error = result * torch.where(is_in_room, fit, 1)[:, None, None] - wanted
        slopes = error[:, 3:] - error[:, :-3]
        loss = error.square().mean() + _SLOPE_WEIGHT * slopes.square().mean()
        loss = loss + (guard * _clean_speech_lost(power, noisy, clean)).mean()
        if self._classes is None:
            return loss
        return loss + self._class_weight * self._classes.divergence(power, clean)


def _clean_speech_lost(power: Tensor, noisy: Tensor, clean: Tensor) -> Tensor:
    """For each loud frame that is nearly all speech, the squared log of the power that it loses.

    This penalty makes the net keep a sound when it is unsure whether that is speech.
    """
    left, heard, wanted = (one.mean(dim=2) + _INAUDIBLE for one in (power, noisy, clean))
    lost = (torch.minimum(heard, wanted) / left).log() - _FREE_LOG_LOSS
    return lost.relu().square() * ((wanted > _LOUD) & (heard < 1.25 * wanted))


def _mel_triangles(count: int) -> np.ndarray:
    return mel.triangles(mel.mel_edges(count, 20, WIDE_RATE / 2), BIN_HERTZ)


_ONTO_CEPSTRUM_BANDS = _mel_triangles(_CEPSTRUM_BANDS).T
_ONTO_CEPSTRA = dct(_CEPSTRUM_BANDS, _CEPSTRA)(np.eye(_CEPSTRUM_BANDS, dtype=np.float32))


def _moments(power: Tensor) -> Tensor:
    """Turn (examples, frames, bins) spectra into rows of 1, the features and their squares.

    The features are cepstra like those of --preset=enhanced, with their deltas and delta-deltas.
    """
    bands = _smoothed(power @ power.new_tensor(_ONTO_CEPSTRUM_BANDS))
    level = _compressed(bands.mean((1, 2), keepdim=True), _POWER_LAW)
    compressed = _smoothed(_compressed(bands, _POWER_LAW) / (_POWER_LAW * level))
    cepstra = compressed @ power.new_tensor(_ONTO_CEPSTRA)
    cepstra = cepstra - cepstra.mean(dim=1, keepdim=True)
    deltas = _deltas(cepstra)
    values = torch.cat((cepstra[:, 4:-4], deltas[:, 2:-2], _deltas(deltas)), 2)[:, ::_FRAME_STEP]
    return torch.cat((torch.ones_like(values[:, :, :1]), values, values.square()), 2)


def _class_weights(means: Tensor, variances: Tensor, sizes: Tensor, scale: float) -> Tensor:
    """log size + scale · log N(x; mean, variance), but for a constant, is linear in 1, x and x²."""
    constants = -(means.square() / variances + variances.log()).sum(dim=1, keepdim=True) / 2
    weights = scale * torch.cat((constants, means / variances, -0.5 / variances), 1)
    weights[:, :1] += sizes.log()
    return weights.T.contiguous()


def _compressed(bands: Tensor, exponent: float) -> Tensor:
    return ((bands + _INAUDIBLE).log() * exponent).exp()


def _smoothed(rows: Tensor) -> Tensor:
    """Smooth over time with a Gaussian whose standard deviation is 5 ms."""
    return 0.787 * rows[:, 1:-1] + 0.1065 * (rows[:, 2:] + rows[:, :-2])


def _deltas(rows: Tensor) -> Tensor:
    return (rows[:, 3:-1] - rows[:, 1:-3] + 2 * (rows[:, 4:] - rows[:, :-4])) / 10
