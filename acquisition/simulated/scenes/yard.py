"""The thermal scene: warm things in front of a cold hangar. Light is radiance, in W/(m² sr)."""

import math

import numpy as np

from ..optics import Stokes, Values, band_radiance, glossy, polarized
from ..stage import WHOLE_VIEW, Item, Patch, Scene
from .props import Motion, Point, lettering, slab, sphere, sway, turning_polarizer


def yard() -> Scene:
    warm, ambient = band_radiance(34), band_radiance(24)
    # A wire grid passes one half of the source behind it and mirrors the other half of the yard.
    grid = ((warm + ambient) / 2, (warm - ambient) / 2, 0.0)
    return [
        Item((0, 0), WHOLE_VIEW, _hangar),
        Item((0, -0.3), (WHOLE_VIEW[0], 0.2), _ground),
        _tank((-0.4, 0.02), 0.14, 0.22, 30),
        _cone((-0.06, 0.04), 0.15, 0.2, 22),
        slab((0.36, -0.08), (0.012, 0.11), polarized(band_radiance(14), 0.02, 0.0)),
        lettering("SIMULATED", (-0.33, 0.42), 0.075, polarized(band_radiance(25), 0.02, 0.5)),
        _ball((0.47, -0.34), 0.08, 12),
        *turning_polarizer((0.36, 0.2), 0.15, grid, (band_radiance(14), 0.02), band_radiance(35)),
        _ball((0, -0.3), 0.14, 40, sway(0.22, 11)),
    ]


def _hangar(p: Patch) -> tuple[Stokes, Values]:
    """A painted, vaulted wall, seen at a slant."""
    heat = band_radiance(4) + 5 * np.exp(-3 * (p.y + 0.1)) + 0.4 * np.sin(45 * p.x)
    return glossy(0.5, 2.2 + 0.5 * p.x, heat, band_radiance(-30)), 1.0


def _ground(p: Patch) -> tuple[Stokes, Values]:
    depth = 0.4 / (0.6 - p.y)
    patches = np.sin(17 * p.x * depth + 3 * np.sin(21 * depth)) * np.sin(40 * depth)
    heat = band_radiance(19) + 0.35 * patches
    return glossy(0.8 - 0.55 * depth, math.pi / 2 + 0.5 * p.x, heat, band_radiance(-8)), p.inside(
        p.y - 0.2
    )


def _surroundings(up: Values) -> Values:
    """What a surface mirrors, by how far it faces up: cold sky above, ground below."""
    return band_radiance(-4) - 7 * np.tanh(3 * up)


def _ball(centre: Point, radius: float, celsius: float, motion: Motion | None = None) -> Item:
    heat = band_radiance(celsius)
    return sphere(centre, radius, lambda _, x, y, z: (heat, _surroundings(y * z)), motion)


def _tank(centre: Point, radius: float, half_height: float, celsius: float) -> Item:
    """An upright cylinder with a domed top, half full of something warm."""
    shoulder = half_height - radius

    def shade(p: Patch) -> tuple[Stokes, Values]:
        x, y = p.x / radius, np.maximum(p.y - shoulder, 0) / radius
        off_axis = np.sqrt(x * x + y * y)
        facing = np.sqrt(np.maximum(1 - off_axis**2, 1e-4))
        heat = band_radiance(celsius) - 2.5 * np.tanh(60 * p.y)
        light = glossy(facing, np.arctan2(y, x), heat, _surroundings(y * facing))
        return light, p.inside(np.maximum((off_axis - 1) * radius, -p.y - half_height))

    return Item(centre, (radius, half_height), shade)


def _cone(centre: Point, radius: float, half_height: float, celsius: float) -> Item:
    slope = radius / (2 * half_height)

    def shade(p: Patch) -> tuple[Stokes, Values]:
        width = np.maximum(half_height - p.y, 1e-4) * slope
        x = np.clip(p.x / width, -1, 1)
        facing = np.sqrt(np.maximum(1 - x * x, 1e-4) / (1 + slope**2))
        light = glossy(facing, np.arctan2(slope, x), band_radiance(celsius), _surroundings(0.5))
        return light, p.inside(np.maximum(np.abs(p.x) - width, -p.y - half_height))

    return Item(centre, (radius, half_height), shade)
