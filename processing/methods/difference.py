"""Methods that interpolate the difference between an angle and a guide, which is the smoother.

Equation numbers are those of Lu's thesis (2023).
"""

from dataclasses import replace

import numpy as np

from ..engine.run import to_planes
from ..mosaic import Mosaic
from .blocks import all_corrected, at, cell_mean, corrected, filtered, floats, interpolated
from .constants import PCDP_ORTHOGONAL
from .registry import METHODS

_EDGE_COMPENSATION = (
    (0, 0, -1, 0, 0),
    (0, 0, 2, 0, 0),
    (-1, 2, 4, 2, -1),
    (0, 0, 2, 0, 0),
    (0, 0, -1, 0, 0),
)
"""Eq. 3-140 to 3-144 as one kernel, times 8."""


def spectral_difference(mosaic: Mosaic) -> np.ndarray:
    """A pixel's value plus its angle's difference to the wanted one (Brauers and Aach 2006)."""
    raw, first, sites = floats(mosaic), interpolated(mosaic), mosaic.layout.sites
    planes = np.empty_like(first)
    for wanted, own in np.ndindex(4, 4):
        here = at(sites[own])
        planes[wanted][here] = corrected(first[own], raw, sites[wanted])[here]
    return planes


def pcdp(mosaic: Mosaic) -> np.ndarray:
    """The other three angles as guides, the orthogonal one counting least (Wu et al. 2021)."""
    return _guided_by_others(interpolated(mosaic), mosaic, PCDP_ORTHOGONAL)


def pdec(mosaic: Mosaic) -> np.ndarray:
    """The two adjacent angles as guides, sharpened by their curvature (Xin et al. 2023)."""
    kernel = np.array(_EDGE_COMPENSATION) / 8
    first = np.stack([filtered(plane, kernel) for plane in interpolated(mosaic)])
    return _guided_by_others(first, mosaic, 0)


def ppid(mosaic: Mosaic) -> np.ndarray:
    """The difference to the mean of all angles, by the binary tree (Mihoubi et al. 2017, 2018)."""
    raw, sites = floats(mosaic), mosaic.layout.sites
    peaks = np.array([raw[at(site)].max() for site in sites])
    peaks = np.maximum(peaks, mosaic.full_scale / 255)  # An angle may be wholly dark.
    gains = peaks.max() / peaks  # Eq. 3-139
    for site, gain in zip(sites, gains, strict=True):
        raw[at(site)] *= gain
    panchromatic = cell_mean(raw)
    mosaic.task.report(0)
    planes = to_planes(replace(mosaic, data=raw - panchromatic), METHODS["bt"])
    mosaic.task.report(1)
    planes += panchromatic
    planes /= gains[:, None, None]
    return planes


def _guided_by_others(first: np.ndarray, mosaic: Mosaic, orthogonal: float) -> np.ndarray:
    """Eq. 3-136. Its steps are linear, so the guides can be mixed first and corrected once."""
    adjacent = (1 - orthogonal) / 2
    guides = (
        adjacent * (first[k - 1] + first[k - 3]) + orthogonal * first[k - 2] for k in range(4)
    )
    return all_corrected(guides, mosaic)
