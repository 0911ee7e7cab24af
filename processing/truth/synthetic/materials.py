"""The Stokes values, (3, size, size), that objects send to the camera.

`band` is -1, 0 or 1 for red, green or blue. It never changes which random numbers are drawn.
"""

import math

import cv2
import numpy as np

from .patterns import Patterns, blurred


def opaque(draw: Patterns, cover: np.ndarray, band: int) -> np.ndarray:
    """A lit surface. Its body colour is weakly polarized along the slope and carries the print;
    its gloss is strongly polarized across the slope and ignores the print."""
    slope_x, slope_y = _slopes(draw, cover)
    steepness = slope_x**2 + slope_y**2
    cos2 = 1 / (1 + steepness)  # Of the angle between the normal and the line of sight.
    sin2, cos = 1 - cos2, np.sqrt(cos2)
    twice_azimuth = np.stack([slope_x**2 - slope_y**2, 2 * slope_x * slope_y]) / (steepness + 1e-6)

    lamp_x, lamp_y = (float(value) for value in draw.rng.normal(0, 0.7, 2))
    facing = (1 + lamp_x * slope_x + lamp_y * slope_y) * cos / math.hypot(1, lamp_x, lamp_y)
    ambient = draw.rng.uniform(0.1, 1)
    body = albedo(draw, band) * (ambient + (1 - ambient) * np.maximum(facing, 0))
    body_dolp = draw.rng.uniform(0, 0.3) * sin2**2

    surroundings = np.exp(draw.between(0.1, 1.2) * np.sin(draw.between(1, 12) * facing))
    highlight = draw.between(0.5, 60) * np.exp(np.maximum(draw.between(8, 400) * (facing - 1), -30))
    gloss = draw.between(0.002, 0.15) * (surroundings * (1 + 4 * sin2**3) + highlight)
    if draw.chance(0.5):
        gloss *= 0.2 + 1.6 * draw.texture()
    # Fresnel's equations for a refractive index of 1.5, lessened by roughness.
    root = np.sqrt(2.25 - sin2)
    gloss_dolp = draw.rng.uniform(0.1, 1) * 2 * sin2 * cos * root / (cos2 * root**2 + sin2**2)

    stokes = np.empty((3, *cover.shape), np.float32)
    stokes[0] = body + gloss
    stokes[1:] = (body * body_dolp - gloss * gloss_dolp) * twice_azimuth
    if draw.chance(0.35):  # The light was polarized already, or the surface is a screen.
        stokes[1:] += body * direction(draw) * draw.between(0.01, 0.7)
    return stokes


def transparent(draw: Patterns, cover: np.ndarray, behind: np.ndarray, band: int) -> np.ndarray:
    """A stressed part: a retarder whose fringes crowd towards its rim, or a polarizing sheet."""
    rim = np.exp(-_depth(cover) / draw.between(2, 30))
    passed = draw.rng.uniform(0.6, 1) * (1 - draw.rng.uniform(0, 0.9) * rim**4)
    if draw.chance(0.4):
        passed *= 1 - draw.between(0.03, 0.8) * draw.texture()
    if draw.chance(0.15):
        axis = direction(draw)
        through = passed * (behind[0] + 0.95 * (behind[1:] * axis).sum(0)) / 2
        return np.concatenate([through[None], 0.95 * through * axis])

    length = draw.between(15, 150)
    retardance = draw.between(0.3, 4) * draw.waves(length) + draw.rng.normal(0, 3) * rim
    if draw.chance(0.3):
        retardance += draw.between(0.2, 2) * blurred(draw.texture(), 2)
    retardance *= 1 + 0.17 * band
    twice_axis = draw.rng.uniform(0, 2 * math.pi) + draw.rng.uniform(0, 1.5) * draw.waves(
        2 * length
    )
    axis = np.stack([np.cos(twice_axis), np.sin(twice_axis)])
    along = (behind[1:] * axis).sum(0) * axis
    kept = along + (behind[1:] - along) * np.cos(retardance)
    return passed * np.concatenate([behind[:1], draw.rng.uniform(0.7, 1) * kept])


def albedo(draw: Patterns, band: int) -> np.ndarray:
    """A surface's brightness: plain, grained or printed."""
    value = np.full((draw.size, draw.size), draw.between(0.04, 1), np.float32)
    value *= math.exp(band * draw.rng.normal(0, 0.35))
    for probability, faintest, strongest in ((0.65, 0.3, 0.97), (0.7, 0.04, 0.5)):
        if draw.chance(probability):
            contrast = draw.between(faintest, strongest) ** math.exp(band * draw.rng.normal(0, 0.2))
            value *= 1 - contrast * draw.texture()
    return value


def direction(draw: Patterns) -> np.ndarray:
    """S1 and S2 of unit light, fully polarized at a random angle; shaped (2, 1, 1)."""
    twice = draw.rng.uniform(0, 2 * math.pi)
    return np.array([math.cos(twice), math.sin(twice)], np.float32).reshape(2, 1, 1)


def _slopes(draw: Patterns, cover: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a tilted surface that may curve, round off at its outline, and be bumpy."""
    length = draw.between(40, 250)
    height = draw.waves(length) * (length * draw.between(0.02, 0.6))
    if draw.chance(0.7):
        radius = draw.between(2, 80)
        inward = np.minimum(_depth(cover), radius)
        height += blurred(np.sqrt(inward * (2 * radius - inward)), 1.5)
    if draw.chance(0.5):
        height += draw.between(0.2, 6) * blurred(draw.texture(), draw.between(0.8, 3))
    tilt_x, tilt_y = (float(value) for value in draw.rng.normal(0, draw.between(0.15, 1), 2))
    return (
        cv2.Scharr(height, cv2.CV_32F, 1, 0, scale=1 / 32) + tilt_x,
        cv2.Scharr(height, cv2.CV_32F, 0, 1, scale=-1 / 32) + tilt_y,
    )


def _depth(cover: np.ndarray) -> np.ndarray:
    """How far each pixel lies inside the outline."""
    inside = (cover > 0.5).astype(np.uint8)
    distance = cv2.distanceTransform(inside, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    # OpenCV's last digit varies from run to run, but the squares are whole numbers.
    return blurred(np.sqrt(np.rint(np.minimum(distance, len(cover)) ** 2)), 1)
