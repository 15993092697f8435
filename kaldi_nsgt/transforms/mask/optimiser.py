"""Muon (Jordan et al. 2024), which needs fewer steps than Adam for a net of this kind.

PyTorch's own always works in bfloat16, which most processors can only emulate, slowly.
"""

import torch
from torch import Tensor, nn

_MOMENTUM, _WEIGHT_DECAY = 0.9, 0.03
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_MATRIX_STEP = 0.2  # a matrix update's RMS at rate 1; biases and taps are larger, and use 1


class Muon:
    """Updates matrices by their orthogonalised momentum, and the rest by normalised momentum."""

    def __init__(self, net: nn.Module) -> None:
        self._parameters = dict(net.named_parameters())
        self.momenta = {name: torch.zeros_like(one) for name, one in self._parameters.items()}

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for name, parameter in self._parameters.items():
            assert parameter.grad is not None
            momentum = self.momenta[name].lerp_(parameter.grad, 1 - _MOMENTUM)
            direction = parameter.grad.lerp_(momentum, _MOMENTUM)  # Nesterov's
            direction /= direction.norm() + 1e-20
            if name.endswith(".weight"):
                direction = _orthogonalised(direction) * (
                    _MATRIX_STEP * max(parameter.shape) ** 0.5
                )
                parameter *= 1 - rate * _WEIGHT_DECAY
            else:
                direction *= parameter.numel() ** 0.5
            parameter.sub_(direction, alpha=rate)
            parameter.grad = None


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Brings the singular values, which are at most 1, near to 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    first, third, fifth = _NEWTON_SCHULZ
    for _ in range(5):
        gram = matrix @ matrix.T
        series = torch.addmm(gram, gram, gram, beta=third, alpha=fifth)
        matrix = torch.addmm(matrix, series, matrix, beta=first)
    return matrix
