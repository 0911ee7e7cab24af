"""How noisy a mosaic is, from the mosaic alone.

Four readings give three Stokes values, so I0 + I90 − I45 − I135 holds no polarization: in smooth
parts of a picture it is pure noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from statistics import median

import numpy as np

from ...acquisition.layout import Layout

_SAMPLES = 8192
_LEVELS = 8
_MIN_PER_LEVEL = 64
_CLIPPED = 0.98
# The share of squares kept, and the mean of that lower part of χ²(1).
_KEPT, _KEPT_MEAN = 0.8, 0.4377

Rows = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Noise:
    """One raw pixel's variance is `floor` + `slope` × its value: read noise and shot noise."""

    floor: float
    slope: float
    level: float
    """The frame's median raw value."""

    @property
    def typical(self) -> float:
        """σ of one raw pixel at the frame's median brightness, in raw units."""
        return math.sqrt(self.floor + self.slope * max(self.level, 0))

    @property
    def dark(self) -> float:
        """σ of one raw pixel in the dark. S0 = ΣI/2 of one cell has the same σ."""
        return math.sqrt(self.floor)

    def variance(self, s0: np.ndarray) -> np.ndarray:
        """Of one raw pixel, where the intensity is `s0`."""
        return np.float32(self.floor) + np.float32(self.slope / 2) * np.maximum(s0, 0)

    def scaled(self, factor: float) -> "Noise":
        """With σ multiplied by `factor`."""
        return Noise(self.floor * factor**2, self.slope * factor**2, self.level)


def estimate_noise(data: np.ndarray, layout: Layout, full_scale: float) -> Noise:
    """From a few thousand cells spread over the frame, so its size does not matter."""
    return noise_of_rows(data.__getitem__, data.shape, layout, full_scale)


def noise_of_rows(rows: Rows, shape: tuple[int, ...], layout: Layout, full_scale: float) -> Noise:
    """The same for a frame that is not stored: `rows` gives those that it is asked for."""
    cells = _cell_pairs(rows, shape, layout)
    if cells.size == 0:
        return Noise(0.0, 0.0, float(np.median(rows(np.arange(shape[0])))))
    excess = cells[0] + cells[2] - cells[1] - cells[3]
    # The difference of two cells also cancels what imperfect polarizers leave in the excess.
    squares = (excess[0] - excess[1]) ** 2 / 8
    return _fitted(cells.mean(axis=(0, 1)), squares, cells.max(axis=(0, 1)), full_scale)


def noise_between(
    data: np.ndarray, mean: np.ndarray, variance: np.ndarray, full_scale: float
) -> Noise:
    """From how a frame differs from a running mean, whose `variance` is a share of a frame's."""
    stride = int(math.sqrt(data.size / _SAMPLES)) | 1
    new, old, share = (image[::stride, ::stride].ravel() for image in (data, mean, variance))
    return _fitted(old, (new - old) ** 2 / (1 + share), new, full_scale)


def _cell_pairs(rows: Rows, shape: tuple[int, ...], layout: Layout) -> np.ndarray:
    """(4 angles, 2, N): cells, and the next of the same colour to their right."""
    period = layout.period
    height, width = shape[0] - 1, shape[1] - 1 - period
    if width < 1:
        return np.empty(0)
    # An odd number of cells apart, so that all of a colour sensor's colours are met.
    stride = 2 * (int(math.sqrt(height * width / 4 / _SAMPLES)) | 1)
    data = rows(np.add.outer(np.arange(0, height, stride), (0, 1)).ravel())
    pixels = [
        [data[y::2, x + dx : x + dx + width : stride] for dx in (0, period)]
        for y, x in layout.sites
    ]
    return np.array(pixels, np.float32).reshape(4, 2, -1)


def _fitted(
    levels: np.ndarray, squares: np.ndarray, brightest: np.ndarray, full_scale: float
) -> Noise:
    # Clipping hides noise, and so does a blanked border.
    usable = (brightest < _CLIPPED * full_scale) & (brightest != 0)
    if usable.sum() >= _MIN_PER_LEVEL:
        squares, levels = squares[usable], levels[usable]
    groups = max(min(_LEVELS, len(levels) // _MIN_PER_LEVEL), 1)
    order = np.argsort(levels)[: len(levels) // groups * groups].reshape(groups, -1)
    level = np.maximum(levels[order].mean(axis=1, dtype=float), 0)
    kept = np.sort(squares[order], axis=1)[:, : math.ceil(_KEPT * order.shape[1])]
    variance = kept.mean(axis=1, dtype=float) / _KEPT_MEAN
    # Texture only ever adds, and to some levels more than others: medians pass those over.
    # On so few numbers, plain Python saves half a millisecond a frame.
    points = list(zip(level.tolist(), variance.tolist(), strict=True))
    slopes = [
        (v2 - v1) / (l2 - l1)
        for (l1, v1), (l2, v2) in combinations(points, 2)
        if l2 - l1 > 0.2 * l2
    ]
    slope = max(median(slopes), 0.0) if slopes else 0.0
    floor = max(median(v - slope * at for at, v in points), float(variance.min()) / 4)
    if slope:
        slope = max(median((v - floor) / max(at, 1e-9) for at, v in points), 0.0)
    return Noise(floor, slope, float(levels[order.flat[order.size // 2]]))
