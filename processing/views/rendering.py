"""Colours a view of a patch."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..box import Box
from .catalogue import find_view
from .levels import automatic_levels, sparse, ticks
from .palettes import palette
from .view import Look, Patch, Span

_LINEAR = np.linspace(0, 1, 4096)
_SRGB = np.rint(
    255 * np.where(_LINEAR < 0.0031308, 12.92 * _LINEAR, 1.055 * _LINEAR ** (1 / 2.4) - 0.055)
).astype(np.uint8)


@dataclass(frozen=True)
class Legend:
    title: str
    unit: str
    low: float
    high: float
    palette: str
    srgb: bool = False
    """The picture is in colour, with its brightness on the sRGB curve."""

    def colours(self) -> np.ndarray:
        """The 256 BGRA colours of equal steps from `low` to `high`."""
        return palette("grey")[_SRGB[::16]] if self.srgb else palette(self.palette)

    def labels(self) -> list[tuple[float, str]]:
        """Each tick's place from 0 to 1, and its text."""
        suffix = "°" if self.unit == "°" else ""
        return [
            ((value - self.low) / (self.high - self.low), f"{value:g}{suffix}")
            for value in ticks(self.low, self.high, self.unit)
        ]


@dataclass(frozen=True, eq=False)
class Picture:
    """Pixels together with their legend, so that the two can never disagree."""

    bgra: np.ndarray
    """(h, w, 4) uint8."""
    box: Box
    """The frame pixels that it covers."""
    legend: Legend


class Renderer:
    """Draws successive frames of one stream, keeping their automatic levels steady."""

    def __init__(self) -> None:
        self._levels: dict[str, Span] = {}
        self._white_gains = np.ones(3, np.float32)

    def render(self, name: str, patch: Patch, look: Look, adapt: bool = True) -> Picture:
        """With `adapt` off, the levels of this view's last picture are kept."""
        view, result = find_view(name), patch.result
        values = view.values(patch, look)
        in_colour = values.ndim == 3
        if in_colour and look.white_balance:
            if adapt:
                self._white_gains = _grey_world_gains(values)
            values = values * self._white_gains[:, None, None]
        levels = look.levels.get(name)
        if levels is None:
            previous = self._levels.get(name)
            if adapt or previous is None:
                previous = automatic_levels(view, values, view.full_range(result), previous)
            levels = self._levels[name] = previous
        title = view.title + (", relative" if name == "dolp" and result.dolp_is_relative else "")
        legend = Legend(title, view.unit, *levels, look.palettes.get(name, view.palette), in_colour)
        bgra = _in_srgb(values, levels) if in_colour else _in_palette(values, legend)
        height, width = bgra.shape[:2]
        box = patch.box._replace(width=width * patch.step, height=height * patch.step)
        return Picture(bgra, box, legend)


def _quantised(values: np.ndarray, levels: Span, top: int, depth: int) -> np.ndarray:
    """Scaled so that the levels become 0 and `top`, then rounded and clipped to the type."""
    scale = top / (levels[1] - levels[0])
    return cv2.addWeighted(values, scale, values, 0, -levels[0] * scale, dtype=depth)


def _in_palette(values: np.ndarray, legend: Legend) -> np.ndarray:
    indices = _quantised(values, (legend.low, legend.high), 255, cv2.CV_8U)
    pixels = cv2.LUT(indices, palette(legend.palette).view(np.int32))
    return pixels.view(np.uint8).reshape(*values.shape, 4)


def _in_srgb(rgb: np.ndarray, levels: Span) -> np.ndarray:
    red, green, blue = (
        _SRGB.take(_quantised(channel, levels, len(_SRGB) - 1, cv2.CV_16U), mode="clip")
        for channel in rgb
    )
    return cv2.merge([blue, green, red, np.full_like(red, 255)])


def _grey_world_gains(rgb: np.ndarray) -> np.ndarray:
    means = np.maximum(sparse(rgb).mean(axis=(1, 2)), 1e-9)
    return np.clip(means[1] / means, 0.25, 4).astype(np.float32)
