"""What the plain methods share.

Most methods do the same at every pixel once the angles are named by where they lie: the pixel's
*own*, the one *across* (left and right), the one *down* (above and below) and the *diagonal* one.
They work on whole images in those terms, and `by_angle` brings in the layout at the end.
"""

from collections.abc import Callable, Iterable

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ...acquisition.layout import Layout
from ..mosaic import Mosaic

Neighbours = Callable[[int, int], np.ndarray]
"""Gives, at each pixel, the value (dy, dx) away."""

_LINEAR = (0.5, 1, 0.5)


def floats(mosaic: Mosaic) -> np.ndarray:
    return mosaic.data.astype(np.float32)


def neighbours(image: np.ndarray, reach: int) -> Neighbours:
    padded = np.pad(image, reach, mode="reflect")
    height, width = image.shape
    return lambda dy, dx: padded[reach + dy :, reach + dx :][:height, :width]


def filtered(image: np.ndarray, kernel: ArrayLike) -> np.ndarray:
    """Correlation with a small centred kernel."""
    return cv2.filter2D(image, -1, np.array(kernel, image.dtype), borderType=cv2.BORDER_REFLECT_101)


def separably_filtered(image: np.ndarray, taps: ArrayLike) -> np.ndarray:
    """Correlation with the same centred taps along rows and columns."""
    kernel = np.array(taps, image.dtype)
    return cv2.sepFilter2D(image, -1, kernel, kernel, borderType=cv2.BORDER_REFLECT_101)


def same_angle_sum(image: np.ndarray) -> np.ndarray:
    """The sum over each pixel and the eight nearest of its angle."""
    return separably_filtered(image, (1, 0, 1, 0, 1))


def cell_mean(image: np.ndarray) -> np.ndarray:
    """The mean of the four angles around each pixel of a mosaic: half of S0, a little blurred."""
    return separably_filtered(image, (0.25, 0.5, 0.25))


def only(image: np.ndarray, site: tuple[int, int]) -> np.ndarray:
    """The pixels at one site of the cell, with zeros between them."""
    sparse = np.zeros_like(image)
    sparse[at(site)] = image[at(site)]
    return sparse


def at(site: tuple[int, int]) -> tuple[slice, slice]:
    """The index of the pixels at one site of the cell."""
    return slice(site[0] % 2, None, 2), slice(site[1] % 2, None, 2)


def interpolated(mosaic: Mosaic, taps: ArrayLike = _LINEAR) -> np.ndarray:
    """Each plane from its own samples alone; by default, bilinearly."""
    raw = floats(mosaic)
    return np.stack([separably_filtered(only(raw, site), taps) for site in mosaic.layout.sites])


def corrected(estimate: np.ndarray, raw: np.ndarray, site: tuple[int, int]) -> np.ndarray:
    """An estimate of a plane plus its error at the plane's samples, interpolated bilinearly."""
    return estimate + separably_filtered(only(raw - estimate, site), _LINEAR)


def all_corrected(estimates: Iterable[np.ndarray], mosaic: Mosaic) -> np.ndarray:
    """The four planes from an estimate of each."""
    raw, pairs = floats(mosaic), zip(estimates, mosaic.layout.sites, strict=True)
    return np.stack([corrected(estimate, raw, site) for estimate, site in pairs])


def by_angle(layout: Layout, *own_across_down_diagonal: np.ndarray) -> np.ndarray:
    """The four planes, from images of each pixel's own, across, down and diagonal angle."""
    planes = np.empty((4, *own_across_down_diagonal[0].shape), np.float32)
    for y, x in np.ndindex(2, 2):
        for (dy, dx), image in zip(np.ndindex(2, 2), own_across_down_diagonal, strict=True):
            planes[layout.plane_at(y + dy, x + dx)][at((y, x))] = image[at((y, x))]
    return planes


def quincunxes(raw: np.ndarray, diagonal: np.ndarray, reach: int) -> tuple[Neighbours, Neighbours]:
    """The known values of the across angle and of the down angle, at odd dy + dx.

    Once every pixel has its diagonal angle, half of each plane is known: the across angle is
    measured left and right of a pixel, and is the diagonal angle of the pixels above and below.
    """
    measured, estimated = neighbours(raw, reach), neighbours(diagonal, reach)
    return (
        lambda dy, dx: (measured if dx % 2 else estimated)(dy, dx),
        lambda dy, dx: (measured if dy % 2 else estimated)(dy, dx),
    )
