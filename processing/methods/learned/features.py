"""What the network is shown, in training and in use.

It works on cells: an image's four sites, in reading order, are four channels of half the size.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ...engine.run import to_stokes
from ...mosaic import Mosaic
from ..registry import METHODS

_SMOOTHING = np.array([1, 2, 1], np.float32) / 4
_NEIGHBOURS = np.ones((3, 3), np.uint8)


class Features(NamedTuple):
    """Each is float32 (channels, H / 2, W / 2). Only `signal` and `gain` depend on the units."""

    signal: np.ndarray
    """The mosaic (4), then LEIC's estimate of the mean of the four angles (4): the guide."""
    gain: np.ndarray
    """One over the local activity (1)."""
    context: np.ndarray
    """How far each site lies from the local mean, as a share of that mean (4) and against the
    activity (3, since the four sum to zero); then the activity against the mean (1)."""


def features(mosaic: Mosaic) -> Features:
    """Of a mosaic whose sides are even."""
    height, width = mosaic.data.shape
    signal = np.empty((8, height // 2, width // 2), np.float32)
    raw, guide = signal[:4], signal[4:]
    raw[:], guide[:] = sites(mosaic.data), sites(to_stokes(mosaic, METHODS["leic"])[0])
    guide *= 0.5

    smooth = np.stack([_smoothed(site) for site in raw])
    mean = smooth.mean(0)
    level = np.abs(mean) + np.float32(1e-9 * mosaic.full_scale)
    # The span covers all that the network's filters read, so their output times the gain is
    # bounded, even on a noiseless ramp or beside a hard edge.
    span = sum(cv2.morphologyEx(channel, cv2.MORPH_GRADIENT, _NEIGHBOURS) for channel in signal)
    activity = _smoothed(np.abs(raw - smooth).mean(0)) + 0.01 * span + 1e-4 * level
    smooth -= mean
    spread = np.abs(smooth).mean(0)

    context = np.empty_like(signal)
    np.divide(smooth, np.maximum(level, spread), out=context[:4])
    np.divide(smooth[:3], 2 * activity + spread, out=context[4:7])
    context[7] = np.log(activity / (level + activity)) / 2 + 2
    return Features(signal, 1 / activity[None], context)


def sites(image: np.ndarray) -> list[np.ndarray]:
    return [image[y::2, x::2] for y, x in np.ndindex(2, 2)]


def _smoothed(image: np.ndarray) -> np.ndarray:
    return cv2.sepFilter2D(image, -1, _SMOOTHING, _SMOOTHING)
