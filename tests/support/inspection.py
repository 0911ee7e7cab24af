"""Frames of known light, made with Mueller matrices and Malus's law rather than our formulas."""

from dataclasses import replace

import numpy as np
from stokescope.acquisition import Frame
from stokescope.acquisition.layout import Layout
from stokescope.processing.chain import Chain
from stokescope.processing.inspection.limits import Limit
from stokescope.processing.inspection.recipe import Recipe, Rules
from stokescope.processing.measure.reference import average
from stokescope.processing.measure.regions import Region
from stokescope.processing.measure.setup import Optics, Setup
from stokescope.processing.settings import Settings

SHAPE = (48, 64)
RIGHT, LEFT = (1, 0, 0, 1), (1, 0, 0, -1)
MIDDLE = Region(name="middle", box=(16, 12, 32, 24))


def frame_of(s0, dolp=0.0, degrees=0.0, shape=SHAPE, noise=0.0, seed=0, layout="sony", **more):
    """A 12-bit frame. Each value may be a number or an image."""
    cell = np.array([[90, 45], [135, 0]])
    polarizers = np.tile(cell, (shape[0] // 2 + 1, shape[1] // 2 + 1))[: shape[0], : shape[1]]
    raw = s0 * ((1 - dolp) / 2 + dolp * np.cos(np.radians(polarizers - degrees)) ** 2)
    raw = raw + np.random.default_rng(seed).normal(0, noise, shape)
    return Frame(np.clip(raw, 0, 4095).astype(np.float32), 0, 0.0, Layout(layout), 12, **more)


def processed(frame, **settings):
    return Chain().process(frame, Settings(**{"method": "bilinear", **settings}))


def result_of(*light, **more):
    return processed(frame_of(*light, **more))


def linear(degrees):
    return 1, np.cos(np.radians(2 * degrees)), np.sin(np.radians(2 * degrees)), 0


def behind_plate(light, nm=0.0, axis_deg=0.0, s0=2000, **more):
    """The frame of `light` after a waveplate, at 550 nm."""
    delta, turn = 2 * np.pi * nm / 550, np.radians(2 * axis_deg)
    c, s = np.cos(turn), np.sin(turn)
    rotation = np.array([[1, 0, 0, 0], [0, c, s, 0], [0, -s, c, 0], [0, 0, 0, 1]])
    plate = np.eye(4)
    plate[2:, 2:] = [[np.cos(delta), np.sin(delta)], [-np.sin(delta), np.cos(delta)]]
    _, s1, s2, _ = rotation.T @ plate @ rotation @ light
    return frame_of(s0, np.hypot(s1, s2), np.degrees(np.arctan2(s2, s1)) / 2, **more)


def stressed(nm, s0=2000, axis_deg=30, **more):
    """As `behind_plate` in right circular light, but each value may be an image."""
    turn = np.sin(2 * np.pi * np.asarray(nm) / 550)
    return frame_of(s0, turn, np.asarray(axis_deg) + 45, **more)


def in_colour(
    nm, axis_deg, wavelengths=(620, 550, 460), lights=(RIGHT,) * 3, s0=(2000,) * 3, **more
):
    """A plate before a colour sensor. The triples are for red, green and blue."""
    red, green, blue = (
        behind_plate(light, nm * 550 / wavelength, axis_deg, level, seed=seed, **more)
        for seed, (wavelength, light, level) in enumerate(zip(wavelengths, lights, s0, strict=True))
    )
    cell = (np.indices(red.data.shape) // 2 % 2).sum(axis=0)
    data = np.choose(cell, [red.data, green.data, blue.data])
    return replace(red, data=data, layout=Layout("sony-colour"))


def on_backlight(shape, outline, dx=0, dy=0, angle_deg=0, nm=5, axis_deg=30, lamp=1.0, **more):
    """A clear part, turned about the frame's centre and shifted. `outline` says which (x, y) from
    that centre are on the part at rest; `nm` may be such a function too."""
    rows, columns = np.indices(shape) + 0.5
    place = columns - shape[1] / 2 - dx + 1j * (rows - shape[0] / 2 - dy)
    own = place * np.exp(1j * np.radians(angle_deg))
    inside = outline(own.real, own.imag)
    nm = inside * (nm(own.real, own.imag) if callable(nm) else nm)
    s0 = 2000 * lamp * np.where(inside, 0.92, 1)
    return stressed(nm, s0, axis_deg + angle_deg, shape=shape, noise=6, **more)


def disc(shape, x, y, radius):
    rows, columns = np.indices(shape) + 0.5
    return np.hypot(columns - x, rows - y) < radius


def setup_for(source=RIGHT, **optics):
    return Setup(Optics(**optics), average([behind_plate(source)]))


def recipe_with(*limits, setup=None, regions=(MIDDLE,), **rules):
    limits = tuple(Limit(**{"region": regions[0].name, **limit}) for limit in limits)
    rules = Rules(regions=regions, limits=limits, **rules)
    return Recipe(rules, Settings(method="bilinear"), setup or Setup())
