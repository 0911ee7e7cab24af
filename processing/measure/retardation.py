"""Retardation and fast axis of one linear retarder, from the light before and after it.

Light is given as (s1, s2), the Stokes values divided by S0, so that absorption cancels.
"""

import math
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from .patch import half_angle_deg, only
from .setup import Optics
from .unwrapping import Unwrapped
from .validity import ANGLE_SIGMAS

_MOST_DOLP_OF_CIRCULAR = 0.5
_LEAST_DOLP_OF_LINEAR = 0.5
_TINY = np.float32(1e-12)


def suits(before: np.ndarray, optics: Optics) -> np.ndarray:
    """Where the reference's light is of the kind that `optics` says."""
    dolp = cv2.magnitude(before[0], before[1])
    if optics.light == "linear":
        return dolp >= _LEAST_DOLP_OF_LINEAR
    return dolp <= _MOST_DOLP_OF_CIRCULAR


def wrong_light(optics: Optics) -> str:
    kind = "linear" if optics.light == "linear" else "circular"
    return f"The reference does not show {kind} light: choose the right light, or take it again."


def retardation_between(
    before: Sequence[np.ndarray],
    after: Sequence[np.ndarray],
    noise: Callable[[], Sequence[np.ndarray]],
    optics: Optics,
    wavelengths_nm: Sequence[float],
) -> "Retardation | Unwrapped":
    """From the light at one wavelength or at three, each as for `Retardation`."""
    if len(wavelengths_nm) == 1:
        return Retardation(before[0], after[0], optics, lambda: noise()[0], wavelengths_nm[0])
    suited = np.all([suits(each, optics) for each in before], axis=0)
    ends = np.stack(before), np.stack(after)
    return Unwrapped(*ends, np.array(noise(), np.float32), optics, wavelengths_nm, suited)


class Retardation:
    """From (2, h, w) float32 arrays of s1 and s2. `noise` gives that of their difference."""

    def __init__(
        self,
        before: np.ndarray,
        after: np.ndarray,
        optics: Optics,
        noise: Callable[[], np.ndarray],
        wavelength_nm: float,
    ) -> None:
        self._before, self._after, self._optics, self._noise = before, after, optics, noise
        self.suited = suits(before, optics)
        self.known = self.suited
        if optics.light == "linear":
            a, b, square = self._turned_to_reference()
            # No change means no retardation, or any amount with its axis along the light.
            self.known = self.suited & (a * np.sqrt(square) > ANGLE_SIGMAS * noise())
            radians = np.arccos(np.clip(1 - (a * a + b * b) / np.maximum(a, _TINY), -1, 1))
        else:
            from .kernels import circular_retardance

            radians = np.empty(before.shape[1:], np.float32)
            circular_retardance(before.reshape(2, -1), after.reshape(2, -1), radians.reshape(-1))
        self.unchecked_nm = np.multiply(radians, np.float32(wavelength_nm / math.tau), out=radians)
        """Meaningless, but finite, where not `known`."""

    @property
    def nm(self) -> np.ndarray:
        """NaN where it cannot be known."""
        return only(self.known, self.unchecked_nm)

    @property
    def axis_deg(self) -> np.ndarray:
        """NaN also where the light changed by no more than its noise."""
        if self._optics.light == "linear":
            a, b, _ = self._turned_to_reference()
            degrees = half_angle_deg(b, a) + half_angle_deg(*self._before)
            return only(self.known, degrees - 90 * np.floor(degrees / 90))
        change = self._after - self._before
        hand = 1 if self._optics.light == "circular-right" else -1
        clear = cv2.magnitude(change[0], change[1]) > ANGLE_SIGMAS * self._noise()
        return only(self.known & clear, half_angle_deg(hand * change[1], -hand * change[0]))

    def _turned_to_reference(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """1 − s1 and s2 with the reference turned to 0° and scaled to DoLP 1, and its DoLP²."""
        (r1, r2), (s1, s2) = self._before, self._after
        square = np.maximum(r1 * r1 + r2 * r2, _TINY)
        return 1 - (s1 * r1 + s2 * r2) / square, (s2 * r1 - s1 * r2) / square, square
