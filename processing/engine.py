"""Runs any method on a mono mosaic, to planes, Stokes values or finished views."""

import numpy as np

from .box import Box, binned
from .methods import Method
from .mosaic import Mosaic
from .polarization import aolp, dolp, stokes


def to_planes(
    mosaic: Mosaic, method: Method, box: Box | None = None, out: np.ndarray | None = None
) -> np.ndarray:
    """(4, h, w) float32 planes of `box`, equal to that part of the whole frame's."""
    box = box or Box.whole(mosaic.data.shape)
    shape = mosaic.data.shape
    outer = Box.whole(shape) if method.reach is None else box.grown(method.reach, shape)
    planes = method.load()(mosaic.crop(outer))[:, *box.relative_to(outer).slices]
    return _delivered(planes.astype(np.float32, copy=False), out)


def to_stokes(
    mosaic: Mosaic,
    method: Method,
    box: Box | None = None,
    step: int = 1,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """(3, h // step, w // step) Stokes values of `box`: block means of the full resolution."""
    return _delivered(binned(stokes(to_planes(mosaic, method, box)), step), out)


def to_preview(mosaic: Mosaic, method: Method, out: np.ndarray | None = None) -> np.ndarray:
    """(3, H, W) uint8 views of S0, DoLP and AoLP."""
    s = to_stokes(mosaic, method)
    shares = np.stack([s[0] / (2 * mosaic.full_scale), dolp(s), aolp(s) / np.pi])
    return _delivered(np.rint(np.clip(shares, 0, 1) * 255).astype(np.uint8), out)


def _delivered(values: np.ndarray, out: np.ndarray | None) -> np.ndarray:
    if out is None:
        return values
    out[...] = values
    return out
