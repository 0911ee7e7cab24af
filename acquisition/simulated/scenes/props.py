"""Items that several scenes use."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..optics import Stokes, Values, glossy, polarized
from ..stage import WHOLE_VIEW, Item, Patch, Pose

Point = tuple[float, float]
Motion = Callable[[float], Pose]
_FONT_PIXELS = 128


def backdrop(light: Stokes, motion: Motion | None = None) -> Item:
    """The same light everywhere."""
    return Item((0, 0), WHOLE_VIEW, lambda _: (light, 1.0), motion)


def slab(centre: Point, half_size: Point, light: Stokes, corner: float = 0.004) -> Item:
    return Item(centre, half_size, lambda p: (light, p.inside(p.box_distance(*half_size, corner))))


def sway(reach: float, period_s: float) -> Motion:
    return lambda seconds: Pose(x=reach * math.sin(math.tau * seconds / period_s))


def sphere(
    centre: Point,
    radius: float,
    lighting: Callable[[Patch, Values, Values, Values], tuple[Values, Values]],
    motion: Motion | None = None,
) -> Item:
    """`lighting` gives the inner and the mirrored light for each unit normal (x, y, z)."""

    def shade(p: Patch) -> tuple[Stokes, Values]:
        distance = p.radius
        facing = np.sqrt(np.maximum(1 - (distance / radius) ** 2, 1e-4))
        inner, outer = lighting(p, p.x / radius, p.y / radius, facing)
        return glossy(facing, p.azimuth, inner, outer), p.inside(distance - radius)

    return Item(centre, (radius, radius), shade, motion)


def turning_polarizer(
    centre: Point, radius: float, light: Stokes, mount: tuple[float, float], marks: float
) -> list[Item]:
    """A sheet in a graduated mount, with two studs that follow its axis. One turn takes 18 s.

    `mount` is the S0 and the DoLP of its metal, and `marks` the S0 of the ticks and studs.
    """
    rim, stud = 1.2 * radius, 0.05 * radius

    def angle(seconds: float) -> float:
        return math.radians(30 + 20 * seconds)

    def shade_mount(p: Patch) -> tuple[Stokes, Values]:
        distance, azimuth = p.radius, p.azimuth
        from_tick = np.abs((azimuth / math.radians(15) + 0.5) % 1 - 0.5) * math.radians(15)
        ticks = p.inside(from_tick * distance - 0.007 * radius) * p.inside(1.13 * radius - distance)
        # Turned metal polarizes a little, along its grooves.
        metal = polarized(mount[0] + (marks - mount[0]) * ticks, mount[1], azimuth + math.pi / 2)
        return metal, p.inside(distance - rim)

    def stud_at(reach: float) -> Item:
        return Item(
            centre,
            (stud, stud),
            lambda p: ((marks, 0.0, 0.0), p.inside(p.radius - stud)),
            lambda seconds: Pose(*(reach * f(angle(seconds)) for f in (math.cos, math.sin))),
        )

    sheet = Item(
        centre,
        (radius, radius),
        lambda p: (light, p.inside(p.radius - radius)),
        lambda seconds: Pose(turn=angle(seconds)),
    )
    return [
        Item(centre, (rim, rim), shade_mount),
        sheet,
        *map(stud_at, (1.07 * radius, -1.07 * radius)),
    ]


def lettering(text: str, centre: Point, height: float, light: Stokes) -> Item:
    rows_of_ink, columns_of_ink = _ink(text, 0).shape
    scale = rows_of_ink / height

    def shade(p: Patch) -> tuple[Stokes, Values]:
        rows = np.clip(rows_of_ink / 2 - p.y[:, 0] * scale, 0, rows_of_ink - 1).astype(int)
        columns = np.clip(columns_of_ink / 2 + p.x[0] * scale, 0, columns_of_ink - 1).astype(int)
        return light, _ink(text, 0.9 * scale * p.pixel)[rows][:, columns] / np.float32(255)

    return Item(centre, (columns_of_ink / scale / 2, height / 2), shade)


@cache
def _ink(text: str, blur: float) -> np.ndarray:
    from PIL import Image, ImageDraw, ImageFilter, ImageFont

    font = ImageFont.load_default(_FONT_PIXELS)
    image = Image.new("L", (round(font.getlength(text)) + 16, round(1.25 * _FONT_PIXELS)))
    ImageDraw.Draw(image).text((8, 0), text, 255, font, stroke_width=1)
    return np.asarray(image.filter(ImageFilter.GaussianBlur(blur)))
