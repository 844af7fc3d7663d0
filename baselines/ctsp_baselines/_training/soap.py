"""The optimiser SOAP (Vyas et al., 2024): Adam, run in the eigenbasis of each matrix's gradients.

On these small networks it needs several times fewer steps than Adam, at little cost a step.
"""

from collections.abc import Iterable
from typing import Any

import torch

_MOMENTUM, _MEMORY = 0.9, 0.99  # Adam's betas. The second serves for the covariances too.
_STEPS_PER_BASIS = 40


class _Basis:
    """The eigenvectors of the covariance of a gradient's rows, and of its columns.

    They are soon estimated again, so a checkpoint leaves them out.
    """

    def __init__(self, shape: torch.Size) -> None:
        self._covariances = [torch.zeros(size, size) for size in shape]
        self._age = 0

    def observe(self, gradient: torch.Tensor) -> None:
        for covariance, side in zip(self._covariances, (gradient, gradient.T), strict=True):
            covariance.addmm_(side, side.T, beta=_MEMORY)
        self._age += 1
        if self._age % _STEPS_PER_BASIS == 0 or self._age in (1, 2, 4, 8, 16):
            self._left, self._right = map(_eigenvectors, self._covariances)

    def into(self, matrix: torch.Tensor) -> torch.Tensor:
        return self._left.T @ matrix @ self._right

    def out_of(self, matrix: torch.Tensor) -> torch.Tensor:
        return self._left @ matrix @ self._right.T


def _eigenvectors(covariance: torch.Tensor) -> torch.Tensor:
    steadied = covariance.double().nan_to_num(0, 0, 0) + 1e-20 * torch.eye(len(covariance))
    vectors: torch.Tensor = torch.linalg.eigh(steadied).eigenvectors.float()
    return vectors


class Soap(torch.optim.Optimizer):
    """Its state has Adam's keys, and the caller fills it. A vector gets plain Adam."""

    def __init__(self, parameters: Iterable[torch.Tensor], learning_rate: float) -> None:
        listed = list(parameters)
        super().__init__(listed, {"lr": learning_rate})
        self._bases = {each: _Basis(each.shape) for each in listed if each.ndim == 2}

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        group: dict[str, Any] = self.param_groups[0]
        for weights in group["params"]:
            state, gradient, basis = self.state[weights], weights.grad, self._bases.get(weights)
            state["step"] += 1
            mean = state["exp_avg"].lerp_(gradient, 1 - _MOMENTUM)
            if basis is not None:
                basis.observe(gradient)
                mean, gradient = basis.into(mean), basis.into(gradient)
            square = state["exp_avg_sq"].lerp_(gradient * gradient, 1 - _MEMORY)
            spread = (square / (1 - _MEMORY ** state["step"])).sqrt_().add_(1e-8)
            # Clipped, since just after a change of basis the spread may be far too small.
            change = (mean / (1 - _MOMENTUM ** state["step"]) / spread).clamp_(-1, 1)
            weights.add_(change if basis is None else basis.out_of(change), alpha=-group["lr"])
