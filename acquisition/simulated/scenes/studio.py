"""The visible scene: a stressed disc, a turning polarizer and glossy spheres on a table."""

import math

import numpy as np

from ..optics import Stokes, Values, glossy, point_load, polarized, retarded
from ..stage import WHOLE_VIEW, Item, Patch, Scene
from .props import Motion, Point, lettering, slab, sphere, sway, turning_polarizer

_PANEL_S0 = 0.92
_PANEL_LIGHT = (0.0, 0.5, 0.86)  # Elliptical, which shows fringes in every direction.


def studio() -> Scene:
    rolling = sway(0.13, 11)
    return [
        Item((0, 0.17), (WHOLE_VIEW[0], 0.33), _wall),
        Item((0, -0.33), (WHOLE_VIEW[0], 0.17), _table),
        *_light_panel((-0.255, 0.185)),
        slab((0.335, -0.1), (0.012, 0.1), polarized(0.16, 0.12, math.pi / 2)),
        slab((0.335, -0.2), (0.07, 0.009), polarized(0.16, 0.12, 0.0)),
        lettering("SIMULATED", (0.335, 0.445), 0.062, polarized(1.05, 0.4, math.pi / 6)),
        *_ball((-0.44, -0.3), 0.095, (1.25, 0.08, 0.02)),
        *_ball((0.475, -0.3), 0.07, (0.01, 0.2, 1.25)),
        *_ball((0.36, -0.39), 0.055, (1.25, 0.85, 0.01)),
        _stressed_disc((-0.255, 0.185), 0.19),
        *turning_polarizer((0.335, 0.185), 0.16, (0.72, 0.68, 0.0), (0.14, 0.12), marks=1.1),
        *_ball((-0.02, -0.285), 0.15, (0.015, 0.015, 0.02), rolling),
    ]


def _wall(p: Patch) -> tuple[Stokes, Values]:
    """Satin paint under a spotlight."""
    spot = np.exp(-((p.x - 0.2) ** 2) / 0.3) * np.exp(-((p.y - 0.05) ** 2) / 0.2)
    s0 = (0.24 + 0.36 * spot) * p.colour((0.4, 1.0, 1.6))
    return polarized(s0, 0.11, 2.0 - 0.5 * p.x), 1.0


def _table(p: Patch) -> tuple[Stokes, Values]:
    """Varnished wood, which mirrors more of the wall the flatter it is seen."""
    depth = 0.45 / (0.62 - p.y)
    across = p.x * depth
    grain = np.sin(260 * depth + 2.5 * np.sin(9 * across + 31 * depth)) * np.sin(97 * depth)
    wood = (0.42 + 0.035 * grain) * p.colour((2.1, 1.0, 0.25))
    mirrored = (2.2 - 1.2 * depth) * (1 - 0.9 * p.x**2) + 0.5
    light = glossy(0.75 - 0.5 * depth, math.pi / 2 + 0.5 * p.x, wood, mirrored)
    return light, p.inside(p.y - 0.17)


def _light_panel(centre: Point) -> list[Item]:
    glow = (_PANEL_S0, _PANEL_S0 * _PANEL_LIGHT[0], _PANEL_S0 * _PANEL_LIGHT[1])
    return [
        slab(centre, (0.3, 0.27), polarized(0.1, 0.15, 0.0), corner=0.025),
        slab(centre, (0.284, 0.254), glow, corner=0.012),
    ]


def _stressed_disc(centre: Point, radius: float) -> Item:
    """Clear plastic squeezed across a diameter: the textbook case of photoelasticity."""
    load = math.radians(70)
    x, y = 1.04 * radius * math.cos(load), 1.04 * radius * math.sin(load)

    def shade(p: Patch) -> tuple[Stokes, Values]:
        upper = point_load(p.x - x, p.y - y, load + math.pi)
        lower = point_load(p.x + x, p.y + y, load)
        normal, shear = upper[0] + lower[0], upper[1] + lower[1]
        retardance = p.retardance(400 * radius * np.sqrt(normal**2 + shear**2))
        distance = p.radius - radius
        s0 = _PANEL_S0 * (0.86 - 0.5 * np.exp(-((distance / 0.005) ** 2)))
        light = retarded(s0, _PANEL_LIGHT, retardance, np.arctan2(shear, normal) / 2)
        return light, p.inside(distance)

    return Item(centre, (radius, radius), shade, sway(-0.07, 17))


def _ball(
    centre: Point, radius: float, rgb: tuple[float, float, float], motion: Motion | None = None
) -> list[Item]:
    def lighting(p: Patch, x: Values, y: Values, z: Values) -> tuple[Values, Values]:
        body = p.colour(rgb) * (0.35 + 0.95 * np.maximum(0.62 * y - 0.4 * x + 0.67 * z, 0))
        right, up, back = 2 * z * x, 2 * z * y, 2 * z * z - 1  # The mirrored ray.
        lamp = np.clip((0.62 * up - 0.55 * right + 0.56 * back - 0.945) * 40, 0, 1)
        room = (0.75 + 4.2 * z) * (0.72 + 0.3 * np.tanh(5 * up + 1))
        return body, (room + 17 * lamp) * (1 - 0.55 * max(rgb))

    def shadow(p: Patch) -> tuple[Stokes, Values]:
        reach = (p.x / (1.15 * radius)) ** 2 + (p.y / (0.26 * radius)) ** 2
        return (0.0, 0.0, 0.0), 0.85 * np.maximum(1 - reach, 0) ** 1.5

    foot = (centre[0] + 0.12 * radius, centre[1] - 0.95 * radius)
    return [
        Item(foot, (1.15 * radius, 0.26 * radius), shadow, motion),
        sphere(centre, radius, lighting, motion),
    ]
