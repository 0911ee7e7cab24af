"""The per-frame kernels: one pass down the sensor, with each row kept in cache.

A pixel's fixed faults and its noise come from short tables that every row enters at a place of
its own. That looks as random as a value per pixel, and saves reading 100 MB a frame.
"""

import numpy as np

from ..jit import kernel
from .stage import Area


@kernel
def _blend_row(
    row: np.ndarray,
    layers: np.ndarray,
    first: int,
    response: np.ndarray,
    start: int,
    cos: np.float32,
    sin: np.float32,
) -> None:
    """Lay one row of an item over `row`, as the pixels' polarizers pass it."""
    s0, s1, s2, cover = layers[0, first:], layers[1, first:], layers[2, first:], layers[3, first:]
    r0, r1, r2 = response[0, start:], response[1, start:], response[2, start:]
    for x in range(len(row)):
        turned1, turned2 = s1[x] * cos - s2[x] * sin, s1[x] * sin + s2[x] * cos
        row[x] += r0[x] * s0[x] + r1[x] * turned1 + r2[x] * turned2 - row[x] * cover[x]


@kernel
def paint(
    image: np.ndarray,
    area: Area,
    layers: np.ndarray,
    response: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Lay a still item's flattened `layers` over an area of `image`."""
    left, top, width, height = area
    stride = width if layers.shape[1] > width else 0
    for y in range(top, top + height):
        _blend_row(
            image[y, left : left + width],
            layers,
            (y - top) * stride,
            response[y % len(response)],
            starts[y] + left,
            np.float32(1),
            np.float32(0),
        )


@kernel
def _digitise_row(
    out: np.ndarray,
    light: np.ndarray,
    noise: np.ndarray,
    offsets: np.ndarray,
    columns: np.ndarray,
    levels: tuple[float, float, float, float],
) -> None:
    scale, shot_variance, read_variance, full_scale = levels
    for x in range(len(out)):
        signal = max(light[x], np.float32(0)) * scale
        sigma = np.sqrt(signal * shot_variance + read_variance)
        value = signal + sigma * noise[x] + offsets[x] + columns[x] + np.float32(0.5)
        out[x] = np.int32(min(max(value, np.float32(0)), full_scale))


@kernel
def expose(
    out: np.ndarray,
    origin: tuple[int, int],
    still: np.ndarray,
    atlas: np.ndarray,
    runs: np.ndarray,
    places: np.ndarray,
    turns: np.ndarray,
    response: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    columns: np.ndarray,
    noise: np.ndarray,
    noise_starts: np.ndarray,
    levels: tuple[float, float, float, float],
) -> None:
    """Lay the moving items over the still ones, add offsets and noise, and digitise.

    Each of `places` is an item's x, y, height and first run. Each of `runs` is the covered part
    of one row of an item: its first column, its length and its start in `atlas`.
    """
    height, width = out.shape
    x0, y0 = origin
    row = np.empty(width, np.float32)
    for y in range(y0, y0 + height):
        behind = still[y, x0:]
        for x in range(width):
            row[x] = behind[x]
        for item in range(len(places)):
            line = y - places[item, 1]
            if not 0 <= line < places[item, 2]:
                continue
            run = places[item, 3] + line
            left = places[item, 0] + runs[run, 0]
            first, last = max(left, x0), min(left + runs[run, 1], x0 + width)
            if first < last:
                _blend_row(
                    row[first - x0 : last - x0],
                    atlas,
                    runs[run, 2] + first - left,
                    response[y % len(response)],
                    starts[y] + first,
                    turns[item, 0],
                    turns[item, 1],
                )
        _digitise_row(
            out[y - y0],
            row,
            noise[noise_starts[y - y0] :],
            offsets[starts[y] + x0 :],
            columns[x0:],
            levels,
        )
