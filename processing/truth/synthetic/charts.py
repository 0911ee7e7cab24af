"""Test charts as a program draws them: no lens, no noise, and edges one pixel wide."""

import numpy as np

from ...polarization import ideal_planes
from ..scenes import FULL_SCALE
from .materials import direction
from .patterns import Patterns


def chart(seed: int, size: int) -> np.ndarray:
    """(4, size, size) planes in 0..255: patches that are flat, shaded or speckled."""
    draw = Patterns(np.random.default_rng(seed), size)
    polarized = draw.chance(0.4)
    stokes = _patch(draw, polarized)
    for _ in range(draw.rng.integers(1, 5)):
        cover = np.zeros((size, size), bool)
        if draw.chance(0.5):
            (top, left), (height, width) = draw.rng.integers(1, size * 2 // 3, (2, 2))
            cover[top : top + height, left : left + width] = True
        else:
            cover = draw.outline() > 0.5
        stokes = np.where(cover, _patch(draw, polarized), stokes)
    return np.clip(ideal_planes(stokes), 0, FULL_SCALE).astype(np.float32)


def _patch(draw: Patterns, polarized: bool) -> np.ndarray:
    light = np.full((draw.size, draw.size), max(draw.rng.uniform(-0.1, 1), 0.0))
    if draw.chance(0.3):
        light += np.tensordot(draw.rng.normal(0, 0.005, 2), np.indices(light.shape), 1)
    if draw.chance(0.25):
        light *= 1 + draw.between(0.02, 1) * draw.rng.uniform(-1, 1, light.shape)
    dolp = draw.rng.uniform(0, 1) if polarized else 0
    s0 = 2 * FULL_SCALE * np.clip(light, 0, 1) / (1 + dolp)
    return np.concatenate([s0[None], s0 * dolp * direction(draw)])
