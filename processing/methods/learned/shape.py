"""The network's sizes and weights, shared by training, the formula and its twin.

It works on 2×2 cells, whose sites are numbered in reading order. An *estimate* is one of the 12
values that a cell did not measure: number 3 t + p − 1 is, at site t, the angle of site t ^ p.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....acquisition.layout import Layout
from ...engine.fused.layers import Layer

ARRANGEMENTS = {"diagonal": Layout("sony"), "beside": Layout("0,90,45,135")}
"""Each network, by where its layouts put crossed polarizers, with one such layout."""
ESTIMATES = 12
FILTERS = 24
SIGNED = 8
"""So many of the filters' responses are shown with their sign, besides the sizes of all."""
WIDTH = 16
NEIGHBOURS = tuple((dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx)
STEPS = ((0, 1), (1, 0), (0, 2), (2, 0))
"""Each hidden layer reads a cell, and the two this far (down, across) either side of it."""
MARGIN = 4
"""Cells of features each way that a result depends on: the filters' one, and the steps."""
DARKNESS = 1e-9
"""Of full scale: light that counts as none."""
GUIDE_SHARE = 0.15
"""What the guide's steps count for in the activity."""

ZERO = 128
"""The byte that stands for zero, where values have a sign."""
PER_DEPARTURE, PER_GUIDE, PER_DETAIL, PER_CONTEXT = 32, 12, 48, 32
"""The steps of a byte in one unit of each kind of feature."""
FINE_DETAIL = 2**11
"""The same for 16 bits, in which the detail is gated. It stays under 12 activities."""


class Weights(NamedTuple):
    """A *factor* over 2¹⁵ turns a layer's sum into the next one's byte."""

    filters: Layer
    """Reads each neighbour's departures and guides less the cell's own, and then the detail."""
    first: Layer
    hidden: tuple[Layer, ...]
    """One for each of `STEPS`."""
    gates: Layer
    """For the filters' responses, then for the detail of each estimate."""
    mix: Layer
    size_factors: np.ndarray
    """For the size of each response. With its sign it takes half as much."""
    gated_factors: np.ndarray
    units: np.ndarray
    """Of each of the mix's sums, in activities."""

    def save(self, path: Path) -> None:
        layers = self.filters, self.first, *self.hidden, self.gates, self.mix
        arrays = (array for layer in layers for array in layer.arrays())
        np.savez(path, *arrays, self.size_factors, self.gated_factors, self.units)

    @classmethod
    def load(cls, path: Path) -> "Weights":
        with np.load(path) as stored:
            *arrays, sizes, gated, units = (stored[name] for name in stored.files)
        filters, first, *hidden, gates, mix = map(Layer, arrays[::3], arrays[1::3], arrays[2::3])
        return cls(filters, first, tuple(hidden), gates, mix, sizes, gated, units)


@cache
def weights(crossed: int) -> Weights:
    """For the place of the crossed polarizer. If that is below, the frame is to be transposed."""
    return Weights.load(Path(__file__).with_name("diagonal.npz" if crossed == 3 else "beside.npz"))
