"""Retardation and fast axis of one linear retarder, from the light before and after it.

Light is given as (s1, s2), the Stokes values divided by S0, so that absorption cancels.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from .patch import half_angle_deg
from .setup import Optics
from .validity import ANGLE_SIGMAS

_MOST_DOLP_OF_CIRCULAR = 0.5
_LEAST_DOLP_OF_LINEAR = 0.5
_TINY = np.float32(1e-12)


class Retardation(NamedTuple):
    nm: np.ndarray
    """NaN where it cannot be known."""
    axis_deg: np.ndarray
    """NaN also where the light changed by no more than its noise."""


def suits(before: np.ndarray, optics: Optics) -> np.ndarray:
    """Where the reference's light is of the kind that `optics` says."""
    dolp = cv2.magnitude(before[0], before[1])
    if optics.light == "linear":
        return dolp >= _LEAST_DOLP_OF_LINEAR
    return dolp <= _MOST_DOLP_OF_CIRCULAR


def wrong_light(optics: Optics) -> str:
    kind = "linear" if optics.light == "linear" else "circular"
    return f"The reference does not show {kind} light: choose the right light, or take it again."


def retardation(
    before: np.ndarray, after: np.ndarray, optics: Optics, noise: np.ndarray | float
) -> Retardation:
    """From (2, h, w) arrays of s1 and s2, and the noise of their difference."""
    solve = _under_linear if optics.light == "linear" else _under_circular
    radians, axis_deg = solve(before, after, optics, ANGLE_SIGMAS * noise)
    nm = radians * np.float32(optics.wavelength_nm / (2 * math.pi))
    unsuited = ~suits(before, optics)
    nm[unsuited] = axis_deg[unsuited] = np.nan
    return Retardation(nm, axis_deg)


def _under_circular(
    before: np.ndarray, after: np.ndarray, optics: Optics, floor: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """A retarder turns the light about its axis on the Poincaré sphere, so seen from the pole
    the light moves straight across that axis. For perfectly circular light the turn is
    asin(DoLP); taking it between both ends keeps it exact for somewhat elliptical light."""
    change = after - before
    length = cv2.magnitude(change[0], change[1])
    direction = change / (length + _TINY)
    start = before[0] * direction[0] + before[1] * direction[1]
    on_axis = before[0] * direction[1] - before[1] * direction[0]
    radius = np.sqrt(np.maximum(1 - on_axis * on_axis, _TINY))
    ends = np.arcsin(np.clip(np.stack([start, start + length]) / radius, -1, 1))
    hand = 1 if optics.light == "circular-right" else -1
    axis_deg = half_angle_deg(hand * change[1], -hand * change[0])
    axis_deg[length <= floor] = np.nan
    return ends[1] - ends[0], axis_deg


def _under_linear(
    before: np.ndarray, after: np.ndarray, _: Optics, floor: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """With the reference turned to 0° and scaled to DoLP 1, a = 1 − s1 and b = s2."""
    square = np.maximum(before[0] * before[0] + before[1] * before[1], _TINY)
    a = 1 - (after[0] * before[0] + after[1] * before[1]) / square
    b = (after[1] * before[0] - after[0] * before[1]) / square
    # No change means no retardation, or any amount with its axis along the light.
    a[a <= floor / np.sqrt(square)] = np.nan
    radians = np.arccos(np.clip(1 - (a * a + b * b) / a, -1, 1))
    axis_deg = half_angle_deg(b, np.nan_to_num(a)) + half_angle_deg(before[0], before[1])
    axis_deg -= 90 * np.floor(axis_deg / 90)
    axis_deg[np.isnan(a)] = np.nan
    return radians, axis_deg
