"""Every view by name."""

import cv2
import numpy as np

from ...acquisition.errors import InputError
from .view import Look, Patch, View

DEFAULT_VIEWS = ("s0", "dolp", "aolp")


def _intensity(patch: Patch, _: Look) -> np.ndarray:
    if patch.result.frame.layout.colours:
        return patch.result.rgb(patch.box, patch.step)
    return patch.stokes[0]


def _angle_deg(patch: Patch, _: Look) -> np.ndarray:
    # Ten times as fast as `aolp`, and far closer to it than one colour of the palette.
    return cv2.phase(patch.stokes[1], patch.stokes[2], angleInDegrees=True) * np.float32(0.5)


_ALL = (
    View(
        "s0",
        "Intensity (S0)",
        "Total brightness, as an ordinary camera sees it.",
        "counts",
        "grey",
        _intensity,
        lambda result: (0, 2 * result.frame.full_scale),
    ),
    View(
        "dolp",
        "Degree of polarization (DoLP)",
        "The share of the light that is linearly polarized, from 0 to 1. "
        "Noise raises it in dark areas.",
        "",
        "parula",
        lambda patch, _: patch.result.dolp(patch.stokes, patch.step),
        lambda _: (0, 1),
        "from zero",
    ),
    View(
        "aolp",
        "Angle of polarization (AoLP)",
        "The direction of polarization, anticlockwise from the horizontal. "
        "It is only noise where the light is unpolarized.",
        "°",
        "hsv",
        _angle_deg,
        lambda _: (0, 180),
        "fixed",
    ),
)

VIEWS = {view.name: view for view in _ALL}


def find_view(name: str) -> View:
    if name not in VIEWS:
        raise InputError(f"Unknown view {name!r}: use one of {', '.join(VIEWS)}.")
    return VIEWS[name]
