"""What a scene is made of: flat items, each of which knows the light that leaves it.

Scene coordinates start at the picture's centre, with x to the right and y up, and the picture's
height as their unit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .optics import Stokes, Values

GREEN = 1
WAVELENGTHS_NM = (620.0, 550.0, 460.0)
"""Of red, green and blue. A mono sensor sees the green."""


@dataclass(frozen=True)
class Patch:
    """Pixels to be shaded, with coordinates from their item's centre."""

    x: np.ndarray
    """(1, w)"""
    y: np.ndarray
    """(h, 1)"""
    channel: Values
    """The colour that each pixel sees: 0, 1 or 2."""
    pixel: float
    """The side of one pixel."""

    @property
    def radius(self) -> np.ndarray:
        return np.sqrt(self.x**2 + self.y**2)

    @property
    def azimuth(self) -> np.ndarray:
        return np.arctan2(self.y, self.x)

    def colour(self, rgb: Sequence[float]) -> Values:
        return np.asarray(rgb, np.float32)[self.channel]

    def retardance(self, nanometres: Values) -> Values:
        return nanometres * (2 * math.pi / self.colour(WAVELENGTHS_NM))

    def inside(self, distance: Values) -> np.ndarray:
        """1 where `distance` is negative and 0 where positive, with the soft edge of a lens."""
        return np.clip(0.5 - distance / (2.5 * self.pixel), 0, 1)

    def box_distance(self, half_width: float, half_height: float, corner: float) -> np.ndarray:
        """Signed distance from a rectangle with rounded corners."""
        x, y = np.abs(self.x) - half_width + corner, np.abs(self.y) - half_height + corner
        outside = np.sqrt(np.maximum(x, 0) ** 2 + np.maximum(y, 0) ** 2)
        return outside + np.minimum(np.maximum(x, y), 0) - corner


class Pose(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    turn: float = 0.0
    """Radians by which the item's polarization has turned. Its outline stays as it is."""


@dataclass(frozen=True)
class Item:
    centre: tuple[float, float]
    half_size: tuple[float, float]
    shade: Callable[[Patch], tuple[Stokes, Values]]
    """The item's light, and the share of each pixel that it covers."""
    motion: Callable[[float], Pose] | None = None
    """Its pose at a time in seconds. Moving items pass in front of all still ones."""


Scene = Sequence[Item]
"""From back to front."""
WHOLE_VIEW = (0.7, 0.5)


class Area(NamedTuple):
    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True)
class Stage:
    """Lays items out on a sensor's pixels."""

    width: int
    height: int
    step: int = 1
    """Items move by multiples of this, so that their pixels keep their colour filters."""

    def area(self, item: Item) -> Area:
        """The pixels of an item at rest."""
        (x, y), (half_width, half_height) = item.centre, item.half_size
        left = max(math.floor(self.width / 2 + (x - half_width) * self.height) - 2, 0)
        right = min(math.ceil(self.width / 2 + (x + half_width) * self.height) + 2, self.width)
        top = max(math.floor((0.5 - y - half_height) * self.height) - 2, 0)
        bottom = min(math.ceil((0.5 - y + half_height) * self.height) + 2, self.height)
        return Area(left, top, right - left, bottom - top)

    def shift(self, pose: Pose) -> tuple[int, int]:
        """Columns and rows by which a pose moves an item."""
        steps = self.height / self.step
        return round(pose.x * steps) * self.step, round(-pose.y * steps) * self.step

    def shade(self, item: Item, area: Area, tile: np.ndarray) -> np.ndarray:
        """(4, h, w): S0, S1 and S2 times cover, then cover. h is 1 if all rows are alike.

        `tile` is the repeating pattern of the pixels' colours.
        """
        columns = np.arange(area.x, area.x + area.width)
        rows = np.arange(area.y, area.y + area.height)[:, None]
        x = (columns[None] + 0.5 - self.width / 2) / self.height - item.centre[0]
        y = 0.5 - (rows + 0.5) / self.height - item.centre[1]
        period = len(tile)
        channel = tile[0, 0] if period == 1 else tile[:, columns % period][rows[:, 0] % period]
        patch = Patch(x.astype(np.float32), y.astype(np.float32), channel, 1 / self.height)
        light, cover = item.shade(patch)
        shape = np.broadcast_shapes(x.shape, *map(np.shape, (*light, cover)))
        layers = np.empty((4, *shape), np.float32)
        layers[3] = cover
        for index, values in enumerate(light):
            np.multiply(values, cover, out=layers[index])
        return layers

    def stokes(self, scene: Scene, seconds: float, channel: int) -> np.ndarray:
        """The true (3, H, W) light of one colour, in plain NumPy."""
        view = np.zeros((3, self.height, self.width), np.float32)
        for item in sorted(scene, key=lambda item: item.motion is not None):
            area, pose = self.area(item), item.motion(seconds) if item.motion else Pose()
            s0, s1, s2, cover = self.shade(item, area, np.array([[channel]]))
            cos, sin = math.cos(2 * pose.turn), math.sin(2 * pose.turn)
            right, down = self.shift(pose)
            layers = np.stack([s0, s1 * cos - s2 * sin, s1 * sin + s2 * cos, cover])
            left, top = area.x + right, area.y + down
            rows = slice(max(top, 0), max(top + area.height, 0))
            part = view[:, rows, max(left, 0) : max(left + area.width, 0)]
            seen = layers[:, max(-top, 0) :, max(-left, 0) :][:, : part.shape[1], : part.shape[2]]
            part *= 1 - seen[3]
            part += seen[:3]
        return view
