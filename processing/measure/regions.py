"""Named areas of the frame. Pixel (x, y) spans x to x + 1, and counts if its centre is inside."""

import cmath
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Literal, Self

import cv2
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
    angle_deg: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    """Turns a rectangle or an ellipse about its centre, anticlockwise as seen."""

    @model_validator(mode="after")
    def _has_its_outline(self) -> Self:
        if self.shape == "polygon" and (self.points is None or self.box is not None):
            raise ValueError("give a polygon points = [[x, y], …] and no box")
        if self.shape == "polygon" and self.angle_deg:
            raise ValueError("a polygon takes no angle_deg: turn its points")
        if self.shape != "polygon" and (self.box is None or self.points is not None):
            raise ValueError(f"give the {self.shape} box = [x, y, width, height] and no points")
        return self

    @property
    def bounds(self) -> Box:
        if self.box is not None and not self.angle_deg:
            return Box(*self.box)
        xs, ys = zip(*((round(x, 6), round(y, 6)) for x, y in self.outline()), strict=True)
        left, top = math.floor(min(xs)), math.floor(min(ys))
        return Box(left, top, math.ceil(max(xs)) - left, math.ceil(max(ys)) - top)

    def outline(self) -> list[tuple[float, float]]:
        """Corners to draw it by."""
        if self.box is None:
            return list(self.points or ())
        x, y, width, height = self.box
        turns = (math.tau * index / 72 for index in range(72))
        unit = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
        if self.shape == "ellipse":
            unit = [(math.cos(turn), math.sin(turn)) for turn in turns]
        centre, turned = complex(x + width / 2, y + height / 2), _turn(self)
        corners = (centre + turned * complex(u * width, v * height) / 2 for u, v in unit)
        return [(corner.real, corner.imag) for corner in corners]

    def moved(self, right: int, down: int) -> Self:
        if self.box is None:
            points = tuple((x + right, y + down) for x, y in self.outline())
            return self.model_copy(update={"points": points})
        x, y, width, height = self.box
        return self.model_copy(update={"box": (x + right, y + down, width, height)})

    def fits(self, shape: tuple[int, ...]) -> bool:
        return self.bounds.within(shape) == self.bounds

    def mask(self, box: Box) -> np.ndarray:
        """Which pixels are inside, of a `box` within its bounds."""
        if self.shape == "rectangle" and not self.angle_deg:
            return np.ones((box.height, box.width), bool)
        return _mask(self, box)

    def patches(self, result: Result) -> Iterator[tuple[Patch, np.ndarray]]:
        """Its `bands` at full resolution."""
        return ((Patch(result, box), mask) for box, mask in self.bands(result.frame.data.shape))

    def bands(self, shape: tuple[int, ...]) -> Iterator[tuple[Box, np.ndarray]]:
        """The part that is in a frame of `shape`, from top to bottom, each piece with its mask."""
        visible = self.bounds.within(shape)
        for band in bands(visible) if visible.width else ():
            inside = self.mask(band)
            # A turned region fills only part of its bounds, and the rest would cost as much.
            left, _, width, _ = cv2.boundingRect(inside.view(np.uint8))
            if width:
                yield band._replace(x=band.x + left, width=width), inside[:, left : left + width]


def whole_frame(result: Result) -> Region:
    return Region(name="Whole picture", box=result.whole)


def _turn(region: Region) -> complex:
    """With y downwards, an anticlockwise turn has a negative angle."""
    return cmath.rect(1, -math.radians(region.angle_deg))


@lru_cache(maxsize=64)
def _mask(region: Region, box: Box) -> np.ndarray:
    xs = np.arange(box.x, box.x + box.width) + 0.5
    ys = np.arange(box.y, box.y + box.height) + 0.5
    if region.box is None or region.angle_deg:
        return _inside_polygon(tuple(region.outline()), box, ys)
    left, top, width, height = region.box
    across, down = 2 * (xs - left) / width - 1, 2 * (ys[:, None] - top) / height - 1
    return across**2 <= 1 - down**2


def _inside_polygon(points: _Corners, box: Box, ys: np.ndarray) -> np.ndarray:
    """Even-odd rule. OpenCV's fill adds the outline, so neighbours would share pixels."""
    x0, y0 = np.array(points, float).T
    x1, y1 = np.roll(x0, -1), np.roll(y0, -1)
    rows, edges = np.nonzero((y0 <= ys[:, None]) != (y1 <= ys[:, None]))
    share = (ys[rows] - y0[edges]) / (y1[edges] - y0[edges])
    crossings = x0[edges] + share * (x1[edges] - x0[edges])
    columns = np.clip(np.ceil(crossings - 0.5 - box.x), 0, box.width).astype(int)
    # Each row has an even number of crossings, so the runs between them alternate throughout.
    flips = np.sort(rows * box.width + columns)
    runs = np.diff(flips, prepend=0, append=box.height * box.width).astype(int)
    return np.repeat(np.arange(runs.size) % 2 == 1, runs).reshape(box.height, box.width)
