"""Nearest-neighbour and bilinear interpolation, in plain NumPy."""

import numpy as np

from ..mosaic import Mosaic
from .blocks import interpolated


def nearest(mosaic: Mosaic) -> np.ndarray:
    height, width = mosaic.data.shape
    padded = np.pad(mosaic.data.astype(np.float32), ((0, 1), (0, 1)), mode="reflect")
    rows, columns = np.arange(height) // 2 * 2, np.arange(width) // 2 * 2
    return np.stack([padded[np.ix_(rows + y, columns + x)] for y, x in mosaic.layout.sites])


def bilinear(mosaic: Mosaic) -> np.ndarray:
    return interpolated(mosaic)
