"""Puts objects in a scene, and photographs it at four polarizer angles."""

import cv2
import numpy as np

from ...polarization import ideal_planes
from ..scenes import FULL_SCALE, Scene
from .materials import albedo, direction, opaque, transparent
from .patterns import Patterns, blurred

KINDS = ("objects", "backlit", "unpolarized", "thermal")
_OVERSAMPLING = 2


def synthetic_scene(kind: str, seed: int, size: int, colour: bool = False) -> Scene:
    """The same arguments always give the same scene; the mono one is the colour one's green."""
    bands = [_photograph(kind, seed, size, band) for band in ((-1, 0, 1) if colour else (0,))]
    return Scene(f"{kind}-{seed}", np.stack(bands, -1) if colour else bands[0])


def _photograph(kind: str, seed: int, size: int, band: int) -> np.ndarray:
    draw = Patterns(np.random.default_rng([KINDS.index(kind), seed]), size * _OVERSAMPLING)
    stokes = _backlit(draw, band) if kind == "backlit" else _objects(draw, band)
    if kind == "unpolarized":
        stokes[1:] = 0
    planes = _through_lens(draw, ideal_planes(stokes), steady=kind == "unpolarized")
    if draw.chance(0.5):  # No two pixels are equally sensitive, whichever angle they look through.
        planes *= 1 + draw.between(0.002, 0.015) * draw.rng.standard_normal((size, size))
    planes *= FULL_SCALE / max(float(np.percentile(planes[:, ::2, ::2], 98)), 1e-6)
    if kind == "thermal":  # A small signal on a large pedestal.
        contrast = draw.between(0.02, 0.3)
        planes = planes * contrast + draw.rng.uniform(0.2, 0.6) * FULL_SCALE
        deviation = np.float32(contrast * draw.between(0.2, 3))
    else:
        planes *= draw.between(0.06, 0.3) if draw.chance(0.2) else draw.rng.uniform(0.3, 1.15)
        deviation = draw.between(0.08, 1.2) * np.sqrt(draw.between(0.05, 1) + planes / 128)
    grain = np.random.default_rng([KINDS.index(kind), seed, band + 1])
    noise = grain.standard_normal(planes.shape, np.float32)
    if draw.chance(0.25):  # Resampling, or a colour sensor's interpolation, smears the noise.
        smear = draw.rng.uniform(0.4, 0.8)
        noise = np.stack([blurred(plane, smear) for plane in noise]) * (3 * smear)
    if draw.chance(0.93):  # The others are as clean as a long average.
        planes += deviation * noise
    if kind != "thermal" and draw.chance(0.4):
        planes = np.rint(planes)
    return np.clip(planes, 0, FULL_SCALE).astype(np.float32)


def _objects(draw: Patterns, band: int) -> np.ndarray:
    stokes = opaque(draw, np.ones((draw.size, draw.size), np.float32), band)
    for _ in range(draw.rng.integers(1, 5)):
        cover = draw.outline()
        if draw.chance(0.4):
            shadow = np.roll(cover, draw.rng.integers(-8, 9, 2), (0, 1))
            stokes *= 1 - draw.rng.uniform(0.2, 0.9) * blurred(shadow, draw.between(1, 6))
        if draw.chance(0.25):  # Out of focus.
            cover = blurred(cover, draw.between(1, 4))
        stokes += cover * (opaque(draw, cover, band) - stokes)
    stokes *= np.exp(draw.rng.uniform(0, 0.5) * draw.waves(200))
    if draw.chance(0.3):  # Haze, or the reflection in a window.
        veil = float(stokes[0].mean()) * draw.between(0.02, 0.5)
        stokes[0] += veil
        stokes[1:] += veil * draw.rng.uniform(0, 0.6) * direction(draw)
    return stokes


def _backlit(draw: Patterns, band: int) -> np.ndarray:
    light = np.exp(0.1 * draw.waves(200))
    if draw.chance(0.25):
        light *= albedo(draw, band)
    stokes = np.concatenate([light[None], light * draw.rng.uniform(0.5, 1) * direction(draw)])
    for _ in range(draw.rng.integers(1, 5)):
        cover = draw.outline()
        if draw.chance(0.2):
            part = opaque(draw, cover, band) * float(light.mean())
        else:
            part = transparent(draw, cover, stokes, band)
        stokes += cover * (part - stokes)
    return stokes


def _through_lens(draw: Patterns, planes: np.ndarray, steady: bool) -> np.ndarray:
    """Blurs, and sums the light on each pixel. Unless `steady`, the four angles may differ a
    little in gain and position, as they do behind real polarizers."""
    core, halo = _OVERSAMPLING * draw.between(0.25, 1.1), draw.rng.uniform(0, 0.6)
    if draw.chance(0.1):  # A flawless lens, or binned pixels.
        core = 0.25
    flawed = not steady and draw.chance(0.5)
    shift, mismatch = _OVERSAMPLING * draw.between(0.01, 0.15), draw.between(0.001, 0.015)
    offsets = np.arange(-int(6 * core) - 1, int(6 * core) + 2, dtype=np.float32)

    def spread() -> np.ndarray:
        squared = ((offsets - flawed * draw.rng.normal(0, shift)) / core) ** 2
        weights = (1 - halo) * np.exp(-squared / 2) + halo / 2.5 * np.exp(-squared / 12.5)
        return weights / weights.sum()

    side = draw.size // _OVERSAMPLING
    seen = []
    for plane in planes.astype(np.float32):
        image = cv2.sepFilter2D(plane, -1, spread(), spread())
        gain = 1 + flawed * draw.rng.normal(0, mismatch)
        seen.append(gain * cv2.resize(image, (side, side), interpolation=cv2.INTER_AREA))
    return np.maximum(np.stack(seen), 0)
