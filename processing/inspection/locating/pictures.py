"""Small pictures and single samples of a mosaic. No demosaicking method has a say in them."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...mosaic import Mosaic

_MAP_WIDTH = 512


@dataclass(frozen=True)
class Grid:
    """Square cells laid over the frame."""

    step: int
    """A cell's side, in whole periods of the mosaic."""
    smoothing: float = 0.8
    """σ in cells."""

    def brightness(self, mosaic: Mosaic) -> np.ndarray:
        return self.smoothed(self.means(mosaic))

    def means(self, mosaic: Mosaic) -> np.ndarray:
        return _block_means(mosaic.data, self.step, centred=True)

    def polarization(self, mosaic: Mosaic) -> np.ndarray:
        """(S1 + i·S2) / S0."""
        height, width = (side // self.step * self.step for side in mosaic.data.shape)
        sites = (mosaic.data[row:height:2, column:width:2] for row, column in mosaic.layout.sites)
        i0, i45, i90, i135 = (self.smoothed(_block_means(site, self.step // 2)) for site in sites)
        s0 = (i0 + i45 + i90 + i135) / 2
        return (i0 - i90 + 1j * (i45 - i135)) / np.maximum(s0, max(0.1 * s0.max(), 1e-12))

    def smoothed(self, picture: np.ndarray) -> np.ndarray:
        return cv2.GaussianBlur(picture, (0, 0), self.smoothing, borderType=cv2.BORDER_REPLICATE)

    def sample(self, picture: np.ndarray, points: np.ndarray) -> np.ndarray:
        """A picture of cells at points of the frame."""
        if picture.dtype.kind == "c":
            return self.sample(np.real(picture), points) + 1j * self.sample(
                np.imag(picture), points
            )
        x, y = _maps(points, self.step)
        return _interpolated(picture, x - 0.5, y - 0.5).ravel()[: points.size].reshape(points.shape)

    def points(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (columns + 0.5 + 1j * (rows + 0.5)) * self.step


def sample_angles(mosaic: Mosaic, points: np.ndarray) -> np.ndarray:
    """(4, ...) values behind the four polarizers, each interpolated between its own pixels."""
    period, (x, y) = mosaic.layout.period, _maps(points, mosaic.layout.period)
    width = mosaic.data.shape[1] // period
    planes = np.zeros((4, *x.shape), np.float32)
    for row in range(period):
        # Seen as channels, the pixels of each kind need not be copied out.
        rows = mosaic.data[row::period, : width * period].reshape(-1, width, period)
        down = y - (row + 0.5) / period
        for column in range(period):
            values = _interpolated(rows, x - (column + 0.5) / period, down)
            planes[mosaic.layout.plane_at(row, column)] += values[..., column]
    planes = planes.reshape(4, -1)[:, : points.size]
    return planes.reshape(4, *points.shape) * np.float32(4 / period**2)


def grown(mask: np.ndarray, cells: int) -> np.ndarray:
    """Shrunk, if `cells` is negative."""
    shape = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * abs(cells) + 1,) * 2)
    change = cv2.dilate if cells > 0 else cv2.erode
    return change(mask.view(np.uint8), shape, borderValue=(0,)).view(bool)


def filled(mask: np.ndarray) -> np.ndarray:
    contours, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    solid = np.zeros(mask.shape, np.uint8)
    cv2.drawContours(solid, contours, -1, (1,), cv2.FILLED)
    return solid.view(bool)


def components(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The label of each cell, and the area of each label. Label 0, the rest, has none."""
    _, labels, statistics, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    areas = statistics[:, cv2.CC_STAT_AREA]
    areas[0] = 0
    return labels, areas


def spread(values: np.ndarray) -> float:
    """A standard deviation about 0 that outliers leave alone."""
    return 1.4826 * median(abs(values)) if values.size else 0.0


def median(values: np.ndarray) -> float:
    """The upper one, in a tenth of NumPy's time on small arrays."""
    return float(np.sort(values, axis=None)[values.size // 2])


def neighbours(values: np.ndarray, reach: int) -> np.ndarray:
    """(n, 2 × reach + 1): each value of a ring, amid those before and after it."""
    return values.take(np.arange(len(values))[:, None] + np.arange(-reach, reach + 1), mode="wrap")


def _block_means(data: np.ndarray, step: int, centred: bool = False) -> np.ndarray:
    """If `centred`, each block shares its outermost pixels with its neighbours, so that all four
    angles of a mosaic have the same centre. Else a change of polarization reads as brightness."""
    height, width = data.shape[0] // step, data.shape[1] // step
    blocks = data[: height * step, : width * step].reshape(height, step, -1)
    # OpenCV would round the means of whole numbers.
    rows = blocks.sum(axis=1, dtype=np.uint16 if data.dtype == np.uint8 else np.float32)
    rows = rows.astype(np.float32)
    if centred:
        _share(rows, blocks[:, 0], blocks[:, -1])
    means = cv2.resize(rows, (width, height), interpolation=cv2.INTER_AREA)
    if centred:
        _share(means.T, rows[:, ::step].T, rows[:, step - 1 :: step].T, 1 / step)
    return means * np.float32(1 / step)


def _share(sums: np.ndarray, first: np.ndarray, last: np.ndarray, weight: float = 1) -> None:
    """Swaps a quarter of each block's last row for a quarter of the next block's first."""
    swapped = np.subtract(first[1:], last[:-1], dtype=np.float32)
    swapped *= np.float32(weight / 4)
    sums[1:-1] += swapped[1:]
    sums[1:-1] -= swapped[:-1]


def _maps(points: np.ndarray, cell: int) -> tuple[np.ndarray, np.ndarray]:
    """Filled up to whole rows, since OpenCV takes no map with a side of over 32 766."""
    maps = np.zeros((2, points.size // _MAP_WIDTH + 1, _MAP_WIDTH), np.float32)
    flat = maps.reshape(2, -1)[:, : points.size]
    flat[0], flat[1] = np.real(points).ravel(), np.imag(points).ravel()
    return maps[0] / np.float32(cell), maps[1] / np.float32(cell)


def _interpolated(picture: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return cv2.remap(picture, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
