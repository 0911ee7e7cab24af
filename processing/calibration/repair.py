"""Replacing bad pixels in a mosaic.

Each first takes the mean of the nearest good pixels of its own angle and colour, which works in
any cluster and at any border. Then five estimates compete, where their pixels are good: same-angle
pairs in four directions, and the other three angles (I0 = I45 + I135 − I90). Each is weighted by
how well it predicts four pixels nearby, so edges and thin lines are followed.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...acquisition.layout import Layout
from ..engine.fused.formula import crossed_place
from ..engine.fused.intrinsics import Pixels
from ..engine.fused.pending import Maps, Replacements, Step
from ..engine.fused.rows import scratch_bytes
from ..engine.strips import in_strips
from .repair_kernels import AXES, DONORS, Plan, Polarizers, estimate_pixels

_FARTHEST_DONOR = 64
_SCRATCH_BYTES = 8 + scratch_bytes(7)  # One pixel, and the rows of a mono sensor's neighbourhood.
_WORK_PER_PIXEL = 200  # A repair costs about as much as this many pixels of plain arithmetic.


def neighbour_signs(layout: Layout) -> np.ndarray:
    """For the pixel across, below and diagonal: −1 if its polarizer is crossed with ours, or 1."""
    own, *others = layout.angles
    return np.array([-1 if abs(own - other) == 90 else 1 for other in others], np.float32)


class Repair:
    """A plan for one map of bad pixels. Safe to use from any thread."""

    def __init__(self, bad: np.ndarray, layout: Layout) -> None:
        self.rows, self.columns = (np.ascontiguousarray(a, np.int64) for a in np.nonzero(bad))
        self._period, self._crossed = layout.period, crossed_place(layout)
        self._plan = Plan(
            self.rows,
            self.columns,
            *self._nearest_good(bad),
            self._usable_estimates(bad),
            self._crowded(bad),
            np.searchsorted(self.rows, np.arange(len(bad) + 1)).astype(np.int64),
            layout.period,
            neighbour_signs(layout),
        )

    def replacements(
        self, data: np.ndarray, gain_and_offset: Maps | None = None, refined: bool = True
    ) -> Replacements:
        """For `data` as it would be after scaling. Unless `refined`, the quick first step alone."""
        return self._estimated(data, gain_and_offset, None, refined)

    def replacements_after_mixing(
        self, data: np.ndarray, scaling: Step, weights: Maps
    ) -> Replacements:
        """For a mono frame as it would be after both steps of a correction."""
        maps = weights.codes.ctypes.data, weights.coding
        polarizers = partial(Polarizers, scaling.by_address(), *maps, self._crossed)
        return self._estimated(data, scaling.maps, polarizers, refined=True)

    def apply(self, data: np.ndarray) -> None:
        """In place, on a float32 mosaic."""
        data[self.rows, self.columns] = self.replacements(data).values

    def _estimated(
        self,
        data: np.ndarray,
        scaling: Maps | None,
        polarizers: Callable[[int], Polarizers] | None,
        refined: bool,
    ) -> Replacements:
        raw, values = Pixels.of(data[None]), np.empty(len(self.rows), np.float32)

        def work(first: int, last: int, _kept_alive: object = data) -> None:
            scratch = np.empty(_SCRATCH_BYTES, np.uint8)
            mixing = polarizers(scratch.ctypes.data) if polarizers else None
            estimate_pixels(raw, scaling, mixing, self._plan, refined, values, first, last)

        in_strips(work, len(values), _WORK_PER_PIXEL)
        return Replacements(self._plan.starts, self.columns, values)

    def _nearest_good(self, bad: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places (row, column) and weights of the closest good pixels along eight directions."""
        directions = [(sign * dy, sign * dx) for dy, dx in AXES for sign in (1, -1)]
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
        closest = np.argsort(-weights, axis=1, kind="stable")[:, :DONORS]
        donors, weights = (np.take_along_axis(a, closest, axis=1) for a in (donors, weights))
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), np.float32(1e-9))
        return np.stack(np.divmod(donors, bad.shape[1]), axis=-1).astype(np.int32), weights

    def _crowded(self, bad: np.ndarray) -> np.ndarray:
        """Whether another bad pixel is within the reach of the estimates, or of mixing for them."""
        reach = self._period + 2
        padded, counts = np.pad(bad, reach), np.zeros(len(self.rows), np.uint8)
        for dy, dx in np.ndindex(2 * reach + 1, 2 * reach + 1):
            counts += padded[self.rows + dy, self.columns + dx]
        return counts > 1

    def _usable_estimates(self, bad: np.ndarray) -> np.ndarray:
        """(N, 5): whether all of an estimate's pixels are good."""
        y, x, period = self.rows, self.columns, self._period
        pairs = [
            _good(bad, y + dy * period, x + dx * period)
            & _good(bad, y - dy * period, x - dx * period)
            for dy, dx in AXES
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
