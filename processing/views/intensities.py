"""Views that look like a photograph. On a colour sensor, those of the whole light are in colour."""

import math
from collections.abc import Callable

import cv2
import numpy as np

from ..box import binned
from ..measure.patch import Patch
from ..polarization import ideal_planes, rotated, through_polarizer
from .levels import sparse
from .view import Look, Values


def total(patch: Patch, _: Look) -> np.ndarray:
    if patch.result.frame.layout.colours:
        return patch.once("rgb", lambda: patch.result.rgb(patch.box, patch.step))
    return patch.stokes[0]


def raw(patch: Patch, _: Look) -> np.ndarray:
    data = patch.result.frame.data[patch.box.slices]
    return binned(data[None], patch.step)[0].astype(np.float32, copy=False)


def plane(index: int) -> Values:
    return lambda patch, _: _planes(patch)[index]


def brightest_plane(patch: Patch, _: Look) -> np.ndarray:
    return sparse(_planes(patch)).max(axis=0)


def _planes(patch: Patch) -> np.ndarray:
    def compute() -> np.ndarray:
        if patch.step == 1:
            return patch.result.planes(patch.box)
        # Averaged down, the four agree with their Stokes values, which are there already.
        return ideal_planes(rotated(patch.stokes, -math.radians(patch.result.settings.zero_deg)))

    return patch.once("planes", compute)


def behind_polarizer(patch: Patch, look: Look) -> np.ndarray:
    return _each_colour(patch, lambda s: through_polarizer(s, math.radians(look.polarizer_deg)))


def brightest(patch: Patch, _: Look) -> np.ndarray:
    """Behind the best-aligned polarizer. Levels follow this, or they would undo the dial."""
    return _each_colour(patch, lambda s: (s[0] + cv2.magnitude(s[1], s[2])) / 2)


def without_glare(patch: Patch, _: Look) -> np.ndarray:
    return _each_colour(patch, lambda s: np.maximum(s[0] - cv2.magnitude(s[1], s[2]), 0) / 2)


def glare(patch: Patch, _: Look) -> np.ndarray:
    return _each_colour(patch, lambda s: cv2.magnitude(s[1], s[2]))


def _each_colour(patch: Patch, formula: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    if not patch.result.frame.layout.colours:
        return formula(patch.stokes)

    def compute() -> list[np.ndarray]:
        return [patch.result.stokes(patch.box, patch.step, c) for c in ("red", "green", "blue")]

    return np.stack([formula(stokes) for stokes in patch.once("colours", compute)])
