"""A scene from Malus's law, as four angle images and as a mosaic, and what commands read in it."""

import json

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

ORDER = "0,45,90,135"


def angle_images(seed=0, angles=(0, 45, 90, 135), dolp=0.5, shape=(48, 64), top=4095):
    """(4, H, W), polarized at 30°, with texture and a little noise."""
    random = np.random.default_rng(seed)
    texture = gaussian_filter(random.normal(size=shape), 3)
    s0 = top * (0.7 + 0.08 * texture / texture.std())
    images = [s0 / 2 * (1 + dolp * np.cos(2 * np.radians(angle - 30))) for angle in angles]
    noisy = random.normal(images, top / 2000).round()
    return noisy.astype(np.uint8 if top == 255 else np.uint16)


def tiles(images):
    return np.block([[images[0], images[1]], [images[2], images[3]]])


def sony_mosaic(seed=0, **scene):
    images = angle_images(seed, (90, 45, 135, 0), **scene)
    mosaic = np.empty_like(images[0])
    for image, (y, x) in zip(images, np.ndindex(2, 2), strict=True):
        mosaic[y::2, x::2] = image[y::2, x::2]
    return mosaic


def inspected(cli, *args):
    """DoLP and AoLP of a region, to compare with, and the warnings."""
    status, out, err = cli("inspect", *args, "--roi", "4,4,32,32", "--json")
    assert status == 0, err
    report = json.loads(out)
    return pytest.approx((report["dolp"], report["aolp_deg"]), rel=0.01), err
