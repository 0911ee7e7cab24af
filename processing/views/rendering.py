"""Colours a view of a patch."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..box import Box
from ..measure.patch import Patch
from .catalogue import find_view
from .levels import automatic_levels, sparse, ticks
from .overlays import DARK, NO_VALUE, SATURATED, Colour, paint, paint_invalid
from .palettes import COLOUR_BLIND_TWINS, palette
from .view import Look, Scaled, Span, View

_NEARLY_FULL = 0.95
_BAND_PIXELS = 65_000  # Fits the cache, and is too few for OpenCV to wake its threads for.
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
    key: tuple[tuple[str, Colour], ...] = ()
    """What pixels outside the palette mean, with their red, green and blue."""

    @property
    def heading(self) -> str:
        """The title, with the unit after the view's name."""
        name, comma, details = self.title.partition(", ")
        unit = f" in {self.unit}" if self.unit not in ("", "°") else ""
        return name + unit + comma + details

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
        view = find_view(name)
        values = view.values(patch, look)
        levels = self._levels_for(view, values, patch, look, adapt)
        in_colour, colours = values.ndim == 3, palette_name(view, look)
        words = [view.title, view.detail(patch.result, look) if view.detail else ""]
        if in_colour:
            balanced = self._balanced(values, view, patch, look, adapt)
            if look.white_balance:
                _whiten_highlights(balanced, patch)
            bgra = _in_srgb(balanced, levels)
        else:
            bgra = _in_palette(values, levels, colours)
        if view.overlay:
            bgra, more = view.overlay(bgra, patch, lambda of: self._scaled(of, patch, look, adapt))
            words.append(more)
        key: list[tuple[str, Colour]] = []
        if view.has_gaps:
            paint(bgra, np.isnan(values), NO_VALUE)
            key.append(("no value", NO_VALUE))
        if look.paint_invalid:
            paint_invalid(bgra, patch)
            key += [("saturated", SATURATED), ("too dark", DARK)]
        title = ", ".join(filter(None, words))
        legend = Legend(title, view.unit, *levels, colours, in_colour, tuple(key))
        height, width = bgra.shape[:2]
        box = patch.box._replace(width=width * patch.step, height=height * patch.step)
        return Picture(bgra, box, legend)

    def _levels_for(
        self, view: View, values: np.ndarray, patch: Patch, look: Look, adapt: bool
    ) -> Span:
        if manual := look.levels.get(view.name):
            return manual
        levels = self._levels.get(view.name)
        if adapt or levels is None or view.automatic == "fixed":
            followed = view.levelled_by(patch, look) if view.levelled_by else values
            if followed.ndim == 3:
                followed = self._balanced(sparse(followed), view, patch, look, adapt)
            full = view.range_for(look) if view.range_for else view.full_range(patch.result)
            levels = automatic_levels(view, followed, full, levels, patch.result.frame.thermal)
            self._levels[view.name] = levels
        return levels

    def _balanced(
        self, rgb: np.ndarray, view: View, patch: Patch, look: Look, adapt: bool
    ) -> np.ndarray:
        if not look.white_balance:
            return rgb
        if adapt:
            self._white_gains = _grey_world_gains(rgb)
        # All channels stop where the first one clips, or highlights would turn pink.
        top = view.full_range(patch.result)[1] * float(self._white_gains.min())
        return np.clip(rgb * self._white_gains[:, None, None], 0, top)

    def _scaled(self, name: str, patch: Patch, look: Look, adapt: bool) -> Scaled:
        view = find_view(name)
        values = view.values(patch, look)
        levels = self._levels_for(view, values, patch, look, adapt)
        if values.ndim == 3:
            return Scaled(cv2.cvtColor(_in_srgb(values, levels), cv2.COLOR_BGRA2GRAY), levels[1])
        return Scaled(_quantised(values, levels, 255, cv2.CV_8U), levels[1])


def palette_name(view: View, look: Look) -> str:
    own = COLOUR_BLIND_TWINS.get(view.palette, view.palette) if look.colour_blind else view.palette
    return look.palettes.get(view.name, own)


def _quantised(values: np.ndarray, levels: Span, top: int, depth: int) -> np.ndarray:
    """Scaled so that the levels become 0 and `top`, then rounded and clipped to the type."""
    scale = top / (levels[1] - levels[0])
    return cv2.addWeighted(values, scale, values, 0, -levels[0] * scale, dtype=depth)


def _in_palette(values: np.ndarray, levels: Span, name: str) -> np.ndarray:
    pixels, table = np.empty(values.shape, np.int32), palette(name).view(np.int32)
    rows = max(_BAND_PIXELS // values.shape[1], 1)
    for top in range(0, len(values), rows):
        indices = _quantised(values[top : top + rows], levels, 255, cv2.CV_8U)
        cv2.LUT(indices, table, pixels[top : top + rows])
    return pixels.view(np.uint8).reshape(*values.shape, 4)


def _in_srgb(rgb: np.ndarray, levels: Span) -> np.ndarray:
    red, green, blue = (
        _SRGB.take(_quantised(channel, levels, len(_SRGB) - 1, cv2.CV_16U), mode="clip")
        for channel in rgb
    )
    return cv2.merge([blue, green, red, np.full_like(red, 255)])


def _whiten_highlights(rgb: np.ndarray, patch: Patch) -> None:
    """Polarized light clips one angle long before S0 reaches its top. Green clips first and is
    raised least by the balance, so lift it there to the weaker of red and blue."""
    clipped = patch.stokes[0] + patch.polarized > 2 * _NEARLY_FULL * patch.result.frame.full_scale
    if clipped.any():
        red, green, blue = rgb
        np.maximum(green, np.minimum(red, blue), out=green, where=clipped)


def _grey_world_gains(rgb: np.ndarray) -> np.ndarray:
    means = np.maximum(sparse(rgb).mean(axis=(1, 2)), 1e-9)
    return np.clip(means[1] / means, 0.25, 4).astype(np.float32)
