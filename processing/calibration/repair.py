"""Replacing bad pixels in a mosaic.

Each first takes the mean of the nearest good pixels of its own angle and colour, which works in
any cluster and at any border. Then five estimates compete, where their pixels are good: same-angle
pairs in four directions, and the other three angles (I0 = I45 + I135 − I90). Each is weighted by
how well it predicts four pixels nearby, so edges and thin lines are followed.
"""

import numpy as np

from ...acquisition.jit import kernel
from ...acquisition.layout import Layout
from ..strips import in_strips

_AXES = ((0, 1), (1, 0), (1, 1), (1, -1))
_OTHER_ANGLES = len(_AXES)
_FARTHEST_DONOR = 64
_DONORS = 4
_WORK_PER_PIXEL = 200  # A repair costs about as much as this many pixels of plain arithmetic.

Offsets = tuple[int, int, int, int]


def neighbour_signs(layout: Layout) -> np.ndarray:
    """For the pixel across, below and diagonal: −1 if its polarizer is crossed with ours, or 1."""
    own, *others = layout.angles
    return np.array([-1 if abs(own - other) == 90 else 1 for other in others], np.float32)


class Repair:
    """A plan for one map of bad pixels. Safe to use from any thread."""

    def __init__(self, bad: np.ndarray, layout: Layout) -> None:
        self.rows, self.columns = (np.ascontiguousarray(axis) for axis in np.nonzero(bad))
        self._period, self._signs = layout.period, neighbour_signs(layout)
        self._donors, self._weights = self._nearest_good(bad)
        self._usable = self._usable_estimates(bad)

    def fill(self, data: np.ndarray) -> None:
        """The quick first step alone, in place on a contiguous float32 mosaic."""
        _fill(data, self.rows, self.columns, self._donors, self._weights)

    def apply(self, data: np.ndarray) -> None:
        self.fill(data)
        values = np.empty(len(self.rows), np.float32)

        def refine(first: int, last: int) -> None:
            rows, columns, usable = (a[first:last] for a in (self.rows, self.columns, self._usable))
            _refine(data, rows, columns, usable, self._period, self._signs, values[first:last])

        in_strips(refine, len(values), _WORK_PER_PIXEL)
        data[self.rows, self.columns] = values

    def _nearest_good(self, bad: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Flat indices and weights of the closest good pixels along eight directions."""
        directions = [(sign * dy, sign * dx) for dy, dx in _AXES for sign in (1, -1)]
        donors = np.zeros((len(self.rows), len(directions)), np.int64)
        weights = np.zeros(donors.shape, np.float32)
        for slot, (dy, dx) in enumerate(directions):
            waiting = np.arange(len(self.rows))
            for reach in range(self._period, _FARTHEST_DONOR * self._period, self._period):
                y, x = self.rows[waiting] + reach * dy, self.columns[waiting] + reach * dx
                good = _good(bad, y, x)
                donors[waiting[good], slot] = y[good] * bad.shape[1] + x[good]
                weights[waiting[good], slot] = 1 / (reach * np.hypot(dy, dx))
                if not (waiting := waiting[~good]).size:
                    break
        closest = np.argsort(-weights, axis=1, kind="stable")[:, :_DONORS]
        donors, weights = (np.take_along_axis(a, closest, axis=1) for a in (donors, weights))
        return donors, weights / np.maximum(weights.sum(axis=1, keepdims=True), np.float32(1e-9))

    def _usable_estimates(self, bad: np.ndarray) -> np.ndarray:
        """(N, 5): whether all of an estimate's pixels are good."""
        y, x, period = self.rows, self.columns, self._period
        pairs = [
            _good(bad, y + dy * period, x + dx * period)
            & _good(bad, y - dy * period, x - dx * period)
            for dy, dx in _AXES
        ]
        if period == 2:
            ring = [(y + dy - 1, x + dx - 1) for dy, dx in np.ndindex(3, 3) if (dy, dx) != (1, 1)]
        else:
            ring = [(y, x ^ 1), (y ^ 1, x), (y ^ 1, x ^ 1)]
        others = np.logical_and.reduce([_good(bad, *place) for place in ring])
        return np.stack([*pairs, others], axis=1)


def _good(bad: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    height, width = bad.shape
    inside = (y >= 0) & (y < height) & (x >= 0) & (x < width)
    return inside & ~bad[y % height, x % width]


@kernel
def _fill(
    data: np.ndarray, rows: np.ndarray, columns: np.ndarray, donors: np.ndarray, weights: np.ndarray
) -> None:
    flat = data.reshape(-1)
    for pixel in range(len(rows)):
        value = np.float32(0)
        for slot in range(_DONORS):
            value += weights[pixel, slot] * flat[donors[pixel, slot]]
        data[rows[pixel], columns[pixel]] = value


@kernel
def _at(flat: np.ndarray, index: int) -> np.float32:
    return flat[np.uint64(index)]  # Unsigned, which spares the test for a negative index.


@kernel
def _from_pair(flat: np.ndarray, index: int, apart: int) -> np.float32:
    return np.float32(0.5) * (_at(flat, index + apart) + _at(flat, index - apart))


@kernel
def _from_other_angles(
    flat: np.ndarray, index: int, around: Offsets, signs: np.ndarray
) -> np.float32:
    up, down, left, right = around
    across = _at(flat, index + left) + _at(flat, index + right)
    vertical = _at(flat, index + up) + _at(flat, index + down)
    corners = _at(flat, index + up + left) + _at(flat, index + up + right)
    corners += _at(flat, index + down + left) + _at(flat, index + down + right)
    half = np.float32(0.5)
    return half * (signs[0] * across + signs[1] * vertical + signs[2] * half * corners)


@kernel
def _refine(
    data: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    usable: np.ndarray,
    period: int,
    signs: np.ndarray,
    out: np.ndarray,
) -> None:
    (height, width), flat = data.shape, data.reshape(-1)
    reach = period + 1
    for pixel in range(len(rows)):
        y, x = rows[pixel], columns[pixel]
        index = y * width + x
        out[pixel] = _at(flat, index)
        if not (reach <= y < height - reach and reach <= x < width - reach):
            continue
        around = -width, width, -1, 1
        if period == 4:  # In colour only the pixel's own cell has its colour.
            row, column = ((y ^ 1) - y) * width, (x ^ 1) - x
            around = row, row, column, column
        total = weights = 0.0
        for estimate in range(_OTHER_ANGLES + 1):
            if not usable[pixel, estimate]:
                continue
            # The trials lie where the estimate does not read the bad pixel.
            error = np.float32(0)
            if estimate == _OTHER_ANGLES:
                value = _from_other_angles(flat, index, around, signs)
                for trial in (index - 2 * width, index - 2, index + 2, index + 2 * width):
                    error += (
                        _from_other_angles(flat, trial, around, signs) - _at(flat, trial)
                    ) ** 2
            else:
                apart = (_AXES[estimate][0] * width + _AXES[estimate][1]) * period
                value = _from_pair(flat, index, apart)
                for trial in (index - width, index - 1, index + 1, index + width):
                    error += (_from_pair(flat, trial, apart) - _at(flat, trial)) ** 2
            weight = 1 / (error + 1e-12) ** 2
            total += weight * value
            weights += weight
        if weights > 0:
            out[pixel] = total / weights
