"""Ratliff, LaCasse and Tyo's five kernels (2009) and their adaptive strategy (2011).

B2 is bilinear interpolation itself. B0, B3 and B4 use windows of even size, so they estimate the
scene at each pixel's lower right corner: their planes lie half a pixel off the mosaic's grid.
"""

import numpy as np

from ..mosaic import Mosaic
from .blocks import at, by_angle, cell_mean, floats, interpolated, neighbours

_SIMILARITY = 0.1
"""The adaptive strategy's σ, as a share of full scale. The thesis leaves it open."""


def b0(mosaic: Mosaic) -> np.ndarray:
    """The four pixels of a sliding 2×2 window."""
    return _at_corners(mosaic, 1, 0, 0)


def b1(mosaic: Mosaic) -> np.ndarray:
    """Bilinear from the four direct neighbours; the diagonal angle follows from the other three."""
    planes = interpolated(mosaic)
    implied = _implied(planes)
    for plane, (y, x) in enumerate(mosaic.layout.sites):
        planes[plane][at((y + 1, x + 1))] = implied[plane][at((y + 1, x + 1))]
    return planes


def b3(mosaic: Mosaic) -> np.ndarray:
    """The three nearest samples of each angle, weighted by distance."""
    return _at_corners(mosaic, 0.4086, 0.2957, 0)


def b4(mosaic: Mosaic) -> np.ndarray:
    """The four nearest samples of each angle, weighted by distance."""
    return _at_corners(mosaic, 0.3541, 0.2639, 0.1180)


def adaptive_strategy(mosaic: Mosaic) -> np.ndarray:
    """Bilinear weights times a Gaussian of the difference in intensity, as in a bilateral filter.

    Each missing angle is then replaced by what the other three imply. Intensity is read as the
    mean of the four angles, since raw neighbours differ by polarization even with no edge.
    """
    raw = floats(mosaic)
    value = neighbours(raw, 1)
    intensity = neighbours(cell_mean(raw) / np.float32(_SIMILARITY * mosaic.full_scale), 1)

    def mean(*offsets: tuple[int, int]) -> np.ndarray:
        penalties = np.stack([(intensity(*o) - intensity(0, 0)) ** 2 / 2 for o in offsets])
        weights = np.exp(penalties.min(0) - penalties)  # Shifted, so they never all vanish.
        return (weights * np.stack([value(*o) for o in offsets])).sum(0) / weights.sum(0)

    across, down = mean((0, -1), (0, 1)), mean((-1, 0), (1, 0))
    diagonal = mean((-1, -1), (-1, 1), (1, -1), (1, 1))
    planes = _implied(by_angle(mosaic.layout, raw, across, down, diagonal))
    for plane, site in zip(planes, mosaic.layout.sites, strict=True):
        plane[at(site)] = raw[at(site)]
    return planes


def _implied(planes: np.ndarray) -> np.ndarray:
    """Each plane from the other three, since I0 + I90 = I45 + I135."""
    return np.roll(planes, 1, 0) + np.roll(planes, -1, 0) - np.roll(planes, 2, 0)


def _at_corners(mosaic: Mosaic, near: float, middle: float, far: float) -> np.ndarray:
    """Weighted means of the four samples of each angle in a 4×4 window."""
    m = neighbours(floats(mosaic), 2)
    estimates = []
    for y, x in np.ndindex(2, 2):
        other_y, other_x = 2 - 3 * y, 2 - 3 * x  # The same angle, beyond the corner.
        total = near * m(y, x) + middle * (m(y, other_x) + m(other_y, x))
        total += far * m(other_y, other_x)
        estimates.append(total / (near + 2 * middle + far))  # B4's printed weights sum to 0.9999.
    return by_angle(mosaic.layout, *estimates)
