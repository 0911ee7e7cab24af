"""Makes synthetic scenes less ideal, so that the network relies on less.

Every flaw goes into the truth as well as the mosaic. The network is never rewarded for changing
what was measured.
"""

import cv2
import numpy as np

from ....polarization import ideal_planes
from ....truth.scenes import FULL_SCALE
from ....truth.synthetic.materials import direction
from ....truth.synthetic.patterns import Patterns, blurred

_TAPS = np.arange(-3, 4)


def varied(planes: np.ndarray, other: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of (4, H, W) planes in 0..255. `other` is another such scene, which lends its pattern."""
    draw = Patterns(rng, planes.shape[1])
    if draw.chance(0.3):  # Deep shadows beside bright parts.
        planes = planes * _brightness(planes, 1) ** rng.uniform(0.3, 1.5)
    if draw.chance(0.1):
        planes = planes * _fine_texture(draw, draw.between(0.02, 0.2))
    if draw.chance(0.35):  # Polarized glints, whose pattern is not the surface's.
        glints = _brightness(other, 0.3) ** draw.between(1, 8) * planes.mean()
        if draw.chance(0.6):
            glints = glints * _fine_texture(draw, draw.between(0.08, 0.7))
        stokes = np.concatenate([np.ones((1, 1, 1)), rng.uniform(0.2, 1) * direction(draw)])
        planes = planes + draw.between(0.1, 4) * glints * ideal_planes(stokes)
    if draw.chance(0.12):  # Faint stress, which leaves no trace in the intensity.
        planes = planes + draw.between(0.01, 0.2) * planes.mean(0) * _fringes(draw)
    if draw.chance(0.25):  # Lenses are soft in the near infrared.
        softness = draw.between(0.4, 1.3)
        planes = np.stack([blurred(plane, softness * rng.uniform(0.9, 1.1)) for plane in planes])
    if draw.chance(0.5):
        planes = _displaced(planes, draw)
    if draw.chance(0.25):
        planes = planes * draw.between(0.1, 1.6)
    planes = np.maximum(planes, 0)
    if draw.chance(0.6):
        grain = draw.between(2.5, 10) if draw.chance(0.12) else draw.between(0.15, 2.5)
        deviation = grain * np.sqrt(draw.between(0.05, 1) + planes / 128)
        planes = planes + deviation * rng.standard_normal(planes.shape, np.float32)
    planes = np.clip(planes, 0, FULL_SCALE)
    if draw.chance(0.1):  # A camera's gamma.
        planes = FULL_SCALE * (planes / FULL_SCALE) ** rng.uniform(0.5, 1)
    return (np.rint(planes) if draw.chance(0.3) else planes).astype(np.float32)


def _brightness(planes: np.ndarray, sigma: float) -> np.ndarray:
    """In 0..1."""
    light = blurred(planes.mean(0), sigma)
    return light / max(float(light.max()), 1e-6)


def _fine_texture(draw: Patterns, contrast: float) -> np.ndarray:
    """A factor that varies from pixel to pixel: sparkle, woven cloth or a print screen."""
    pattern = draw.rng.standard_normal((draw.size, draw.size), np.float32)
    if draw.chance(0.5):
        pattern = 2 * blurred(pattern, draw.rng.uniform(0.4, 0.8))
    if draw.chance(0.5):
        pattern *= draw.rng.uniform(0.2, 0.8)
        y, x = np.indices(pattern.shape)
        for _ in range(2):
            turn, period = draw.rng.uniform(0, np.pi), draw.between(2, 6)
            along = y * np.sin(turn) + x * np.cos(turn) + draw.between(0.3, 3) * draw.waves(30)
            pattern += draw.rng.uniform(0.3, 1.2) * np.sin(2 * np.pi * along / period)
    return np.exp(contrast * pattern)


def _fringes(draw: Patterns) -> np.ndarray:
    """What bent bands of polarization add to the four planes."""
    y, x = np.indices((draw.size, draw.size))
    turn, period = draw.heading(), draw.between(5, 24)
    along = y * np.sin(turn) + x * np.cos(turn) + draw.between(0.3, 6) * draw.waves(40)
    axis = ideal_planes(np.concatenate([np.zeros((1, 1, 1)), 2 * direction(draw)]))
    return axis * np.sin(2 * np.pi * along / period)


def _displaced(planes: np.ndarray, draw: Patterns) -> np.ndarray:
    """Each angle is moved by a fraction of a pixel, which polarizes every edge."""
    moves = draw.rng.normal(0, draw.between(0.03, 0.3), (4, 2))
    if draw.chance(0.6):  # Crossed polarizers still add up to the same light.
        moves[2:] = -moves[:2]

    def taps(move: float) -> np.ndarray:
        weights = np.sinc(_TAPS - move) * np.sinc((_TAPS - move) / 4)
        return (weights / weights.sum()).astype(np.float32)

    pairs = zip(planes.astype(np.float32), moves, strict=True)
    return np.stack([cv2.sepFilter2D(plane, -1, taps(x), taps(y)) for plane, (x, y) in pairs])
