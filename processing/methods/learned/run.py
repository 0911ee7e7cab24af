"""Runs `sharp` on a tile of the frame, and then the network that corrects it."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ....acquisition.layout import Layout
from ....acquisition.pool import ArrayPool
from ...box import Box
from ...engine.run import to_planes
from ...mosaic import Mosaic
from ..registry import METHODS
from .features import CHANNELS, fill_features, plane_order
from .inference import FEATURES, Weights, correct, store_shape
from .shape import DARKNESS, MARGIN

WEIGHTS = Path(__file__).parent
_SHARP = METHODS["sharp"]
_REACH = _SHARP.reach or 0
_ROOM = 2**21
"""Floats that are lent at a time: enough for a tile, and always as many so that they are reused."""
_pool = ArrayPool(keep=16)


def learned(mosaic: Mosaic, box: Box) -> np.ndarray:
    """The (4, h, w) planes of `box`."""
    (y0, x0), _, (y90, x90), _ = mosaic.layout.sites
    if x0 == x90:  # Crossed polarizers one above the other lie beside each other when transposed.
        a, b, c, d = mosaic.layout.angles
        turned = replace(mosaic, data=mosaic.data.T, layout=Layout.of((a, c, b, d)))
        return learned(turned, Box(box.y, box.x, box.height, box.width)).transpose(0, 2, 1)

    height = (box.y % 2 + box.height + 1) // 2 + 2 * MARGIN
    width = (box.x % 2 + box.width + 1) // 2 + 2 * MARGIN
    cells = Box((box.x // 2 - MARGIN) * 2, (box.y // 2 - MARGIN) * 2, 2 * width, 2 * height)
    store, planes = _borrowed(store_shape(height, width), (4, cells.height, cells.width))
    _fill_sharp(planes, mosaic, cells)
    order = plane_order(mosaic.layout)
    features = store[FEATURES:-1].reshape(height, CHANNELS, -1)
    fill_features(planes, order, DARKNESS * mosaic.full_scale, features)
    correct(store, weights("beside" if y0 == y90 else "diagonal"), order, planes)
    return planes[:, *box.relative_to(cells).slices]


@cache
def weights(arrangement: str) -> Weights:
    with np.load(WEIGHTS / f"{arrangement}.npz") as stored:
        return Weights(**stored).prepared()


def _borrowed(*shapes: tuple[int, ...]) -> list[np.ndarray]:
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    parts = np.split(_pool.take((max(_ROOM, int(ends[-1])),), np.float32), ends)
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=False)]


def _fill_sharp(out: np.ndarray, mosaic: Mosaic, box: Box) -> None:
    """`box` may reach beyond the frame, which is then reflected."""
    inside = box.within(mosaic.data.shape)
    if inside != box:
        outer = box.grown(2 * _REACH, mosaic.data.shape)
        top, left = max(-box.y, 0), max(-box.x, 0)
        bottom, right = box.height - inside.height - top, box.width - inside.width - left
        # As much as `sharp` reads, since its own reflection would begin at the new border.
        margins = [
            [side and side + _REACH for side in pair] for pair in ((top, bottom), (left, right))
        ]
        mosaic = replace(mosaic, data=np.pad(mosaic.data[outer.slices], margins, "reflect"))
        box = Box(box.x - outer.x + margins[1][0], box.y - outer.y + margins[0][0], *box[2:])
    to_planes(mosaic, _SHARP, box, out)
