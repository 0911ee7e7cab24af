"""The SOAP optimizer (Vyas and colleagues 2024): Adam along the principal axes of the gradients."""

# pyright: reportMissingImports=false

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.95, 0.98
_STEPS_PER_BASIS = 30


class Soap:
    def __init__(self, parameters: Iterable[Tensor]) -> None:
        self.parameters = list(parameters)
        self.state: list[dict[str, Tensor]] = [{} for _ in self.parameters]

    @torch.no_grad()
    def step(self, number: int, rate: float) -> None:
        """Steps are numbered from 1."""
        for values, state in zip(self.parameters, self.state, strict=True):
            assert values.grad is not None
            gradient = values.grad.reshape(len(values), -1)
            mean = _running(state, "mean", gradient, _MOMENTUM)
            for side, matrix in (("rows", gradient), ("columns", gradient.T)):
                covariance = _running(state, side, matrix @ matrix.T, _MEMORY)
                if number < 10 or number % _STEPS_PER_BASIS == 0:
                    steadied = covariance.double() + 1e-12 * torch.eye(len(matrix))
                    state[f"{side} basis"] = torch.linalg.eigh(steadied)[1].float()
            left, right = state["rows basis"], state["columns basis"]
            power = _running(state, "power", (left.T @ gradient @ right) ** 2, _MEMORY)
            size = (power / (1 - _MEMORY**number)).sqrt() + 1e-8
            move = left @ (left.T @ mean @ right / size) @ right.T
            values.sub_(move.reshape(values.shape), alpha=rate / (1 - _MOMENTUM**number))


def _running(state: dict[str, Tensor], name: str, value: Tensor, memory: float) -> Tensor:
    if name not in state:
        state[name] = torch.zeros_like(value)
    return state[name].lerp_(value, 1 - memory)
