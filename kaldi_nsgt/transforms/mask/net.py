"""The mask net in PyTorch, and its loss. features/shared/mask.py has the same net without it."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from kaldi_nsgt.dsp import mel
from kaldi_nsgt.dsp.dense import NORM_FLOOR
from kaldi_nsgt.features.shared import mask_model
from kaldi_nsgt.features.shared.mask import BIN_HERTZ, WIDE_RATE, band_weights, gain_weights
from kaldi_nsgt.features.shared.mask_model import BANDS, LEAST_GAIN, MaskModel, frames_ahead
from kaldi_nsgt.model_file import Arrays

CHANNELS, UNITS, DILATIONS = 144, 192, (1, 2, 4, 8, 16, 1, 3, 9, 1)  # 5 frames ahead on a stream
_EXPONENT = 0.15  # compresses the power much as the preset does
_INAUDIBLE = 1e-4  # a band's power, where the mean of a bin is 1
_ENVELOPE_BANDS = 24
_SLOPE_WEIGHT = 0.5  # recognisers lean on deltas


class MaskNet(nn.Module):  # type: ignore[misc]
    def __init__(
        self,
        channels: int = CHANNELS,
        units: Sequence[int] = (UNITS,) * len(DILATIONS),
        dilations: Sequence[int] = DILATIONS,
    ) -> None:
        super().__init__()
        self.dilations = list(dilations)
        self.first, self.last = nn.Linear(mask_model.INPUTS, channels), nn.Linear(channels, BANDS)
        self.expand = nn.ModuleList(nn.Linear(channels, count) for count in units)
        middle = torch.tensor([[0], [0.5], [0]])
        self.taps = nn.ParameterList(torch.randn(3, count) / 2 + middle for count in units)
        self.mix = nn.ModuleList(nn.Linear(count, channels) for count in units)
        self.forget_pitch()

    def forget_pitch(self) -> None:
        """Unless it then trains on the pitch inputs, the net ignores them."""
        self.first.weight.data[:, mask_model.PITCH_INPUTS] = 0

    @classmethod
    def of(cls, model: MaskModel) -> "MaskNet":
        units = [layer.expand.outputs for layer in model.layers]
        net = cls(model.first.outputs, units, [layer.dilation for layer in model.layers])
        net.load_state_dict({name: torch.tensor(array) for name, array in model.arrays.items()})
        return net

    def arrays(self) -> Arrays:
        """In half precision, for the file."""
        return {name: one.cpu().half().numpy() for name, one in self.state_dict().items()}

    def forward(self, inputs: Tensor) -> Tensor:
        """(examples, frames, INPUTS) to the gains, (examples, frames, BANDS)."""
        is_online = inputs[:, :1, mask_model.IS_ONLINE, None] > 0
        hidden = self.first(inputs)
        layers = zip(self.dilations, self.expand, self.taps, self.mix, strict=True)
        for dilation, expand, taps, mix in layers:
            now = expand(_normalised(hidden))
            before, own, after = taps
            if not frames_ahead(dilation, online=True):
                own, after = own + after * is_online, after * ~is_online
            sums = (now * own).addcmul(_shifted(now, -dilation), before)
            hidden = hidden + mix(sums.addcmul(_shifted(now, dilation), after).relu_())
        return LEAST_GAIN + (1 - LEAST_GAIN) * self.last(_normalised(hidden)).sigmoid()


class MaskLoss(nn.Module):  # type: ignore[misc]
    """The squared error of compressed band powers and of their slopes along time."""

    onto_bins: Tensor
    onto_bands: Tensor

    def __init__(self) -> None:
        super().__init__()
        envelope = mel.triangles(mel.mel_edges(_ENVELOPE_BANDS, 20, WIDE_RATE / 2), BIN_HERTZ)
        # The envelope counts twice, since cepstra keep little else.
        bands = np.concatenate((band_weights(), envelope, envelope)).T
        self.register_buffer("onto_bins", torch.tensor(gain_weights().T, dtype=torch.float32))
        self.register_buffer("onto_bands", torch.tensor(bands, dtype=torch.float32))

    def forward(self, gains: Tensor, noisy: Tensor, clean: Tensor, is_in_room: Tensor) -> Tensor:
        result = self._compressed((gains @ self.onto_bins).square() * noisy)
        wanted = self._compressed(clean)
        # In a room, the level of the early sound is anyone's guess, and features ignore it.
        fit = wanted.sum((1, 2)) / result.sum((1, 2))
        error = result * torch.where(is_in_room, fit, 1)[:, None, None] - wanted
        slopes = error[:, 3:] - error[:, :-3]
        return error.square().mean() + _SLOPE_WEIGHT * slopes.square().mean()

    def _compressed(self, power: Tensor) -> Tensor:
        return ((power @ self.onto_bands + _INAUDIBLE).log() * _EXPONENT).exp()


def _normalised(rows: Tensor) -> Tensor:
    return rows * (rows.square().mean(dim=2, keepdim=True) + NORM_FLOOR).rsqrt()


def _shifted(rows: Tensor, frames: int) -> Tensor:
    """rows[t + frames], with the first and the last repeated beyond the ends."""
    count = rows.shape[1]
    places = (torch.arange(count, device=rows.device) + frames).clamp(0, count - 1)
    return rows.index_select(1, places)
