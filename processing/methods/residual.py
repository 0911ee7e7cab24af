"""Residual interpolation: fit each angle to a guide in small windows, then correct the fit.

The methods differ in the guide and the fit. Equation numbers are those of Lu's thesis (2023).
"""

from collections.abc import Callable, Iterable

import cv2
import numpy as np

from ..mosaic import Mosaic
from .blocks import all_corrected, cell_mean, filtered, interpolated, only
from .constants import FIT_FLAT, FIT_LEAST_ERROR, FIT_RADIUS, GUIDE_LEAST_CHANGE

_LAPLACIAN = (
    (0, 0, -1, 0, 0),
    (0, 0, 0, 0, 0),
    (-1, 0, 4, 0, -1),
    (0, 0, 0, 0, 0),
    (0, 0, -1, 0, 0),
)
_NORTH_MEAN = np.outer((1, 1, 0), (1, 2, 1)) / 8  # Eq. 3-109
_NORTH_CHANGE = np.outer((1, -1, 0), (-1, 2, -1)) / 2  # Eq. 3-114
_NORTH_WINDOW = np.outer((1, 1, 1, 0, 0), np.ones(5)) / 15

_Mean = Callable[[np.ndarray], np.ndarray]
_Slope = Callable[[np.ndarray, np.ndarray, _Mean], np.ndarray]


def ri(mosaic: Mosaic) -> np.ndarray:
    """A guided filter with S0 as the guide (Kiku et al. 2013; Mihoubi et al. 2018).

    The 2×2 sums of Eq. 3-78 lie on pixel corners; the guide is their mean around each pixel.
    """
    return _residual(mosaic, [cell_mean(_shares(mosaic))] * 4, _value_slope)


def ari(mosaic: Mosaic) -> np.ndarray:
    """As `ri`, but the fit matches Laplacians rather than values (Monno et al. 2015).

    This is the single pass that the thesis describes. The method for Bayer images iterates.
    """
    return _residual(mosaic, [cell_mean(_shares(mosaic))] * 4, _laplacian_slope)


def mri(mosaic: Mosaic) -> np.ndarray:
    """As `ri`, with each angle's own bilinear plane as its guide (Ahmed et al. 2017)."""
    return _residual(mosaic, interpolated(mosaic) / np.float64(mosaic.full_scale), _value_slope)


def eari(mosaic: Mosaic) -> np.ndarray:
    """As `ari`, with a guide that averages away from edges (Morimatsu et al. 2020)."""
    # A mirror swaps north and south, so their weights must come from a mirrored frame.
    raw = np.pad(_shares(mosaic), 3, mode="reflect")
    total, weights = np.zeros_like(raw), np.zeros_like(raw)
    for turns in range(4):
        mean, change, window = (
            np.rot90(kernel, turns) for kernel in (_NORTH_MEAN, _NORTH_CHANGE, _NORTH_WINDOW)
        )
        weight = 1 / (filtered(abs(filtered(raw, change)), window) + GUIDE_LEAST_CHANGE)
        total += weight * filtered(raw, mean)
        weights += weight
    guide = (total / weights)[3:-3, 3:-3]  # Eq. 3-118 to 3-120
    return _residual(mosaic, [guide] * 4, _laplacian_slope)


def _shares(mosaic: Mosaic) -> np.ndarray:
    """In 0..1, which the constants assume, and in float64, which the variances need."""
    return mosaic.data / np.float64(mosaic.full_scale)


def _residual(mosaic: Mosaic, guides: Iterable[np.ndarray], slope: _Slope) -> np.ndarray:
    raw, pairs = _shares(mosaic), zip(guides, mosaic.layout.sites, strict=True)
    fits = (np.clip(_fitted(guide, raw, site, slope), 0, 1) for guide, site in pairs)
    return all_corrected((fit.astype(np.float32) * mosaic.full_scale for fit in fits), mosaic)


def _fitted(guide: np.ndarray, raw: np.ndarray, site: tuple[int, int], slope: _Slope) -> np.ndarray:
    """a·guide + b, fitted to one angle's samples in each window and averaged over the windows."""
    samples = _window_sum(only(np.ones_like(raw), site))

    def mean(image: np.ndarray) -> np.ndarray:
        return _window_sum(only(image, site)) / samples

    a = slope(guide, raw, mean)
    mean_guide, mean_raw = mean(guide), mean(raw)
    b = mean_raw - a * mean_guide
    error = mean(raw * raw) - 2 * a * mean(guide * raw) + a * a * mean(guide * guide) - b * b
    weight = 1 / np.maximum(error, FIT_LEAST_ERROR)
    return (_window_sum(weight * a) * guide + _window_sum(weight * b)) / _window_sum(weight)


def _value_slope(guide: np.ndarray, raw: np.ndarray, mean: _Mean) -> np.ndarray:
    mean_guide = mean(guide)
    covariance = mean(guide * raw) - mean_guide * mean(raw)
    return covariance / (np.maximum(mean(guide * guide) - mean_guide**2, 0) + FIT_FLAT)  # Eq. 3-80


def _laplacian_slope(guide: np.ndarray, raw: np.ndarray, mean: _Mean) -> np.ndarray:
    guide, raw = filtered(guide, _LAPLACIAN), filtered(raw, _LAPLACIAN)
    return mean(guide * raw) / (np.maximum(mean(guide * guide), 0) + FIT_FLAT)


def _window_sum(image: np.ndarray) -> np.ndarray:
    size = (2 * FIT_RADIUS + 1,) * 2
    return cv2.boxFilter(image, -1, size, normalize=False, borderType=cv2.BORDER_REFLECT_101)
