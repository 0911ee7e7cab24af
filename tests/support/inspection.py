"""Frames of known light, made with Mueller matrices and Malus's law rather than our formulas."""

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


def setup_for(source=RIGHT, **optics):
    return Setup(Optics(**optics), average([behind_plate(source)]))


def recipe_with(*limits, setup=None, regions=(MIDDLE,), **rules):
    limits = tuple(Limit(**{"region": regions[0].name, **limit}) for limit in limits)
    rules = Rules(regions=regions, limits=limits, **rules)
    return Recipe(rules, Settings(method="bilinear"), setup or Setup())
