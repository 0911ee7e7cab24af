"""Layers of a neural network as stages of a formula, with bytes for inputs and weights.

Two channels share each 16-bit integer. x86 multiplies two such pairs and adds the products in one
instruction, which is four times the work of a float32 one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .formula import Image, Value, keep
from .integers import LARGEST, Integer

BLOCK = 4
"""Outputs that are computed at once: their sums fill half of the registers."""
PAIRS_AT_ONCE = 2


@dataclass(frozen=True, eq=False)
class Layer:
    """bytes @ weights + bias. It is refused if any bytes could take that out of 16 bits."""

    weights: np.ndarray
    """(inputs, outputs) int8."""
    bias: np.ndarray
    factors: np.ndarray
    """Over 2¹⁵, they turn the sums into bytes, which rectifies them. Empty to keep the sums."""

    def __post_init__(self) -> None:
        inputs, outputs = self.weights.shape
        if inputs % (2 * PAIRS_AT_ONCE) or outputs % BLOCK or len(self.factors) not in (0, outputs):
            raise ValueError("The layer's sizes do not fit.")
        if not fits(self.weights, self.bias).all():
            raise ValueError("The weights are too large for 16 bits.")

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.weights, self.bias, self.factors

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """In plain NumPy, with the channels last."""
        sums = values.astype(np.float32) @ self.weights + self.bias.astype(np.float32)
        return times_factors(sums, self.factors).clip(0, 255) if len(self.factors) else sums


def fits(weights: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """For each output, whether its weights are bytes, and no sum or pair of products overflows."""
    good = abs(weights.astype(int)).max(0) < 128
    for sign in (1, -1):
        most = 255 * np.maximum(sign * weights.astype(int), 0)
        good &= (most.sum(0) + sign * bias <= LARGEST) & (most[::2] + most[1::2] <= LARGEST).all(0)
    return good


def times_factors(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """What `scaled` does, in plain NumPy."""
    return np.floor(values * (factors.astype(float) / 2**15) + 0.5)


class LayerOutput(Integer):
    """Its operands are the layer's inputs."""

    def __init__(self, layer: Layer, pairs: Sequence[Value]) -> None:
        super().__init__("layer", *pairs)
        self.layer = layer


def through(layer: Layer, pairs: Sequence[Value]) -> tuple[Image, ...]:
    """A stage of its own, from stored pairs to sums, or to pairs if the layer has factors."""
    inputs, outputs = layer.weights.shape
    if 2 * len(pairs) != inputs:
        raise TypeError(f"This layer takes {inputs // 2} pairs.")
    return keep(*[LayerOutput(layer, pairs)] * (outputs // 2 if len(layer.factors) else outputs))


def paired(values: Sequence[Value]) -> list[Value]:
    """Two by two, cut to bytes. A float loses its fraction, and must fit 16 bits."""
    twos = zip(values[::2], values[1::2], strict=True)
    return [Integer("pair", *two) for two in twos]


def scaled(value: Value, factor: Value | int) -> Value:
    """An integer times another over 2¹⁵."""
    return Integer("multiply_fraction", value, factor)
