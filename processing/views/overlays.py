"""What is done to a view's colours afterwards: weighting, strokes and marks on invalid pixels."""

from collections.abc import Callable

import cv2
import numpy as np

from ..box import binned
from ..measure.patch import Patch
from ..measure.validity import ANGLE_SIGMAS, pixel_noise
from ..polarization import aolp, dolp
from .view import Scaled

Others = Callable[[str], Scaled]
Colour = tuple[int, int, int]

SATURATED: Colour = (255, 64, 160)
DARK: Colour = (0, 70, 110)
NO_VALUE: Colour = (96, 96, 96)
"""As red, green and blue."""

_STROKES_ACROSS = 44
_SUBPIXEL_BITS = 4


def dimmed_by_dolp(bgra: np.ndarray, _: Patch, other: Others) -> tuple[np.ndarray, str]:
    weight = other("dolp")
    return _dimmed(bgra, weight.shares), f"brightest at DoLP {weight.high:g}"


def over_intensity(bgra: np.ndarray, _: Patch, other: Others) -> tuple[np.ndarray, str]:
    weight = other("dolp")
    tinted = _dimmed(_paled(bgra, weight.shares), other("s0").shares)
    return tinted, f"full colour at DoLP {weight.high:g}"


def paled_by_tilt(bgra: np.ndarray, _: Patch, other: Others) -> tuple[np.ndarray, str]:
    weight = other("tilt")
    return _paled(bgra, weight.shares), f"full colour at {weight.high:g}° tilt"


def _dimmed(bgra: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return cv2.multiply(bgra, cv2.cvtColor(shares, cv2.COLOR_GRAY2BGRA), scale=1 / 255)


def _paled(bgra: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return ~_dimmed(~bgra, shares)


def with_strokes(bgra: np.ndarray, patch: Patch, other: Others) -> tuple[np.ndarray, str]:
    """A stroke along the polarization of each cell's mean light, as long as its DoLP."""
    longest = other("dolp").high
    cell = max(max(bgra.shape[:2]) // _STROKES_ACROSS, 9)
    words = f"longest at DoLP {longest:g}"
    if min(bgra.shape[:2]) < cell or longest <= 0:
        return bgra, words
    valid = patch.valid.astype(np.float32)
    means = binned(patch.stokes if patch.valid.all() else patch.stokes * valid, cell)
    shown = binned(valid[None], cell)[0] > 0.5
    noise = pixel_noise(patch.result, means[0], patch.step * cell)
    shown &= np.hypot(means[1], means[2]) > ANGLE_SIGMAS * noise
    half = 0.45 * cell * np.minimum(dolp(means) / longest, 1)
    shown &= half >= 0.75
    # Strokes lie on the picture, so they do not turn with the zero angle.
    angle = aolp(means)[shown] + np.radians(patch.result.settings.zero_deg)
    reach = half[shown, None] * np.stack([np.cos(angle), -np.sin(angle)], axis=1)
    centres = (np.argwhere(shown)[:, ::-1] + 0.5) * cell - 0.5
    ends = np.stack([centres - reach, centres + reach], axis=1) * 2**_SUBPIXEL_BITS
    lines, width = list(np.rint(ends).astype(np.int32)), max(cell // 14, 1)
    for colour, thickness in (((0, 0, 0, 255), width + 1), ((0, 225, 255, 255), width)):
        cv2.polylines(bgra, lines, False, colour, thickness, cv2.LINE_AA, _SUBPIXEL_BITS)
    bgra[..., 3] = 255
    return bgra, words


def paint_invalid(bgra: np.ndarray, patch: Patch) -> None:
    """In stripes, which no palette has, slanting one way for each kind."""
    rows, columns = np.arange(bgra.shape[0])[:, None], np.arange(bgra.shape[1])
    rows, columns = rows.astype(np.uint8), columns.astype(np.uint8)
    dark = ~patch.valid
    if dark.any():
        paint(bgra, dark, DARK)
        paint(bgra, dark & ((columns - rows) & 7 < 2), (0, 0, 0))
    if patch.saturated is not None:
        paint(bgra, patch.saturated, SATURATED)
        paint(bgra, patch.saturated & ((columns + rows) & 7 < 2), (255, 255, 255))


def paint(bgra: np.ndarray, where: np.ndarray, colour: Colour) -> None:
    pixel = np.array([*colour[::-1], 255], np.uint8).view(np.uint32)[0]
    np.copyto(bgra.view(np.uint32)[..., 0], pixel, where=where)
