"""A number that peaks when the lens is in focus."""

import math

import cv2
import numpy as np

from ..box import Box
from ..chain import Result

_CENTRE = 768
_CHANCE = 10  # About five deviations of what noise alone leaves.


def sharpness(result: Result, box: Box | None = None) -> float:
    """The RMS slope of the picture in percent of its mean, in `box` or else the centre.

    It comes from whole mosaic cells of the raw frame, so neither the method nor polarization
    changes it. Noise is taken out, so exposure hardly does.
    """
    frame, whole = result.frame, result.whole
    centre = Box((whole.width - _CENTRE) // 2, (whole.height - _CENTRE) // 2, _CENTRE, _CENTRE)
    raw = frame.data[(box or centre).within(frame.data.shape).slices]
    period = frame.layout.period
    rows, columns = raw.shape[0] // period, raw.shape[1] // period
    if min(rows, columns) < 4:
        return math.nan
    whole_cells = raw[: rows * period, : columns * period].astype(np.float32)
    cells = cv2.resize(whole_cells, (columns, rows), interpolation=cv2.INTER_AREA)
    # Slopes side by side along an edge agree, and their noise does not: in the mean of their
    # product, only the edges are left.
    across, down = np.diff(cells, axis=1), np.diff(cells, axis=0)
    energy = float((across[1:] * across[:-1]).mean() + (down[:, 1:] * down[:, :-1]).mean())
    by_chance = _CHANCE * float((across * across).mean()) / math.sqrt(cells.size)
    mean = float(cells.mean())
    return 100 * math.sqrt(energy if energy > by_chance else 0) / mean if mean > 0 else math.nan
