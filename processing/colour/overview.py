"""S0 in colour for a zoomed-out picture, at a small part of the cost of demosaicking."""

import numpy as np

from ...acquisition.jit import kernel
from ..box import Box
from ..mosaic import Mosaic
from .bayer import mix_colours

_PRIMARIES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def rgb_overview(mosaic: Mosaic, box: Box, step: int) -> np.ndarray:
    """(3, h // step, w // step), for a `step` of 2 or more.

    The four pixels of a cell share a colour and add up to its S0, so the cells are a plain Bayer
    mosaic of half the size, with the polarization gone.
    """
    out = np.empty((3, box.height // step, box.width // step), np.float32)
    if not out.size:
        return out
    outer = box.grown(8 + step, mosaic.data.shape)
    cells = np.empty((outer.height // 2, outer.width // 2), np.float32)
    _sum_cells(mosaic.data, outer.x, outer.y, cells)
    rgb = np.empty((3, *cells.shape), np.float32)
    whole = Box.whole(cells.shape)
    mix_colours(cells, mosaic.layout.colours, 1, 2 * mosaic.full_scale, _PRIMARIES, whole, rgb)
    rows = _block_weights(box.y - outer.y, step, out.shape[1], cells.shape[0])
    columns = _block_weights(box.x - outer.x, step, out.shape[2], cells.shape[1])
    for image, target in zip(rgb, out, strict=True):
        _average(image, *rows, *columns, target)
    return out


def _block_weights(start: int, step: int, count: int, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """For each block along one axis, the cells that it overlaps and their shares of it."""
    begins = (start + step * np.arange(count))[None]
    taps = (step + 1) // 2 + (step % 2 == 0 and start % 2 == 1)
    touched = begins // 2 + np.arange(taps)[:, None]
    overlap = np.minimum(2 * touched + 2, begins + step) - np.maximum(2 * touched, begins)
    return np.minimum(touched, cells - 1).astype(np.uint32), (overlap / step).astype(np.float32)


@kernel
def _sum_cells(data: np.ndarray, left: int, top: int, cells: np.ndarray) -> None:
    both = np.empty(2 * cells.shape[1], np.float32)
    for y in range(len(cells)):
        upper, lower, target = data[top + 2 * y, left:], data[top + 2 * y + 1, left:], cells[y]
        for x in range(len(both)):
            both[x] = np.float32(upper[x]) + np.float32(lower[x])
        for x in range(len(target)):
            target[x] = np.float32(0.5) * (both[2 * x] + both[2 * x + 1])


@kernel
def _average(
    image: np.ndarray,
    rows: np.ndarray,
    row_shares: np.ndarray,
    columns: np.ndarray,
    column_shares: np.ndarray,
    out: np.ndarray,
) -> None:
    line = np.empty(image.shape[1], np.float32)
    for y in range(len(out)):
        target = out[y]
        line[:], target[:] = 0, 0
        for tap in range(len(rows)):
            source, share = image[rows[tap, y]], row_shares[tap, y]
            for x in range(len(line)):
                line[x] += share * source[x]
        for tap in range(len(columns)):
            picks, shares = columns[tap], column_shares[tap]
            for x in range(len(target)):
                target[x] += shares[x] * line[picks[x]]
