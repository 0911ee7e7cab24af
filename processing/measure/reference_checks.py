"""Whether a reference shows the light alone."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from ...acquisition import Frame
from ...acquisition.errors import InputError
from ..box import binned
from ..chain import Chain
from ..settings import Settings
from .reference import Reference, average
from .statistics import exposure_doubts
from .validity import SATURATED_SHARE

_CELLS = 150  # Along the shorter side, for the search for edges.
_LEAST_STEPS = (0.025, 0.03, 0.03)  # Of log S0, s1 and s2. A clear part takes 0.08 off log S0.
_STEP = np.array([[1, 0, -3, 0, 3, 0, -1]], np.float32) / 2  # Gives a step's height; 0 on a slope.
_LEAST_EDGE_SHARE = 0.08  # Of the shorter side. Dust is smaller.
_LEAST_STRESSED_CELLS = 3
_MOST_UNEVENNESS, _MOST_UNEVEN_SHARE = 0.12, 0.02
_SUSPECT_DOLP = (0.2, 0.5)

_clear_parts = WeakKeyDictionary[Reference, bool]()


def checked_reference(
    frames: Iterable[Frame], with_part: bool = False
) -> tuple[Reference, list[str]]:
    """The reference, and warnings. `with_part` is for comparing parts with a good one."""
    reference = average(frames)
    light, lit = _light_of(reference, with_islands=True)
    if not with_part and _shows_part(light, lit):
        raise InputError(
            "The reference shows a part, so it was not kept: "
            "take everything off the backlight, and take it again."
        )
    warnings = exposure_doubts(Chain().process(reference.frame, Settings()))
    dolp = float(np.median(np.hypot(*light[1:])[lit])) if lit.any() else 0
    if not with_part and _SUSPECT_DOLP[0] < dolp < _SUSPECT_DOLP[1]:
        warnings.append(
            f"The light is neither circular nor linear (DoLP {dolp:.2f}): "
            "check that no sheet or part covers the whole backlight."
        )
    return reference, warnings


def shows_clear_part(reference: Reference) -> bool:
    """Its retardation would cancel that of the part being judged. An opaque one hides nothing."""
    if reference not in _clear_parts:
        _clear_parts[reference] = _shows_part(*_light_of(reference, with_islands=False))
    return _clear_parts[reference]


def _shows_part(light: np.ndarray, lit: np.ndarray) -> bool:
    """A lamp varies smoothly. A part has edges, or a stress pattern if it fills the view."""
    return bool(lit.any()) and (_has_edges(light, lit) or _uneven(light, lit))


def _light_of(reference: Reference, with_islands: bool) -> tuple[np.ndarray, np.ndarray]:
    """Coarse images of log S0, s1 and s2, and where the backlight is."""
    frame = reference.frame.joined()
    step = 2 * max(min(frame.data.shape) // (4 * _CELLS), 1)  # Whole colour tiles.
    height, width = (size // 2 * 2 for size in frame.data.shape)
    planes = np.stack([frame.data[y:height:2, x:width:2] for y, x in frame.layout.sites])
    if min(planes.shape[1:]) < 8 * step:
        return np.zeros((3, 1, 1), np.float32), np.zeros((1, 1), bool)
    clipped = binned((planes.max(axis=0) >= SATURATED_SHARE * frame.full_scale)[None], step)[0]
    i0, i45, i90, i135 = binned(planes, step) - np.float32(frame.black_level or 0)
    s0 = np.maximum((i0 + i45 + i90 + i135) / 2, np.float32(1e-4 * frame.full_scale))
    light = np.stack([np.log(s0), (i0 - i90) / s0, (i45 - i135) / s0])
    # What is dark and reaches the border is the lamp's frame or a holder; an island is a part.
    dark = s0 < max(0.5 * np.percentile(s0, 98), 0.01 * frame.full_scale)
    solid = cv2.morphologyEx(dark.view(np.uint8), cv2.MORPH_OPEN, np.ones((2, 2), np.uint8))
    labels = cv2.connectedComponents(np.pad(solid, 1, constant_values=1))[1]
    unlit = (labels[1:-1, 1:-1] == labels[0, 0] if with_islands else dark) | (clipped > 0.3)
    return light, cv2.dilate(unlit.view(np.uint8), np.ones((13, 13), np.uint8)) == 0


def _has_edges(light: np.ndarray, lit: np.ndarray) -> bool:
    """Long ones of any kind, or shorter ones in polarization, which dust does not have."""
    edges, stress_edges, shadow = np.zeros(lit.shape, bool), np.zeros(lit.shape, bool), None
    for image, least in zip(light, _LEAST_STEPS, strict=True):
        image = cv2.medianBlur(image, 3)  # Dead and hot pixels.
        both = [
            abs(cv2.filter2D(image, -1, kernel, borderType=cv2.BORDER_REPLICATE))
            for kernel in (_STEP, _STEP.T)
        ]
        for steps in both:
            level = max(least, 7.5 * float(np.median(steps[lit])))  # 5 σ.
            edges |= steps > level
            if shadow is not None:
                stress_edges |= steps > level + least + shadow
        if shadow is None:
            # An edge in brightness reads as polarization, as the four angles lie side by side.
            shadow = 0.5 * cv2.dilate(np.maximum(*both), np.ones((5, 5), np.uint8))
    is_long = _longest(edges & lit) >= _LEAST_EDGE_SHARE * min(lit.shape)
    return is_long or _longest(stress_edges & lit) >= _LEAST_STRESSED_CELLS


def _longest(edges: np.ndarray) -> int:
    """In cells, less the width that the filter adds."""
    inner = np.ascontiguousarray(edges[3:-3, 3:-3]).view(np.uint8)
    return int(cv2.connectedComponentsWithStats(inner)[2][1:, 2:4].max(initial=0)) - 6


def _uneven(light: np.ndarray, lit: np.ndarray) -> bool:
    """Whether the polarization strays from the gentle bowl that a lens and a lamp give it."""
    y, x = (each / max(lit.shape) for each in np.nonzero(lit))
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    values = np.stack([cv2.blur(image, (3, 3))[lit] for image in light[1:]], axis=1)
    rest = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
    return bool(np.mean(np.hypot(*rest.T) > _MOST_UNEVENNESS) > _MOST_UNEVEN_SHARE)
