"""A part of a result, with the per-pixel values that views and measurements share."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from ..box import Box
from ..chain import Result
from ..engine.reconstruction import Channel
from . import validity

T = TypeVar("T")

_BAND_PIXELS = 160_000  # Small enough that a band's arrays stay in the processor's cache.
_in_channels = WeakKeyDictionary[Result, dict[Channel, Result]]()


class Patch:
    """Part of a result at one scale. Each value is computed once, when first asked for."""

    def __init__(self, result: Result, box: Box | None = None, step: int = 1) -> None:
        self.result = result
        self.box = box or result.whole
        self.step = min(step, self.box.width, self.box.height)
        self._kept: dict[Hashable, Any] = {}

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        # Not a cached_property: before Python 3.12 that locks all instances at once.
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def in_channel(self, channel: Channel) -> "Patch":
        """The same pixels in another colour."""
        result = self.result
        if channel == result.settings.channel:
            return self
        # All patches of a frame share these results, since each estimates its noise once.
        others = _in_channels.setdefault(result, {})
        if channel not in others:
            others[channel] = replace(result, settings=replace(result.settings, channel=channel))
        return self.once(channel, lambda: Patch(others[channel], self.box, self.step))

    @property
    def stokes(self) -> np.ndarray:
        return self.once("stokes", lambda: self.result.stokes(self.box, self.step))

    @property
    def dolp(self) -> np.ndarray:
        return self.once("dolp", lambda: self.result.dolp(self.stokes, self.step))

    @property
    def polarized(self) -> np.ndarray:
        """The polarized part of S0."""
        return self.once("polarized", lambda: cv2.magnitude(self.stokes[1], self.stokes[2]))

    @property
    def aolp_deg(self) -> np.ndarray:
        return self.once("aolp", lambda: half_angle_deg(self.stokes[1], self.stokes[2]))

    @property
    def noise(self) -> np.ndarray:
        """Of S1 and S2 at this scale."""
        return self.once(
            "noise", lambda: validity.pixel_noise(self.result, self.stokes[0], self.step)
        )

    @property
    def saturated(self) -> np.ndarray | None:
        """None where no pixel is."""
        return self.once("saturated", lambda: validity.saturated(self.result, self.box, self.step))

    @property
    def valid(self) -> np.ndarray:
        """Neither saturated nor too dark."""

        def compute() -> np.ndarray:
            bright = self.stokes[0] >= validity.dark_level(self.result)
            return bright if self.saturated is None else bright & ~self.saturated

        return self.once("valid", compute)

    @property
    def has_angle(self) -> np.ndarray:
        """Polarized clearly above the noise."""
        return self.polarized > validity.ANGLE_SIGMAS * self.noise


def pixel_problem(result: Result, x: int, y: int) -> str:
    """Why a pixel's values cannot be trusted: "saturated", "too dark", or empty."""
    pixel = Patch(result, Box(x, y, 1, 1))
    if pixel.valid.all():
        return ""
    return "saturated" if pixel.saturated is not None and pixel.saturated.any() else "too dark"


def half_angle_deg(cosine: np.ndarray, sine: np.ndarray) -> np.ndarray:
    """½·atan2 from 0° to 180°: ten times as fast as NumPy's, and within 0.01° of it."""
    return cv2.phase(cosine, sine, angleInDegrees=True) * np.float32(0.5)


def only(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """NaN where not `known`."""
    return values if known.all() else np.where(known, values, np.float32(np.nan))


def bands(box: Box) -> Iterator[Box]:
    """`box` from top to bottom in pieces of bounded size."""
    rows, bottom = max(_BAND_PIXELS // box.width, 64), box.y + box.height
    for top in range(box.y, bottom, rows):
        yield Box(box.x, top, box.width, min(rows, bottom - top))
