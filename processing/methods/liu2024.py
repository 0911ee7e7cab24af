"""LEPD and LEIC (Liu, Rao, Chen, Li and Jiang 2024) in plain NumPy, numbered as in the paper.

These are the yardstick for `liu2024_fused`, so they work in float64.
"""

import numpy as np

from ..mosaic import Mosaic
from .blocks import by_angle, corrected, neighbours
from .liu2024_fused import WEIGHT_ADJACENT, WEIGHT_ORTHOGONAL

_ROOT2 = 2**0.5


def lepd(mosaic: Mosaic) -> np.ndarray:
    raw = mosaic.data.astype(np.float64)
    # Eq. 9b is printed upside down: only this way is the result independent of the units.
    return by_angle(mosaic.layout, raw, *lepd_estimates(raw, 255 / mosaic.full_scale))


def leic(mosaic: Mosaic) -> np.ndarray:
    raw, first = mosaic.data.astype(np.float64), lepd(mosaic).astype(np.float64)
    planes = np.zeros_like(first)
    for plane, site in enumerate(mosaic.layout.sites):
        for other in set(range(4)) - {plane}:
            weight = WEIGHT_ORTHOGONAL if abs(plane - other) == 2 else WEIGHT_ADJACENT
            planes[plane] += weight * corrected(first[other], raw, site)  # Eq. 18 to 21
    return planes.astype(np.float32)


def lepd_estimates(
    raw: np.ndarray, k: float, curvature_share: float = 1 / 4
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pixel's across, down and diagonal angle. `curvature_share` is the factor in Eq. 14."""
    m = neighbours(raw, 2)

    def first_weight(variation: np.ndarray, other: np.ndarray) -> np.ndarray:
        return 0.5 - 0.5 * np.tanh(k * (variation - other) / 2)  # Eq. 9a, free of overflow

    def diagonal(dy: int) -> tuple[np.ndarray, np.ndarray]:
        slope = (m(dy, 1) - m(-dy, -1)) / (2 * _ROOT2)  # Eq. 4
        curvature = (m(2 * dy, 2) + m(-2 * dy, -2) - 2 * raw) / 8
        variation = abs(slope) + abs(2 * _ROOT2 * curvature)  # Eq. 5
        return variation, (m(dy, 1) + m(-dy, -1)) / 2 - curvature

    (v_d, along_d), (v_a, along_a) = diagonal(1), diagonal(-1)
    w_d = first_weight(v_d, v_a)
    orthogonal = w_d * along_d + (1 - w_d) * along_a  # Eq. 7
    o, delta = neighbours(orthogonal, 1), neighbours(raw - orthogonal, 2)  # Eq. 10

    def axial(dy: int, dx: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slope = (delta(dy, dx) - delta(-dy, -dx)) / 2  # Eq. 11
        bend = (delta(2 * dy, 2 * dx) + delta(-2 * dy, -2 * dx) - 2 * delta(0, 0)) / 4
        curvature = (m(2 * dy, 2 * dx) + m(-2 * dy, -2 * dx) - 2 * raw) * curvature_share  # Eq. 14
        from_raw = (m(dy, dx) + m(-dy, -dx)) / 2 - curvature  # Eq. 13
        from_orthogonal = (o(dy, dx) + o(-dy, -dx)) / 2 - curvature
        return abs(slope) + abs(2 * bend), from_raw, from_orthogonal  # Eq. 12

    (v_h, raw_h, orthogonal_h), (v_v, raw_v, orthogonal_v) = axial(0, 1), axial(1, 0)
    w_h = first_weight(v_h, v_v)
    across = w_h * raw_h + (1 - w_h) * orthogonal_v  # Eq. 15
    down = w_h * orthogonal_h + (1 - w_h) * raw_v
    return across, down, orthogonal
