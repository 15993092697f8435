# mypy: disable-error-code="misc"
"""The nets in PyTorch. Each maps (nets, frames, inputs) windows to (outputs, classes, frames)."""

import torch
from torch import Tensor, nn

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.transforms.tandem.net import Affine
from kaldi_nsgt.transforms.tandem.options import TrainingOptions


class Stack(nn.Module):
    """Independent linear layers as one batched product, from and to (layers, units, frames)."""

    def __init__(self, layers: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(layers, outputs, inputs) / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(layers, outputs, 1))

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, self.weight, inputs)


class BandNets(nn.Module):
    """The first stage: each net of `first` gets an output layer of its own, dropped afterwards."""

    def __init__(self, first: Stack, classes: int) -> None:
        super().__init__()
        nets, units, _ = first.weight.shape
        self.first, self.outputs = first, Stack(nets, units, classes)

    def forward(self, windows: Tensor) -> Tensor:
        return self.outputs(self.first(windows.mT).relu())


class WholeNet(nn.Module):
    def __init__(self, nets: int, inputs: int, classes: int, options: TrainingOptions) -> None:
        super().__init__()
        hidden, units = options.hidden, options.band_units
        self.first = Stack(nets, inputs, units if options.has_bands else hidden)
        self.merger = Stack(1, nets * units, hidden) if options.has_bands else None
        self.output = Stack(1, hidden, classes)
        self.dropout = options.dropout

    def forward(self, windows: Tensor) -> Tensor:
        hidden = self.first(windows.mT).relu()
        if self.merger is not None:
            # Drop out whole band nets, so that the merger cannot rely on only a few.
            kept = self._with_dropout(hidden, hidden[:, :1])
            hidden = self.merger(kept.flatten(0, 1)[None]).relu()
        return self.output(self._with_dropout(hidden, hidden))

    def exported(self) -> list[Affine]:
        def array(parameter: Tensor) -> Floats:
            return parameter.detach().mT.contiguous().cpu().numpy()

        dense = (layer for layer in (self.merger, self.output) if layer is not None)
        return [
            Affine(array(self.first.weight), array(self.first.bias)),
            *(Affine(array(layer.weight[0]), array(layer.bias[0])[0]) for layer in dense),
        ]

    def _with_dropout(self, values: Tensor, like: Tensor) -> Tensor:
        """Dropout with a mask of the shape of `like`. torch's own draws are slow on a CPU."""
        if not self.training or not self.dropout:
            return values
        return values * torch.rand_like(like).ge_(self.dropout).div_(1 - self.dropout)
