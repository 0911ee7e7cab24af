"""Tells what lies on the station from the station itself, though the lamp drifts."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from .pictures import grown, median, spread

_LIT_SHARE = 0.25
_DARK_SHARE = 0.05
_FITTED_CELLS = 2500


@dataclass(frozen=True, eq=False)
class Background:
    level: np.ndarray
    """The empty station's brightness in each cell."""

    @cached_property
    def typical(self) -> float:
        """The level where it is lit."""
        return max(float(np.percentile(self.level[::2, ::2], 95)), 1e-9)

    @cached_property
    def lit(self) -> np.ndarray:
        return self.level >= min(_LIT_SHARE * self.typical, self.level.max())

    @cached_property
    def view(self) -> np.ndarray:
        """The cells within the light's outline, which may be smaller than the frame."""
        hull = np.zeros(self.level.shape, np.uint8)
        cv2.fillConvexPoly(hull, cv2.convexHull(cv2.findNonZero(self.lit.view(np.uint8))), (1,))
        return hull.view(bool)

    @cached_property
    def rim(self) -> np.ndarray:
        """The outermost lit cells. A part in view leaves most of them free, however large."""
        cells = np.flatnonzero(self.lit & ~grown(self.view, -3))
        return cells[:: len(cells) // 1000 + 1]

    @cached_property
    def margin(self) -> np.ndarray:
        """The cells along the border of the view, and those beyond it."""
        return ~grown(self.view, -1)

    def today(self, picture: np.ndarray, part_level: float) -> "Foreground":
        """Fits the background's gain, tilt and offset to the cells of `picture` that show it.

        `part_level` is the brightness of a part that is brighter than its background, or 0.
        """
        level, (height, width) = self.level, self.level.shape
        stride = max(round((level.size / _FITTED_CELLS) ** 0.5), 1)
        x = np.linspace(-1, 1, width, dtype=np.float32)
        y = np.linspace(-1, 1, height, dtype=np.float32)[:, None]
        before, now = level[::stride, ::stride], picture[::stride, ::stride].ravel()
        terms = before, before * x[::stride], before * y[::stride], before * 0 + self.typical
        basis = np.stack(terms, dtype=float).reshape(4, -1).T

        rim_before, rim_now = level.ravel()[self.rim], picture.ravel()[self.rim]
        dark = self.typical < max(_DARK_SHARE * part_level, 1e-8)
        if dark:
            start = np.array([1, 0, 0, median(rim_now - rim_before) / self.typical])
        else:
            start = np.array([median(rim_now / np.maximum(rim_before, 1e-9)), 0, 0, 0])
        gain = max(float(start[0]), 1e-3)
        floor = gain * max(part_level, _LIT_SHARE * self.typical)
        weight = 1 / np.maximum(gain * before.ravel(), floor)
        rim_error = (rim_now - start[0] * rim_before - start[3] * self.typical) / np.maximum(
            gain * rim_before, floor
        )
        fit, noise = start, spread(rim_error)
        # On an even backlight gain and offset cannot be told apart, and the gain is to take it.
        ridge = np.diag([1e-6, 1e-4, 1e-4, 1e-3]) * (self.typical * weight.mean()) ** 2
        for widest in (0.03, 0.03, 0.02):
            error = (now - basis @ fit) * weight
            free = abs(error) <= (
                3 * noise + 0.005 if part_level else min(3 * noise, widest) + 0.005
            )
            if free.sum() < 16:
                break
            rows = basis.T * (weight * free)
            fit = fit + np.linalg.solve(rows @ rows.T + ridge * free.sum(), rows @ error)
            noise = spread(((now - basis @ fit) * weight)[free])
        a, b, c, d = fit.astype(np.float32)
        fitted = level * (a + b * x + c * y) + d * np.float32(self.typical)
        scale = np.maximum(fitted, np.float32(floor))
        contrast = (picture - fitted) / scale
        # The fit left out most of a coarse texture, such as that of a belt that moves.
        noise = max(noise, 0.8 * spread(contrast.ravel()[self.rim]))
        return Foreground(contrast, scale, fitted, self, noise, dark)


@dataclass(frozen=True, eq=False)
class Foreground:
    contrast: np.ndarray
    """Each cell's difference from the background, over `scale`: −0.08 in a clear part."""
    scale: np.ndarray
    fitted: np.ndarray
    """The background in today's light."""
    background: Background
    noise: float
    """Of the contrast."""
    dark: bool
    """The background is too dark to show the lamp's drift."""

    def surround(self, where: np.ndarray) -> tuple[float, float] | None:
        mask = where.view(np.uint8)
        now, before = cv2.mean(self.fitted, mask)[0], cv2.mean(self.background.level, mask)[0]
        return None if self.dark or min(now, before) <= 0 else (now, before)

    def strength(self, bright: bool) -> np.ndarray:
        """How much each cell stands out. The shadow of a `bright` part does not."""
        return self.contrast if bright else abs(self.contrast)


def objects(mask: np.ndarray) -> tuple[np.ndarray, int, int]:
    """The largest object with its holes filled, its area, and the area of the next."""
    # Between its dark and its bright half, a part has the background's brightness.
    joined = grown(grown(mask, 1), -1) | mask
    contours, _ = cv2.findContours(
        joined.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE
    )
    solids = [np.zeros(mask.shape, np.uint8) for _ in range(2)]
    for solid, contour in zip(solids, sorted(contours, key=cv2.contourArea)[::-1], strict=False):
        cv2.drawContours(solid, [contour], 0, (1,), cv2.FILLED)
    return solids[0].view(bool), cv2.countNonZero(solids[0]), cv2.countNonZero(solids[1])
