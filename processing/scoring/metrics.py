"""PSNR, RMSE and SSIM of demosaicked planes against their truth.

Both are (4, H, W), or (4, H, W, 3) with the colours pooled, in 0..255. The result is clipped to
that range, and a border is left out. A set's figure is the mean of its scenes' figures.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...acquisition.layout import Layout
from ..mosaic import Mosaic, sample
from ..polarization import aolp, dolp, stokes
from ..truth.scenes import BORDER, FULL_SCALE

PEAKS = {
    "angles": FULL_SCALE,
    "s0": 2 * FULL_SCALE,
    "s1": 2 * FULL_SCALE,
    "s2": 2 * FULL_SCALE,
    "dolp": 1.0,
    "aolp": math.pi,
}
"""The span of each quantity's possible values."""
QUANTITIES = tuple(PEAKS)


def mosaic_of(
    truth: np.ndarray, layout: str | None = None, noise: float = 0.0, seed: int = 0
) -> Mosaic:
    """What a sensor sees of the truth, with Gaussian noise of deviation `noise` in 0..255."""
    pattern = Layout(layout or ("sony-colour" if truth.ndim == 4 else "sony"))
    raw = sample(truth.astype(np.float32, copy=False), pattern)
    if noise:
        raw += noise * np.random.default_rng(seed).standard_normal(raw.shape, np.float32)
        np.clip(raw, 0, FULL_SCALE, out=raw)
    return Mosaic(raw, pattern, FULL_SCALE)


def rmse(truth: np.ndarray, result: np.ndarray) -> dict[str, float]:
    """By quantity; AoLP in radians."""
    return {
        name: math.sqrt(np.mean(np.square(found - true), dtype=np.float64))
        for name, true, found in compared(truth, result)
    }


def psnr(truth: np.ndarray, result: np.ndarray) -> dict[str, float]:
    """In dB, by quantity."""
    return {name: decibels(name, error) for name, error in rmse(truth, result).items()}


def decibels(quantity: str, error: float) -> float:
    """The PSNR that an RMSE amounts to."""
    return 20 * math.log10(PEAKS[quantity] / error) if error else math.inf


def ssim(truth: np.ndarray, result: np.ndarray) -> dict[str, float]:
    """By quantity, over uniform 7×7 windows."""
    from skimage.metrics import structural_similarity

    def mean_over_images(name: str, true: np.ndarray, found: np.ndarray) -> float:
        if name == "angles":
            true, found = np.moveaxis(true, 0, -1), np.moveaxis(found, 0, -1)
        true, found = (image.reshape(*image.shape[:2], -1) for image in (true, found))
        index = structural_similarity(true, found, data_range=PEAKS[name], channel_axis=-1)
        return float(np.asarray(index))

    return {pair[0]: mean_over_images(*pair) for pair in compared(truth, result)}


def compared(truth: np.ndarray, result: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each quantity's name, true values and found values, within the border.

    A found AoLP is moved by π where that brings it nearer the true one.
    """
    inside = np.s_[:, BORDER:-BORDER, BORDER:-BORDER]
    true_planes, planes = truth[inside], np.clip(result[inside], 0, FULL_SCALE)
    yield "angles", true_planes, planes
    true, found = stokes(true_planes), stokes(planes)
    yield from zip(("s0", "s1", "s2"), true, found, strict=True)
    yield "dolp", dolp(true), dolp(found)
    true_angle, angle = aolp(true), aolp(found)
    yield "aolp", true_angle, angle - np.pi * np.rint((angle - true_angle) / np.pi)
