"""Colour tables, as 256 rows of blue, green, red and an opaque alpha: the order screens use."""

import colorsys
from functools import cache

import cv2
import numpy as np

from ...acquisition.errors import InputError

_FROM_OPENCV = {
    "parula": cv2.COLORMAP_PARULA,
    "viridis": cv2.COLORMAP_VIRIDIS,
    "cividis": cv2.COLORMAP_CIVIDIS,
    "inferno": cv2.COLORMAP_INFERNO,
}
CYCLIC_PALETTES = ("hsv", "blue-yellow-cycle")
PALETTES = ("grey", *_FROM_OPENCV, "blue-orange", *CYCLIC_PALETTES)
COLOUR_BLIND_TWINS = {"parula": "cividis", "hsv": "blue-yellow-cycle"}
"""The other palettes are safe as they are."""


@cache
def palette(name: str) -> np.ndarray:
    ramp, place = np.arange(256, dtype=np.uint8), np.linspace(0, 1, 256)
    table = np.full((256, 4), 255, np.uint8)
    if name == "grey":
        table[:, :3] = ramp[:, None]
    elif name == "hsv":
        # Both ends are red, as 0° and 180° are one direction.
        hues = np.array([colorsys.hsv_to_rgb(hue, 1, 1) for hue in place])
        table[:, :3] = np.rint(hues[:, ::-1] * 255)
    elif name == "blue-yellow-cycle":
        # A circle through lightness and blue-yellow, the two axes that red-green blindness keeps.
        cos, sin = np.cos(2 * np.pi * place), np.sin(2 * np.pi * place)
        table[:, :3] = _from_lab(60 + 32 * cos, 4 * abs(sin), 52 * sin)
    elif name == "blue-orange":
        side = 2 * place - 1
        table[:, :3] = _from_lab(95 - 55 * abs(side), np.maximum(38 * side, -10 * side), 55 * side)
    elif name in _FROM_OPENCV:
        table[:, :3] = cv2.applyColorMap(ramp[:, None], _FROM_OPENCV[name])[:, 0]
    else:
        raise InputError(f"Unknown palette {name!r}: use one of {', '.join(PALETTES)}.")
    return table


def _from_lab(lightness: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    lab = np.stack([lightness, a, b], axis=-1)[None].astype(np.float32)
    return np.rint(np.clip(cv2.cvtColor(lab, cv2.COLOR_Lab2BGR)[0], 0, 1) * 255)
