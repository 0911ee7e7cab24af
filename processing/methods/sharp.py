"""`sharp` in plain NumPy: each angle as a share of a sharp intensity guide.

Shading and texture scale all four angles alike, so an angle's ratio to the intensity is smoother
than its difference from it. This is the float64 yardstick for `sharp_fused`.
"""

import numpy as np

from ..mosaic import Mosaic
from .blocks import by_angle, cell_mean, neighbours
from .liu2024 import lepd_estimates

PEDESTAL = 1 / 255
"""Of full scale, added to the light so that the ratios of dark pixels mean something."""
CURVATURE_SHARE = 3 / 16
"""For LEPD's Eq. 14. Lower than the paper's ¼, since the guide is sharpened again later."""
STRONG_DOLP = 0.2
"""The DoLP at which half of the guide's detail is given up."""
OWN_SHARPENING = 0.1
"""What an angle's own curvature is worth once all of it is. A cubic would have 1/8."""
EDGE_CONTRAST = 1 / 16
"""A neighbour whose intensity differs by this share counts half."""

NEAREST = (((0, -1), (0, 1)), ((-1, 0), (1, 0)), ((-1, -1), (1, 1), (-1, 1), (1, -1)))
"""Where the across, down and diagonal angles are measured."""


def sharp(mosaic: Mosaic) -> np.ndarray:
    raw, pedestal = mosaic.data.astype(np.float64), PEDESTAL * mosaic.full_scale
    # Dark-subtracted pixels can be negative. Their size keeps every ratio bounded.
    light = abs(raw) + pedestal

    # On square roots, LEPD judges edges against shot noise and overshoots less into the dark.
    roots = lepd_estimates(np.sqrt(light), 255 / mosaic.full_scale**0.5, CURVATURE_SHARE)
    first_guide = (light + sum(root**2 for root in roots)) / 4
    share = light / first_guide - 1
    # The shares of four angles cancel. What they leave is detail that the guide missed.
    refined = first_guide * (1 + cell_mean(share))

    # In strongly polarized light, one angle's detail says little about the others'.
    trust = 1 / (1 + (_squared_dolp_around(share, mosaic) / STRONG_DOLP**2) ** 2)
    guide = np.maximum(trust * refined + (1 - trust) * cell_mean(light), pedestal)
    s = neighbours(share, 2)
    curvature = s(0, 2) + s(0, -2) + s(2, 0) + s(-2, 0) - 4 * share
    sharpened = raw + pedestal - (1 - trust) * OWN_SHARPENING * curvature * guide

    g, samples = neighbours(guide, 1), neighbours(sharpened, 1)

    def estimate(offsets: tuple[tuple[int, int], ...]) -> np.ndarray:
        weight = {at: 1 / (EDGE_CONTRAST * guide + abs(g(*at) - guide)) for at in offsets}
        measured, guided = (sum(weight[at] * x(*at) for at in offsets) for x in (samples, g))
        return guide * measured / guided - pedestal

    return by_angle(mosaic.layout, raw, *map(estimate, NEAREST))


def _squared_dolp_around(share: np.ndarray, mosaic: Mosaic) -> np.ndarray:
    """Read a little way off, so that the false polarization along a thin line counts for less."""
    s = neighbours(share, 1)
    others = (np.mean([s(*at) for at in offsets], axis=0) for offsets in NEAREST)
    at_0, at_45, at_90, at_135 = by_angle(mosaic.layout, share, *others)
    squared = neighbours(((at_0 - at_90) ** 2 + (at_45 - at_135) ** 2) / 4, 2)
    return (squared(-2, -2) + squared(-2, 2) + squared(2, -2) + squared(2, 2)) / 4
