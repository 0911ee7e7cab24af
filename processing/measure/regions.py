"""Named areas of the frame. Pixel (x, y) spans x to x + 1, and counts if its centre is inside."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, Strict, model_validator

from ..box import Box
from ..chain import Result
from .fields import Model, Name, Number
from .patch import Patch, bands

MAX_CORNERS = 1000
FURTHEST = 1_000_000

Shape = Literal["rectangle", "ellipse", "polygon"]
_Place = Annotated[int, Strict(), Field(ge=-FURTHEST, le=FURTHEST)]
_Size = Annotated[int, Strict(), Field(ge=1, le=FURTHEST)]
_Coordinate = Annotated[Number, Field(ge=-FURTHEST, le=FURTHEST)]
_Corners = tuple[tuple[_Coordinate, _Coordinate], ...]


class Region(Model, frozen=True):
    name: Name
    shape: Shape = "rectangle"
    box: tuple[_Place, _Place, _Size, _Size] | None = None
    """x, y, width and height of a rectangle, or around an ellipse."""
    points: Annotated[_Corners, Field(min_length=3, max_length=MAX_CORNERS)] | None = None
    """The corners of a polygon."""

    @model_validator(mode="after")
    def _has_its_outline(self) -> Self:
        if self.shape == "polygon" and (self.points is None or self.box is not None):
            raise ValueError("give a polygon points = [[x, y], …] and no box")
        if self.shape != "polygon" and (self.box is None or self.points is not None):
            raise ValueError(f"give the {self.shape} box = [x, y, width, height] and no points")
        return self

    @property
    def bounds(self) -> Box:
        if self.box is not None:
            return Box(*self.box)
        xs, ys = zip(*self.points or (), strict=True)
        left, top = math.floor(min(xs)), math.floor(min(ys))
        return Box(left, top, math.ceil(max(xs)) - left, math.ceil(max(ys)) - top)

    def outline(self) -> list[tuple[float, float]]:
        """Corners to draw it by."""
        if self.points:
            return list(self.points)
        x, y, width, height = self.bounds
        if self.shape == "rectangle":
            return [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]
        turns = (math.tau * index / 72 for index in range(72))
        return [
            (x + width * (1 + math.cos(turn)) / 2, y + height * (1 + math.sin(turn)) / 2)
            for turn in turns
        ]

    def moved(self, right: int, down: int) -> Self:
        if self.points:
            points = tuple((x + right, y + down) for x, y in self.points)
            return self.model_copy(update={"points": points})
        x, y, width, height = self.bounds
        return self.model_copy(update={"box": (x + right, y + down, width, height)})

    def fits(self, shape: tuple[int, ...]) -> bool:
        return self.bounds.within(shape) == self.bounds

    def mask(self, box: Box) -> np.ndarray:
        """Which pixels are inside, of a `box` within its bounds."""
        if self.shape == "rectangle":
            return np.ones((box.height, box.width), bool)
        return _mask(self, box)

    def patches(self, result: Result) -> Iterator[tuple[Patch, np.ndarray]]:
        """The part in the frame, band by band at full resolution, each with its mask."""
        visible = self.bounds.within(result.frame.data.shape)
        for band in bands(visible) if visible.width else ():
            yield Patch(result, band), self.mask(band)


def whole_frame(result: Result) -> Region:
    return Region(name="Whole picture", box=result.whole)


@lru_cache(maxsize=64)
def _mask(region: Region, box: Box) -> np.ndarray:
    xs = np.arange(box.x, box.x + box.width) + 0.5
    ys = np.arange(box.y, box.y + box.height) + 0.5
    if region.points:
        return _inside_polygon(region.points, box, ys)
    left, top, width, height = region.bounds
    across, down = 2 * (xs - left) / width - 1, 2 * (ys[:, None] - top) / height - 1
    return across**2 <= 1 - down**2


def _inside_polygon(points: _Corners, box: Box, ys: np.ndarray) -> np.ndarray:
    """Even-odd rule. OpenCV's fill adds the outline, so neighbours would share pixels."""
    flips = np.zeros((box.height, box.width + 1), bool)
    for (x0, y0), (x1, y1) in zip(points, points[1:] + points[:1], strict=True):
        rows = np.flatnonzero((y0 <= ys) != (y1 <= ys))
        crossings = x0 + (ys[rows] - y0) / (y1 - y0) * (x1 - x0)
        flips[rows, np.clip(np.ceil(crossings - 0.5 - box.x), 0, box.width).astype(int)] ^= True
    return np.logical_xor.accumulate(flips[:, :-1], axis=1)
