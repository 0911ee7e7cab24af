"""Still things to inspect, with known answers."""

import math
from typing import NamedTuple

import numpy as np

from ..optics import Stokes, Values, glossy, polarized, retarded, unpolarized
from ..stage import WHOLE_VIEW, Item, Patch, Scene
from .props import Point, backdrop, lettering, slab

Light = tuple[float, float, float]
_BACKLIGHT_S0 = 0.9
_TRANSMISSION = 0.92


class Waveplate(NamedTuple):
    retardation_nm: float
    fast_axis_deg: float
    centre: Point


WAVEPLATE_RADIUS = 0.11
# No axis lies near 0° or 90°, where the linear backlight would not show it.
WAVEPLATES = tuple(
    Waveplate(10 * (n + 1), axis, (0.28 * (n % 4 - 1.5), 0.345 - 0.32 * (n // 4)))
    for n, axis in enumerate((45, 135, 30, 120, 60, 150) * 2)
)
FIBRE_ANGLES_DEG = (0, 45, 90, 135)


def backlight(light: Light) -> Scene:
    return [backdrop((_BACKLIGHT_S0, _BACKLIGHT_S0 * light[0], _BACKLIGHT_S0 * light[1]))]


def waveplates(light: Light) -> Scene:
    def disc(plate: Waveplate) -> Item:
        def shade(p: Patch) -> tuple[Stokes, Values]:
            distance = p.radius - WAVEPLATE_RADIUS
            retardance, axis = p.retardance(plate.retardation_nm), math.radians(plate.fast_axis_deg)
            return retarded(through_part(distance), light, retardance, axis), p.inside(distance)

        return Item(plate.centre, (WAVEPLATE_RADIUS, WAVEPLATE_RADIUS), shade)

    def caption(plate: Waveplate) -> Item:
        below = (plate.centre[0], plate.centre[1] - WAVEPLATE_RADIUS - 0.03)
        text = f"{plate.retardation_nm} nm, {plate.fast_axis_deg}°"
        return lettering(text, below, 0.04, unpolarized(0.2))

    return [*backlight(light), *map(disc, WAVEPLATES), *map(caption, WAVEPLATES)]


def plate(light: Light, retardation_nm: float, fast_axis_deg: float) -> Scene:
    half_size = (0.42, 0.3)

    def shade(p: Patch) -> tuple[Stokes, Values]:
        distance = p.box_distance(*half_size, 0.01)
        retardance, axis = p.retardance(retardation_nm), math.radians(fast_axis_deg)
        return retarded(through_part(distance), light, retardance, axis), p.inside(distance)

    return [*backlight(light), Item((0, 0), half_size, shade)]


def moulded_part(light: Light, gate_nm: float) -> Scene:
    """A clear cover with up to 12 nm along its rim, and stress frozen in round its gate."""
    half_size = (0.42, 0.3)

    def shade(p: Patch) -> tuple[Stokes, Values]:
        distance = p.box_distance(*half_size, 0.06)
        # Retardations add as vectors at twice their axis.
        rim = 12 * np.exp(np.minimum(distance, 0) / 0.06)
        rim_axis = 2 * np.arctan2(p.y / half_size[1] ** 2, p.x / half_size[0] ** 2)
        x, y = p.x + 0.2, p.y - 0.05
        spread = (x * x + y * y) / 0.07**2
        gate, gate_axis = gate_nm * 2 * spread / (1 + spread**2), 2 * np.arctan2(y, x)
        along = rim * np.cos(rim_axis) + gate * np.cos(gate_axis)
        across = rim * np.sin(rim_axis) + gate * np.sin(gate_axis)
        retardance = p.retardance(np.sqrt(along**2 + across**2))
        seen = retarded(through_part(distance), light, retardance, np.arctan2(across, along) / 2)
        return seen, p.inside(distance)

    return [*backlight(light), Item((0, 0), half_size, shade)]


def through_part(distance: Values) -> Values:
    """S0 behind a clear part, whose edge looks dark."""
    return _BACKLIGHT_S0 * (_TRANSMISSION - 0.5 * np.exp(-(np.minimum(distance / 0.003, 0) ** 2)))


def glare() -> Scene:
    """A label behind glass that mirrors a window at Brewster's angle."""

    def reflection(p: Patch) -> tuple[Stokes, Values]:
        across, up = np.abs(p.x + 0.25 * p.y - 0.05), np.abs(p.y - 0.02)
        panes = _soft_band(across, 0.015, 0.36) * _soft_band(up, 0.015, 0.3)
        mirrored = glossy(math.cos(math.atan(1.5)), math.pi / 2, 0.0, 0.5 + 9 * panes)
        # Glare adds to what is behind it: much light on next to no cover.
        faint = 1e-6
        return (mirrored[0] / faint, mirrored[1] / faint, mirrored[2] / faint), faint

    ink = unpolarized(0.14)
    return [
        backdrop(unpolarized(0.12)),
        slab((0, 0), (0.5, 0.38), unpolarized(0.3), corner=0.03),
        lettering("SIMULATED", (0, 0.19), 0.16, ink),
        lettering("LOT 4711-B", (0, 0.02), 0.13, ink),
        lettering("24 V  1.5 A  IP67", (0, -0.16), 0.11, ink),
        Item((0, 0), WHOLE_VIEW, reflection),
    ]


def _soft_band(value: Values, low: float, high: float) -> Values:
    return np.clip(np.minimum(value - low, high - value) / 0.02 + 0.5, 0, 1)


def fibres() -> Scene:
    """Four plies of carbon fibre, which polarizes along itself. The first has a wrinkle."""

    def ply(number: int) -> Item:
        nominal, half_size = math.radians(FIBRE_ANGLES_DEG[number]), (0.27, 0.22)

        def shade(p: Patch) -> tuple[Stokes, Values]:
            across, angle = p.y * math.cos(nominal) - p.x * math.sin(nominal), nominal
            if number == 0:
                bump = 0.02 * np.exp(-(((p.x - 0.15) / 0.05) ** 2)) * np.exp(-((p.y / 0.12) ** 2))
                across, angle = across - bump, np.arctan(-2 * bump * (p.x - 0.15) / 0.05**2)
            s0 = (
                0.5
                + 0.06 * np.sin(310 * across) * np.sin(47 * across)
                + 0.03 * np.sin(830 * across)
            )
            return polarized(s0, 0.45, angle), p.inside(p.box_distance(*half_size, 0.005))

        return Item((0.56 * (number % 2 - 0.5), 0.46 * (0.5 - number // 2)), half_size, shade)

    return [backdrop(unpolarized(0.2)), *map(ply, range(4))]
