"""Robust statistics of per-pixel maps, which bad pixels and the mosaic do not disturb."""

from collections.abc import Iterator

import numpy as np

from ...acquisition.layout import Layout

_MOST_SAMPLES = 200_000
_BLOCKS_ACROSS = 32
_SMALLEST_BLOCK = 4


def sites(layout: Layout) -> Iterator[tuple[slice, slice]]:
    """The slices of pixels that share an angle and a colour."""
    for y, x in np.ndindex(layout.period, layout.period):
        yield np.s_[y :: layout.period, x :: layout.period]


def nominal_angles(layout: Layout, shape: tuple[int, ...]) -> np.ndarray:
    """Each pixel's polarizer angle by design, in radians."""
    cell = np.radians(np.array(layout.angles, np.float32)).reshape(2, 2)
    return np.tile(cell, (shape[0] // 2 + 1, shape[1] // 2 + 1))[: shape[0], : shape[1]]


def thinned(values: np.ndarray) -> np.ndarray:
    """Enough of a map for a statistic, from every site."""
    stride = int((values.size / _MOST_SAMPLES) ** 0.5) | 1
    return values[(slice(None, None, stride),) * values.ndim]


def median(values: np.ndarray) -> float:
    return float(np.median(thinned(values)))


def spread(values: np.ndarray) -> float:
    """The standard deviation, if the bulk of the values is normal."""
    sample = thinned(values)
    return 1.4826 * float(np.median(np.abs(sample - np.median(sample))))


def colour_means(values: np.ndarray, good: np.ndarray, layout: Layout) -> np.ndarray:
    """At each pixel, the mean over the good pixels of its colour. Every angle counts alike."""
    means = np.empty(values.shape, np.float32)
    by_colour: dict[str, list[tuple[slice, slice]]] = {}
    for site in sites(layout):
        y, x = (part.start or 0 for part in site)
        colour = layout.colours and layout.colours[y // 2 * 2 + x // 2]
        by_colour.setdefault(colour, []).append(site)
    for group in by_colour.values():
        mean = np.mean([values[site].mean(where=good[site], dtype=float) for site in group])
        for site in group:
            means[site] = mean
    return means


def block_medians(values: np.ndarray, side: int | None = None) -> np.ndarray:
    """A coarse picture of one site's map."""
    side = side or max(int(max(values.shape)) // _BLOCKS_ACROSS, _SMALLEST_BLOCK)
    tall, wide = (min(side, length) for length in values.shape)
    rows, columns = values.shape[0] // tall, values.shape[1] // wide
    blocks = values[: rows * tall, : columns * wide].reshape(rows, tall, columns, wide)
    skip = max(side // 9, 1)  # A hundred pixels or so settle a block's median.
    return np.median(blocks[:, ::skip, :, ::skip], axis=(1, 3))


def coarse(values: np.ndarray, layout: Layout) -> np.ndarray:
    """(sites, rows, columns): the coarse picture of each site."""
    height, width = (length // layout.period * layout.period for length in values.shape)
    return np.stack([block_medians(values[:height, :width][site]) for site in sites(layout)])


def baseline(values: np.ndarray, layout: Layout) -> np.ndarray:
    """What is usual around each pixel, among those of its site."""
    import cv2

    usual = np.empty(values.shape, np.float32)
    for site in sites(layout):
        blocks = block_medians(values[site], max(16, max(values[site].shape) // _BLOCKS_ACROSS))
        usual[site] = cv2.resize(blocks, values[site].shape[::-1], interpolation=cv2.INTER_LINEAR)
    return usual


def smooth_fit(picture: np.ndarray, degree: int) -> np.ndarray:
    """The nearest polynomial surface."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, length) for length in picture.shape), indexing="ij")
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    terms = np.stack([(x**i * y**j).ravel() for i, j in powers], axis=1)
    return (terms @ np.linalg.lstsq(terms, picture.ravel())[0]).reshape(picture.shape)


def graininess(picture: np.ndarray) -> float:
    """How much of a picture's variation is independent from one value to the next."""
    if min(picture.shape) < 2:
        return float(np.std(picture))
    return spread(np.diff(np.diff(picture, axis=0), axis=1)) / 2
