"""Nearest-neighbour and bilinear interpolation, in plain NumPy."""

import numpy as np

from ..mosaic import Mosaic


def nearest(mosaic: Mosaic) -> np.ndarray:
    height, width = mosaic.data.shape
    padded = np.pad(mosaic.data.astype(np.float32), ((0, 1), (0, 1)), mode="reflect")
    rows, columns = np.arange(height) // 2 * 2, np.arange(width) // 2 * 2
    return np.stack([padded[np.ix_(rows + y, columns + x)] for y, x in mosaic.layout.sites])


def bilinear(mosaic: Mosaic) -> np.ndarray:
    return np.stack([spread(mosaic.data, site) for site in mosaic.layout.sites])


def spread(image: np.ndarray, site: tuple[int, int]) -> np.ndarray:
    """Bilinear interpolation from the pixels at one site of the cell."""
    sparse = np.zeros(image.shape, np.float32)
    sparse[site[0] :: 2, site[1] :: 2] = image[site[0] :: 2, site[1] :: 2]
    padded = np.pad(sparse, 1, mode="reflect")
    rows = padded[1:-1] + (padded[:-2] + padded[2:]) / 2
    return rows[:, 1:-1] + (rows[:, :-2] + rows[:, 2:]) / 2
