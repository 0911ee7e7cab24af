"""Methods that choose, or weigh, directions within one angle's own samples.

BT, GB and ICPC first fill in each pixel's diagonal angle from the two diagonals, then the across
and down angles from the row and the column. Equation numbers are those of Lu's thesis (2023).
"""

import numpy as np

from ..mosaic import Mosaic
from .blocks import (
    Neighbours,
    by_angle,
    floats,
    interpolated,
    neighbours,
    quincunxes,
    same_angle_sum,
    separably_filtered,
)
from .constants import SPLINE_OUTER, TIE
from .linear import bicubic

Step = tuple[int, int]
_DIAGONALS, _AXES = ((1, 1), (1, -1)), ((0, 1), (1, 0))

_KEYS_OUTER = -1 / 16
_SMOOTH_PERCENT = 60


def binary_tree(mosaic: Mosaic) -> np.ndarray:
    """Four neighbours, each weighted by the inverse of the change around it (Miao et al. 2006)."""
    one = mosaic.full_scale / 255  # The "1 +" of Eq. 3-44 is one count of an 8-bit image.

    def weighted(r: Neighbours, steps: tuple[Step, Step]) -> np.ndarray:
        total = weights = np.float32(0)
        for y, x in (*steps, *((-y, -x) for y, x in steps)):
            along = abs(r(3 * y, 3 * x) - r(y, x)) + abs(r(-y, -x) - r(y, x))
            beside = abs(r(2 * y + x, 2 * x - y) - r(x, -y))
            beside += abs(r(2 * y - x, 2 * x + y) - r(-x, y))
            weight = 1 / (one + along + beside / 2)
            total, weights = total + weight * r(y, x), weights + weight
        return np.asarray(total / weights)

    raw = floats(mosaic)
    diagonal = weighted(neighbours(raw, 3), _DIAGONALS)
    across, down = (weighted(known, _AXES) for known in quincunxes(raw, diagonal, 3))
    return by_angle(mosaic.layout, raw, across, down, diagonal)


def gradient_based(mosaic: Mosaic) -> np.ndarray:
    """Cubic along an edge and bilinear elsewhere (Gao and Gruev 2013).

    A pixel is on an edge where one of two gradients, each summed over 7×7, exceeds the other by
    a ratio. The threshold "60%" is read as the 60th percentile of the frame's ratios.
    """
    tie = TIE * mosaic.full_scale

    def estimate(r: Neighbours, steps: tuple[Step, Step], stage: int) -> np.ndarray:
        mosaic.task.report(stage / 3)
        first, second = (same_angle_sum(abs(r(y, x) - r(-y, -x))) for y, x in steps)  # Eq. 3-68
        larger, smaller = np.maximum(first, second), np.minimum(first, second) + tie
        ratios = larger[::3, ::3] / smaller[::3, ::3]  # An odd stride meets all four angles.
        edge = larger > (smaller + tie) * max(float(np.percentile(ratios, _SMOOTH_PERCENT)), 1)
        mosaic.task.report((stage + 0.5) / 3)
        return _along(r, steps, edge & (first < second), edge, _KEYS_OUTER)

    raw = floats(mosaic)
    diagonal = estimate(neighbours(raw, 3), _DIAGONALS, 0)
    known_across, known_down = quincunxes(raw, diagonal, 3)
    across, down = estimate(known_across, _AXES, 1), estimate(known_down, _AXES, 2)
    return by_angle(mosaic.layout, raw, across, down, diagonal)


def smoothness_based(mosaic: Mosaic) -> np.ndarray:
    """Bilinear in the frame's smoother cells, bicubic in the other half (Zhang et al. 2017)."""
    height, width = mosaic.data.shape
    even = np.pad(floats(mosaic), ((0, height % 2), (0, width % 2)), mode="reflect")
    spread = np.std([even[y::2, x::2] for y, x in np.ndindex(2, 2)], axis=0, ddof=1)  # Eq. 3-71
    smooth = spread < np.median(spread) - TIE * mosaic.full_scale
    mosaic.task.report(1 / 4)
    planes = bicubic(mosaic)
    mosaic.task.report(2 / 4)
    linear = interpolated(mosaic)
    mosaic.task.report(3 / 4)
    np.copyto(planes, linear, where=smooth.repeat(2, 0).repeat(2, 1)[:height, :width])
    return planes


def icpc(mosaic: Mosaic) -> np.ndarray:
    """A four-point spline along the direction of least change (Zhang et al. 2016)."""
    raw, tie = floats(mosaic), TIE * mosaic.full_scale
    m = neighbours(raw, 3)

    def change(y: int, x: int) -> np.ndarray:  # Eq. 3-75
        slopes = sum(abs(m(k * y, k * x) - m((k - 2) * y, (k - 2) * x)) for k in (3, 1, -1))
        return slopes + abs(2 * raw - m(2 * y, 2 * x) - m(-2 * y, -2 * x))

    def estimate(r: Neighbours, steps: tuple[Step, Step], lead: np.ndarray) -> np.ndarray:
        return _along(r, steps, lead > tie, lead < -tie, SPLINE_OUTER)

    diagonal = estimate(m, _DIAGONALS, change(1, -1) - change(1, 1))
    # Eq. 3-74 compares two estimates of the correlation error. All but their corners cancel.
    row_edge = abs(m(1, -1) + m(1, 1) - m(-1, -1) - m(-1, 1)) / 2
    column_edge = abs(m(-1, 1) + m(1, 1) - m(-1, -1) - m(1, -1)) / 2
    lead = separably_filtered(row_edge - column_edge, (1, 1, 1))  # Eq. 3-76, 3-77
    across, down = (estimate(known, _AXES, lead) for known in quincunxes(raw, diagonal, 3))
    return by_angle(mosaic.layout, raw, across, down, diagonal)


def _along(
    r: Neighbours, steps: tuple[Step, Step], first: np.ndarray, second: np.ndarray, outer: float
) -> np.ndarray:
    """A cubic along the first step where `first`, else the second, else the mean of four."""
    near = [r(y, x) + r(-y, -x) for y, x in steps]
    far = [r(3 * y, 3 * x) + r(-3 * y, -3 * x) for y, x in steps]
    cubics = [(0.5 - outer) * n + outer * f for n, f in zip(near, far, strict=True)]
    return np.select([first, second], cubics, (near[0] + near[1]) / 4)
