"""Bilinear planes whose finest wavelet detail is replaced by that of a donor image.

A plane is four interleaved images, one for each site of the cell. The measured one is kept. Each
of the others keeps the low band of its one-level Haar transform and takes the donor's high bands.
"""

import numpy as np

from ..mosaic import Mosaic
from .blocks import at, cell_mean, floats, interpolated


def dwt(mosaic: Mosaic) -> np.ndarray:
    """The donor is the 90° plane (Wang et al. 2013; Mihoubi et al. 2018)."""
    planes = interpolated(mosaic)
    return _with_detail_of(planes[2].copy(), planes, mosaic)


def ppidwt(mosaic: Mosaic) -> np.ndarray:
    """The donor is the pseudo-panchromatic image, the mean of all angles (Mihoubi et al. 2018)."""
    return _with_detail_of(cell_mean(floats(mosaic)), interpolated(mosaic), mosaic)


def _with_detail_of(donor: np.ndarray, planes: np.ndarray, mosaic: Mosaic) -> np.ndarray:
    for plane, measured in zip(planes, mosaic.layout.sites, strict=True):
        for site in set(mosaic.layout.sites) - {measured}:
            here = at(site)
            plane[here] = donor[here] + _haar_low_band(plane[here] - donor[here])
    return planes


def _haar_low_band(image: np.ndarray) -> np.ndarray:
    """What is left without the high bands: the mean of each 2×2 block."""
    height, width = image.shape
    even = np.pad(image, ((0, height % 2), (0, width % 2)), mode="edge")
    means = (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4
    return means.repeat(2, 0).repeat(2, 1)[:height, :width]
