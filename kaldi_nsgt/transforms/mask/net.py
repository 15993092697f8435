"""The mask net in PyTorch. enhancement/net.py has the same net without it."""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from kaldi_nsgt.dsp.dense import NORM_FLOOR
from kaldi_nsgt.enhancement import model as mask_model
from kaldi_nsgt.enhancement.model import BANDS, MIN_GAIN, MaskModel, frames_ahead
from kaldi_nsgt.model_file import Arrays

CHANNELS, UNITS, DILATIONS = 144, 192, (1, 2, 4, 8, 16, 1, 3, 9, 1)  # 5 frames ahead on a stream
_ADDED_DILATIONS = (4, 12, 24, 3, 6, 16)  # all above ONLINE_DILATION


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
        """Zero the weights of the pitch inputs, so the net ignores them until it trains on them."""
        self.first.weight.data[:, mask_model.PITCH_INPUTS] = 0

    @classmethod
    def of(cls, model: MaskModel) -> "MaskNet":
        units = [model.arrays[f"taps.{layer}"].shape[1] for layer in range(len(model.dilations))]
        net = cls(model.first.outputs, units, model.dilations)
        net.load_state_dict({name: torch.tensor(array) for name, array in model.arrays.items()})
        return net

    def grow(self, layers: int) -> None:
        """Add layers. They do not change the output until they are trained."""
        for dilation in itertools.islice(itertools.cycle(_ADDED_DILATIONS), layers):
            new = MaskNet(self.first.out_features, [UNITS], [dilation])
            for parameter in new.mix.parameters():
                nn.init.zeros_(parameter)
            self.dilations += new.dilations
            self.expand += new.expand
            self.taps += new.taps
            self.mix += new.mix

    def arrays(self) -> Arrays:
        """Return the parameters in half precision, for the model file."""
        return {name: one.cpu().half().numpy() for name, one in self.state_dict().items()}

    def forward(self, inputs: Tensor, lengths: Tensor | None = None) -> Tensor:
        """(examples, frames, INPUTS) to the gains, (examples, frames, BANDS).

        With `lengths`, each example is a series of utterances of that many frames.
        """
        is_online = inputs[:, :1, mask_model.IS_ONLINE, None] > 0
        shifted = _Shifter(inputs, lengths)
        hidden = self.first(inputs)
        layers = zip(self.dilations, self.expand, self.taps, self.mix, strict=True)
        for dilation, expand, taps, mix in layers:
            now = expand(_normalised(hidden))
            before, own, after = taps.to(now.dtype)
            if not frames_ahead(dilation, online=True):
                own, after = own + after * is_online, after * ~is_online
            sums = (now * own).addcmul(shifted(now, -dilation), before)
            hidden = hidden + mix(sums.addcmul(shifted(now, dilation), after).relu_())
        return MIN_GAIN + (1 - MIN_GAIN) * self.last(_normalised(hidden)).float().sigmoid()


def _normalised(rows: Tensor) -> Tensor:
    return rows * (rows.square().mean(dim=2, keepdim=True) + NORM_FLOOR).rsqrt()


class _Shifter:
    """Gives rows[t + frames], with an utterance's first and last repeated beyond its ends."""

    def __init__(self, inputs: Tensor, lengths: Tensor | None) -> None:
        examples, count, _ = inputs.shape
        self._places = torch.arange(examples * count, device=inputs.device).view(examples, count)
        length = count if lengths is None else lengths[:, None]
        self._first = self._places - self._places % count % length
        self._last = torch.minimum(self._first + length - 1, self._places[:, -1:])

    def __call__(self, rows: Tensor, frames: int) -> Tensor:
        places = (self._places + frames).clamp(self._first, self._last)
        return rows.flatten(0, 1).index_select(0, places.flatten()).view_as(rows)
