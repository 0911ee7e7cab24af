"""How far unpolarized counts that the reference lacks may lower a reading of polarization.

Light beyond the reference's may be stray light. And where there is less light, a black level that
stays in counts for more.
"""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ..chain import Result
from ..measure.comparison import Comparison
from ..measure.patch import Patch
from ..measure.setup import Setup
from .checks import Cause, Doubt
from .exposure_change import MOST_BLACK_SHARE
from .limits import Limit

_LEAST_DILUTION = 1.1
_MOST_PASSED, _CLEAR = 1.05, 0.92  # Of the lamp's light: with noise, and through a clear part.
_BY_PIXEL = {"retardation_max_nm": "retardation_nm", "stress_max_mpa": "stress_mpa"}


def can_dilute(limit: Limit) -> bool:
    quantity = limit.measured
    return limit.max is not None and quantity.needs_reference and not quantity.is_brightness


def on_each_pixel(limit: Limit) -> Limit:
    """A limit on the highest value, as the limit on each pixel that says the same."""
    if limit.max is None or limit.quantity not in _BY_PIXEL:
        return limit
    return Limit(
        region=limit.region, quantity=_BY_PIXEL[limit.quantity], max=limit.max, max_area_percent=0
    )


def dilution(result: Result, lamp: float, percent: ArrayLike, s0: ArrayLike) -> np.ndarray:
    """The factor by which polarization may read too low, at that transmission and intensity."""
    passed = np.asarray(percent) / 100
    factor = lamp * np.where(passed > _MOST_PASSED, passed / _CLEAR, 1)
    if not result.black_known:
        most = 2 * MOST_BLACK_SHARE * result.frame.full_scale
        black_share = most / np.maximum(s0, most / 0.9)
        factor = np.maximum(factor, (1 - black_share * lamp * passed) / (1 - black_share))
    return np.where(factor > _LEAST_DILUTION, factor, 1)


def pixel_dilution(patch: Patch, setup: Setup, inside: np.ndarray) -> np.ndarray | None:
    """None if there is none `inside`, which is usual, and quick to tell from the extremes."""
    images = Comparison(patch, setup).transmission_percent, patch.stokes[0]
    extremes = (cv2.minMaxLoc(each, inside.view(np.uint8))[:2] for each in images)
    if dilution(patch.result, setup.lamp, *extremes).max() == 1:
        return None
    return dilution(patch.result, setup.lamp, *images)


def diluted(result: Result) -> Doubt:
    cure = "Shade the station, or take a new one."
    if not result.black_known:
        cure = "Check the lamp and shade the station; for a tinted part, state the black level."
    return Doubt(Cause.REFERENCE, f"the light is not as in the reference. {cure}")
