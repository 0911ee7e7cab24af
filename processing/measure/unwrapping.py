"""Retardation past a quarter wave, from the red, green and blue of a colour sensor."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from .patch import half_angle_deg, only
from .setup import Optics, unwrapped_range_nm
from .validity import ANGLE_SIGMAS

_MOST_MISFIT = 36  # χ² over which the colours disagree.
_LEAST_LEAD = 12  # χ² by which the best fit must beat the next.
_BLOCK = 8  # Pixels averaged each way to choose between two fits.
_SAME_NM = 50
_LEAST_COLOUR_SHARE = 1 / 3


def untinted(passed: Sequence[np.ndarray]) -> np.ndarray:
    """From the share of each colour that the part lets through. Behind a strong tint, a sensor's
    weak colours show mostly the strong one, which leaks through their filters."""
    return np.minimum.reduce(passed) >= _LEAST_COLOUR_SHARE * np.maximum.reduce(passed)


class Unwrapped:
    """Like `Retardation`, from (3, 2, h, w) light and the (3, h, w) noise of its difference."""

    def __init__(
        self,
        before: np.ndarray,
        after: np.ndarray,
        noise: np.ndarray,
        optics: Optics,
        wavelengths_nm: Sequence[float],
        suited: np.ndarray,
    ) -> None:
        self._before, self._after, self._noise, self._optics = before, after, noise, optics
        (nm, misfit, rival_nm, rival_misfit), self._line = _fits(
            before, after, noise, wavelengths_nm
        )
        agreed, clear = misfit <= _MOST_MISFIT, rival_misfit - misfit >= _LEAST_LEAD
        if (agreed & ~clear).any():
            # Some retardations, such as 84 and 382 nm, differ by little more than a pixel's noise.
            around = _block_nm(before, after, noise, wavelengths_nm)
            best, rival = (abs(abs(each) - around) < _SAME_NM for each in (nm, rival_nm))
            nm = np.where(~clear & rival & ~best, rival_nm, nm)
            clear |= best | rival
        self._sign = np.sign(nm)
        self.unchecked_nm = abs(nm)
        self.suited = suited
        in_range = self.unchecked_nm <= unwrapped_range_nm(wavelengths_nm)
        self.known = suited & agreed & clear & in_range

    @property
    def nm(self) -> np.ndarray:
        """NaN where the colours disagree, or fit two retardations alike."""
        return only(self.known, self.unchecked_nm)

    @property
    def axis_deg(self) -> np.ndarray:
        changes = zip(self._after - self._before, self._noise, strict=True)
        clear = np.any([cv2.magnitude(*d) > ANGLE_SIGMAS * noise for d, noise in changes], axis=0)
        line = self._line * (self._sign if self._optics.light == "circular-right" else -self._sign)
        return only(self.known & clear, half_angle_deg(line[1], -line[0]))


def _fits(
    before: np.ndarray, after: np.ndarray, noise: np.ndarray, wavelengths_nm: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    from .unwrapping_kernel import fit_orders

    shape = noise.shape[1:]
    fits, line = np.empty((4, *shape), np.float32), np.empty((2, *shape), np.float32)
    fit_orders(
        before.reshape(3, 2, -1),
        after.reshape(3, 2, -1),
        noise.reshape(3, -1),
        np.array([math.tau / each for each in wavelengths_nm], np.float32),
        math.ceil(2 * unwrapped_range_nm(wavelengths_nm) / wavelengths_nm[1]),
        fits.reshape(4, -1),
        line.reshape(2, -1),
    )
    return fits, line


def _block_nm(
    before: np.ndarray, after: np.ndarray, noise: np.ndarray, wavelengths_nm: Sequence[float]
) -> np.ndarray:
    """At each pixel, the retardation of its block's mean light; NaN unless that is beyond doubt."""
    height, width = noise.shape[1:]
    size = max(width // _BLOCK, 1), max(height // _BLOCK, 1)

    def means(images: np.ndarray) -> np.ndarray:
        flat = images.reshape(-1, height, width)
        small = np.stack([cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in flat])
        return small.reshape(*images.shape[:-2], *small.shape[1:])

    # Neighbours share raw pixels: each colour has one cell in 4×4.
    gain = np.float32(min(4 * math.sqrt(size[0] * size[1] / (width * height)), 1))
    (nm, misfit, _, rival_misfit), _ = _fits(
        means(before), means(after), means(noise) * gain, wavelengths_nm
    )
    sure = (misfit <= _MOST_MISFIT) & (rival_misfit - misfit >= _LEAST_LEAD / 2)
    return cv2.resize(only(sure, abs(nm)), (width, height), interpolation=cv2.INTER_NEAREST)
