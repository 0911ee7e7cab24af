"""Colour tables, as 256 rows of blue, green, red and an opaque alpha: the order screens use."""

import colorsys
from functools import cache

import cv2
import numpy as np

_FROM_OPENCV = {"parula": cv2.COLORMAP_PARULA}


@cache
def palette(name: str) -> np.ndarray:
    ramp = np.arange(256, dtype=np.uint8)
    table = np.full((256, 4), 255, np.uint8)
    if name == "grey":
        table[:, :3] = ramp[:, None]
    elif name == "hsv":
        # Both ends are red, as 0° and 180° are one direction.
        hues = np.array([colorsys.hsv_to_rgb(level / 255, 1, 1) for level in range(256)])
        table[:, :3] = np.rint(hues[:, ::-1] * 255)
    else:
        table[:, :3] = cv2.applyColorMap(ramp[:, None], _FROM_OPENCV[name])[:, 0]
    return table
