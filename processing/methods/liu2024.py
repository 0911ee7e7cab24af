"""LEPD and LEIC (Liu, Rao, Chen, Li and Jiang 2024) in plain NumPy, numbered as in the paper."""

from collections.abc import Callable

import numpy as np

from ..mosaic import Mosaic
from .basic import spread

_ROOT2 = 2**0.5
WEIGHT_ORTHOGONAL = 1 / (1 + 2 * _ROOT2)  # Eq. 23
WEIGHT_ADJACENT = _ROOT2 * WEIGHT_ORTHOGONAL


def lepd(mosaic: Mosaic) -> np.ndarray:
    raw = mosaic.data.astype(np.float32)
    # Eq. 9b is printed upside down: only this way is the result independent of the units.
    k = 255 / mosaic.full_scale
    m = _neighbours(raw)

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
    o, delta = _neighbours(orthogonal), _neighbours(raw - orthogonal)  # Eq. 10

    def axial(dy: int, dx: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slope = (delta(dy, dx) - delta(-dy, -dx)) / 2  # Eq. 11
        bend = (delta(2 * dy, 2 * dx) + delta(-2 * dy, -2 * dx) - 2 * delta(0, 0)) / 4
        curvature = (m(2 * dy, 2 * dx) + m(-2 * dy, -2 * dx) - 2 * raw) / 4  # Eq. 14
        from_raw = (m(dy, dx) + m(-dy, -dx)) / 2 - curvature  # Eq. 13
        from_orthogonal = (o(dy, dx) + o(-dy, -dx)) / 2 - curvature
        return abs(slope) + abs(2 * bend), from_raw, from_orthogonal  # Eq. 12

    (v_h, raw_h, orthogonal_h), (v_v, raw_v, orthogonal_v) = axial(0, 1), axial(1, 0)
    w_h = first_weight(v_h, v_v)
    across = w_h * raw_h + (1 - w_h) * orthogonal_v  # Eq. 15
    down = w_h * orthogonal_h + (1 - w_h) * raw_v

    planes = np.empty((4, *raw.shape), np.float32)
    for y, x in np.ndindex(2, 2):
        for (dy, dx), estimate in zip(
            np.ndindex(2, 2), (raw, across, down, orthogonal), strict=True
        ):
            planes[mosaic.layout.plane_at(y + dy, x + dx), y::2, x::2] = estimate[y::2, x::2]
    return planes


def leic(mosaic: Mosaic) -> np.ndarray:
    first = lepd(mosaic)
    planes = np.zeros_like(first)
    for plane, site in enumerate(mosaic.layout.sites):
        for other in set(range(4)) - {plane}:
            weight = WEIGHT_ORTHOGONAL if abs(plane - other) == 2 else WEIGHT_ADJACENT
            difference = spread(mosaic.data - first[other], site)  # Eq. 18, 19
            planes[plane] += weight * (first[other] + difference)  # Eq. 20, 21
    return planes


def _neighbours(image: np.ndarray) -> Callable[[int, int], np.ndarray]:
    """A function that gives, at each pixel, the value (dy, dx) away."""
    padded = np.pad(image, 2, mode="reflect")
    height, width = image.shape
    return lambda dy, dx: padded[2 + dy : 2 + dy + height, 2 + dx : 2 + dx + width]
