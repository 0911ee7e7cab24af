"""An inspection station, where good and bad parts are laid down at random."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..optics import Stokes, Values, retarded
from ..stage import Item, Patch, Pose, Scene
from .props import Point
from .specimens import Light, backlight, through_part

CYCLE_S = 3.0
"""From one part to the next."""
PARTS = ("random", "good", "bad", "none")
_LEAVES_S, _GONE_S, _ARRIVES_S = 2.0, 2.3, 2.7
_SPEED = 4.0  # Fast enough to leave the view in its spell.
_BAD_SHARE = 0.3
_HALF_SIZE = (0.24, 0.16)
_CUT = 0.06
_HOLE_X, _HOLE_Y, _HOLE_RADIUS = -0.2, -0.115, 0.018
_SPOT_RADIUS = 0.02
# Of the rectangle less the cut corner. A part turns about this point.
_CENTROID = tuple(
    -(half - _CUT / 3) * _CUT**2 / (8 * _HALF_SIZE[0] * _HALF_SIZE[1] - _CUT**2)
    for half in _HALF_SIZE
)


@dataclass(frozen=True)
class Part:
    """A clear cover with a cut corner and a hole, in scene coordinates."""

    centre: Point = (0.0, 0.0)
    angle_deg: float = 0.0
    spot_nm: float = 0.0
    """The peak of a bad part's stressed spot; 0 on a good part."""
    spot: Point = (0.08, 0.03)
    """In the part's own axes."""
    number: int | None = None
    """None if it is held still."""


@dataclass(frozen=True)
class Placement:
    """The truth about one frame of the station."""

    state: Literal["resting", "moving", "empty"]
    number: int | None = None
    """Counts the parts from 0; None for one that is held."""
    good: bool | None = None
    dx: float = 0.0
    dy: float = 0.0
    """Pixels to the right of and below the held part."""
    angle_deg: float = 0.0


def part_at(choice: str, seed: int, seconds: float) -> Part | None:
    """The part whose turn it is, though it may be out of view."""
    if choice != "random":
        return {"good": Part(), "bad": Part(spot_nm=95), "none": None}[choice]
    number = math.floor((seconds + CYCLE_S - _ARRIVES_S) / CYCLE_S + 1e-9)
    draw = np.random.default_rng([seed, number]).uniform
    return Part(
        (draw(-0.27, 0.27), draw(-0.18, 0.18)),
        draw(-180, 180),
        draw(60, 120) if draw() < _BAD_SHARE else 0.0,
        (draw(-0.12, 0.12), draw(-0.07, 0.07)),
        number,
    )


def travel(part: Part, seconds: float) -> float:
    """How far to the right of its resting place it is."""
    if part.number is None:
        return 0.0
    own = round(seconds - part.number * CYCLE_S, 6)
    return _SPEED * (min(own, 0) + max(own - _LEAVES_S, 0))


def placement(part: Part | None, seconds: float, height_px: int) -> Placement:
    if part is None:
        return Placement("empty")
    if part.number is not None and seconds - part.number * CYCLE_S >= _GONE_S:
        return Placement("empty")
    away, (x, y) = travel(part, seconds), part.centre
    state, good = "moving" if away else "resting", not part.spot_nm
    dx, dy = (x + away) * height_px, -y * height_px
    return Placement(state, part.number, good, dx, dy, part.angle_deg)


def station(light: Light, part: Part | None) -> Scene:
    if part is None:
        return backlight(light)
    turn = math.radians(part.angle_deg)
    cos, sin = math.cos(turn), math.sin(turn)

    def shade(p: Patch) -> tuple[Stokes, Values]:
        x, y = p.x * cos + p.y * sin + _CENTROID[0], p.y * cos - p.x * sin + _CENTROID[1]
        body = replace(p, x=x, y=y).box_distance(*_HALF_SIZE, 0.01)
        cut = (x + y - sum(_HALF_SIZE) + _CUT) / math.sqrt(2)
        hole = _HOLE_RADIUS - np.sqrt((x - _HOLE_X) ** 2 + (y - _HOLE_Y) ** 2)
        distance = np.maximum(np.maximum(body, cut), hole)
        spread = ((x - part.spot[0]) ** 2 + (y - part.spot[1]) ** 2) / _SPOT_RADIUS**2
        nm = 6 + max(part.spot_nm - 6, 0) / (1 + spread**2)
        seen = retarded(through_part(distance), light, p.retardance(nm), np.float32(turn + 0.5))
        return seen, p.inside(distance)

    wide, high = (half + 0.01 for half in _HALF_SIZE)
    half_size = (wide * abs(cos) + high * abs(sin), wide * abs(sin) + high * abs(cos))
    motion = None if part.number is None else lambda seconds: Pose(x=travel(part, seconds))
    return [*backlight(light), Item(part.centre, half_size, shade, motion)]
