"""What the network is shown, in plain NumPy: for training, and for the formula's twin."""

from typing import NamedTuple

import numpy as np

from ....acquisition.layout import Layout
from .shape import GUIDE_SHARE, NEIGHBOURS


class Features(NamedTuple):
    """Each is (..., h, w, channels), for all cells but the outermost."""

    steps: np.ndarray
    """8 for each of the `NEIGHBOURS`, less the cell's own and over the activity: each pixel's
    departure from the guide (4), and the guide, which is the mean of `sharp`'s planes (4)."""
    detail: np.ndarray
    """12: what `sharp` adds to each bilinear estimate, over the activity."""
    context: np.ndarray
    """8: how far each site lies from the local mean, as a share of that mean (4) and against the
    activity (3, since the four sum to zero); then the activity against the mean."""
    activity: np.ndarray
    """1: how much the steps and the detail vary, in counts. It is zero on a flat field."""


def plane_order(layout: Layout) -> np.ndarray:
    """The plane that each site measures."""
    return np.array(layout.angles) // 45


def features_of(planes: np.ndarray, layout: Layout, least: float) -> Features:
    """From `sharp`'s (4, ..., 2 h, 2 w) planes. Light under `least` counts as none."""
    order = plane_order(layout)
    sites = [planes[..., site // 2 :: 2, site % 2 :: 2] for site in range(4)]
    raw = np.stack([sites[site][order[site]] for site in range(4)], -1)
    guide = np.stack([site.mean(0) for site in sites], -1)
    levels = np.concatenate([raw - guide, guide], -1)
    steps = np.stack([near(levels, *at) - near(levels, 0, 0) for at in NEIGHBOURS], -2)

    def detail_of(site: int, other: int) -> np.ndarray:
        down, across = site // 2 - other // 2, site % 2 - other % 2
        around = sum(near(raw, dy, dx)[..., other] for dy in (0, down) for dx in (0, across))
        return sites[site][order[other], ..., 1:-1, 1:-1] - around / 4

    detail = np.stack([detail_of(site, site ^ p) for site in range(4) for p in (1, 2, 3)], -1)
    # It covers all that the filters read, so what they read is bounded.
    shares = np.tile(np.repeat(np.array([1, GUIDE_SHARE], planes.dtype) / 32, 4), len(NEIGHBOURS))
    steps = steps.reshape(*steps.shape[:-2], -1)
    activity = (abs(steps) @ shares + abs(detail).mean(-1))[..., None]

    around = [(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1)]
    smooth = sum(near(raw, dy, dx) / 2 ** (2 + abs(dy) + abs(dx)) for dy, dx in around)
    mean = np.mean(smooth, -1, keepdims=True)
    off, size = smooth - mean, abs(mean)
    spread = least + abs(off).mean(-1, keepdims=True)
    context = (
        2 * off / np.maximum(size, spread),
        off[..., :3] / (2 * activity + spread + 1e-4 * size),
        5 * np.sqrt(np.sqrt(activity / (size + activity + least))) - 2,
    )
    gain = 1 / (activity + 1e-4 * size + least)
    return Features(steps * gain, detail * gain, np.concatenate(context, -1), activity)


def near(cells: np.ndarray, dy: int, dx: int, rim: tuple[int, int] = (1, 1)) -> np.ndarray:
    """That neighbour of each cell within the rim, of (..., h, w, channels)."""
    (down, across), (height, width) = rim, cells.shape[-3:-1]
    return cells[..., down + dy : height - down + dy, across + dx : width - across + dx, :]
