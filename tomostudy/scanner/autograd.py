"""A model's projections on PyTorch tensors, with gradients."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError

try:
    import torch
except ImportError as error:
    raise InputError(
        "this needs PyTorch. Run pip install '.[torch]' in a copy of tomostudy's source."
    ) from error

Linear = Callable[[Array], Array]


class _Applied(torch.autograd.Function):
    """A linear map, whose gradient is its transpose, and so on to any order."""

    @staticmethod
    def forward(ctx: Any, values: torch.Tensor, linear: Linear, transpose: Linear) -> torch.Tensor:
        ctx.maps, ctx.shape = (transpose, linear), values.shape
        made = linear(values.detach().cpu().float().numpy())
        return torch.from_numpy(np.array(made, order="C")).to(values.device, values.dtype)

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> Any:
        # A model with one A for each replicate gives a stack, even of a single image.
        return _Applied.apply(gradient, *ctx.maps).sum_to_size(ctx.shape), None, None


class Differentiable(torch.nn.Module):
    """A `Model` or `Projector` as a layer: calling it projects forward.

    Tensors keep their leading axes, type and device. The arithmetic is float32, on the CPU.
    """

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        """A·x."""
        return _Applied.apply(_real(x), self.model.forward, self.model.back)

    def back(self, y: torch.Tensor) -> torch.Tensor:
        """Aᵀ·y."""
        return _Applied.apply(_real(y), self.model.back, self.model.forward)

    def expected(self, x: torch.Tensor) -> torch.Tensor:
        """A·x + background."""
        trues = self.forward(x)
        return trues + trues.new_tensor(np.array(getattr(self.model, "background", 0.0)))


def _real(values: Any) -> torch.Tensor:
    tensor = torch.as_tensor(values)
    return tensor if tensor.is_floating_point() else tensor.float()
