"""Which pixels can be trusted."""

import math
from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from ..box import Box
from ..chain import Result
from ..methods import find_method
from .clipping import clip_level

T = TypeVar("T")

SATURATED_SHARE = 0.98
"""Of the level at which pixels clip. Some sensors top out a little under it."""
DARK_SIGMAS = 10
ANGLE_SIGMAS = 3

_NEVER_DARK_SHARE = 0.1  # Fine texture can pass for noise, and must not blank a bright picture.
_WIDEST_REACH = 8  # Methods that read further give those pixels next to no weight.


def _once_per_result(compute: Callable[[Result], T]) -> Callable[[Result], T]:
    """For what every band of a region asks again."""
    known = WeakKeyDictionary[Result, T]()

    @wraps(compute)
    def kept(result: Result) -> T:
        if result not in known:
            known[result] = compute(result)
        return known[result]

    return kept


@_once_per_result
def _is_nowhere_saturated(result: Result) -> bool:
    frame = result.frame
    raw = frame.data if frame.interleaved is None else frame.interleaved
    return bool(raw.max() < SATURATED_SHARE * clip_level(frame))


def saturated(result: Result, box: Box, step: int = 1) -> np.ndarray | None:
    """Where a clipped raw pixel fed the output, or None if nowhere."""
    if _is_nowhere_saturated(result):
        return None
    frame = result.frame
    reach = min(find_method(result.settings.method).reach or _WIDEST_REACH, _WIDEST_REACH)
    if frame.layout.colours:
        reach = 2 * reach + 2  # Each colour is sampled half as densely.
    reach = 0 if frame.split else reach
    outer = box.grown(reach, frame.data.shape)
    raw = frame.data[outer.slices]
    if frame.interleaved is not None:
        raw = np.max([frame.interleaved[y::2, x::2][outer.slices] for y, x in np.ndindex(2, 2)], 0)
    level = SATURATED_SHARE * clip_level(frame)
    if raw.max() < level:
        return None
    clipped = (raw >= (level if raw.dtype.kind == "f" else math.ceil(level))).view(np.uint8)
    rows, columns = result.repaired
    rows, columns = rows - outer.y, columns - outer.x
    near = (rows >= 0) & (rows < outer.height) & (columns >= 0) & (columns < outer.width)
    clipped[rows[near], columns[near]] = 0  # A hot pixel that was replaced fed nothing.
    footprint = np.ones((2 * reach + 1,) * 2, np.uint8)
    touched = cv2.dilate(clipped, footprint)[box.relative_to(outer).slices]
    if step > 1:
        touched = cv2.dilate(touched, np.ones((step, step), np.uint8), anchor=(0, 0))
        touched = touched[::step, ::step][: box.height // step, : box.width // step]
    return touched.view(bool)


@_once_per_result
def dark_level(result: Result) -> float:
    """The S0 under which a pixel is too dark."""
    level = DARK_SIGMAS * max(result.noise.dark, _rounding_noise(result))
    return min(level, _NEVER_DARK_SHARE * 2 * result.frame.full_scale)


def pixel_noise(result: Result, s0: np.ndarray, step: int = 1) -> np.ndarray:
    """σ of S1 and of S2 where the result gave `s0` at `step`."""
    # The same as `maximum`, and three times as fast.
    return np.clip(result.stokes_noise(s0, step), _rounding_noise(result) / step, np.inf)


@_once_per_result
def least_square_for_angle(result: Result) -> tuple[float, float, float]:
    """`Patch.has_angle` for a kernel: S1² + S2² must be over [0] + [1]·S0, and over [2]."""
    top = float(result.frame.full_scale)
    dark, bright = (ANGLE_SIGMAS * result.stokes_noise(np.array([0, top]))).tolist()
    return dark**2, (bright**2 - dark**2) / top, (ANGLE_SIGMAS * _rounding_noise(result)) ** 2


def mean_noise(result: Result, s0: float, pixels: int) -> float:
    """σ of the mean S1 or S2 of `pixels`, of which only one in a tile measures each angle."""
    variance = max(float(result.noise.variance(np.array(s0))), _rounding_noise(result) ** 2)
    tile = 1 if result.frame.split else result.frame.layout.period**2
    return math.sqrt(2 * variance / max(pixels / tile, 1))


def _rounding_noise(result: Result) -> float:
    """The least noise there is, though a black or noiseless frame shows none."""
    return (1 if result.frame.full_scale > 1 else 1 / 65535) / math.sqrt(12)
