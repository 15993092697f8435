"""The mask net in PyTorch. enhancement/net.py has the same net without it."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from kaldi_nsgt.dsp.dense import NORM_FLOOR
from kaldi_nsgt.enhancement import model as mask_model
from kaldi_nsgt.enhancement.model import BANDS, LEAST_GAIN, MaskModel, frames_ahead
from kaldi_nsgt.model_file import Arrays

CHANNELS, UNITS, DILATIONS = 144, 192, (1, 2, 4, 8, 16, 1, 3, 9, 1)  # 5 frames ahead on a stream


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


def _normalised(rows: Tensor) -> Tensor:
    return rows * (rows.square().mean(dim=2, keepdim=True) + NORM_FLOOR).rsqrt()


def _shifted(rows: Tensor, frames: int) -> Tensor:
    """rows[t + frames], with the first and the last repeated beyond the ends."""
    count = rows.shape[1]
    places = (torch.arange(count, device=rows.device) + frames).clamp(0, count - 1)
    return rows.index_select(1, places)
