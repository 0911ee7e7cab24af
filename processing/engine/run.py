"""Runs any method on a mono mosaic, to planes, Stokes values or finished views."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...acquisition.layout import Layout
from ..box import Box, binned
from ..mosaic import Mosaic
from ..polarization import aolp, dolp, stokes
from .bands import fill_by_bands
from .fused import sinks
from .fused.formula import given_planes
from .runnable import Runnable

if TYPE_CHECKING:
    from .fused.pending import PendingMosaic

Input: TypeAlias = "Mosaic | PendingMosaic"
_ANY_LAYOUT = Layout("sony")


def uncorrected(mosaic: Input) -> Mosaic:
    """Good for its size, layout and full scale."""
    return mosaic if isinstance(mosaic, Mosaic) else mosaic.raw


def corrected(mosaic: Input) -> Mosaic:
    return mosaic if isinstance(mosaic, Mosaic) else mosaic.corrected


def to_planes(
    mosaic: Input, method: Runnable, box: Box | None = None, out: np.ndarray | None = None
) -> np.ndarray:
    """(4, h, w) float32 planes of `box`, equal to that part of the whole frame's."""
    return _run(mosaic, method, sinks.PLANES, lambda planes: planes, box, 1, out)


def to_stokes(
    mosaic: Input,
    method: Runnable,
    box: Box | None = None,
    step: int = 1,
    out: np.ndarray | None = None,
    display: bool = False,
) -> np.ndarray:
    """(3, h // step, w // step) Stokes values of `box`: block means of the full resolution.

    Values that are only for `display`, from a frame of 8 bits, may come from integers, within
    0.1 count RMS.
    """
    sink = sinks.STOKES if step == 1 else sinks.SUMMED_STOKES

    def reduced(planes: np.ndarray) -> np.ndarray:
        return stokes(binned(planes, step))

    return _run(mosaic, method, sink, reduced, box, step, out, display)


def to_preview(mosaic: Input, method: Runnable, out: np.ndarray | None = None) -> np.ndarray:
    """(3, H, W) uint8 views of S0, DoLP and AoLP."""

    def views(planes: np.ndarray) -> np.ndarray:
        from .fused.run import fill  # This loads numba.

        given = Mosaic(planes, _ANY_LAYOUT, uncorrected(mosaic).full_scale)
        levels = np.empty((3, *planes.shape[1:]), np.uint8)
        fill(levels, given, given_planes, sinks.PREVIEW, Box.whole(planes.shape[1:]))
        return levels

    return _run(mosaic, method, sinks.PREVIEW, views, None, 1, out, display=True)


def preview_of(s: np.ndarray, full_scale: float) -> np.ndarray:
    """The uint8 views of Stokes values, in plain NumPy."""
    shares = np.stack([s[0] / (2 * full_scale), dolp(s), aolp(s) / np.pi])
    return np.rint(np.clip(shares, 0, 1) * 255).astype(np.uint8)


def integers_suit(method: Runnable, step: int) -> bool:
    return method.integers_from_step is not None and step >= method.integers_from_step


def _run(
    mosaic: Input,
    method: Runnable,
    sink: sinks.Sink,
    finish: Callable[[np.ndarray], np.ndarray],
    box: Box | None,
    step: int,
    out: np.ndarray | None,
    display: bool = False,
) -> np.ndarray:
    """`finish` does to a plain method's planes what `sink` does for a fused one."""
    from .fused.run import LARGEST_STEP, fill  # This loads numba.

    size = uncorrected(mosaic).data.shape
    box = box or Box.whole(size)
    if step < 1 or box.within(size) != box:
        raise ValueError(f"{box} at step {step} does not fit a frame of {size}.")
    shape = (sink.count, box.height // step, box.width // step)
    dtype = np.uint8 if sink.as_bytes else np.float32
    if out is None:
        out = np.empty(shape, dtype)
    elif out.shape != shape or not out.flags.writeable:
        raise ValueError(f"`out` must be a writeable array of shape {shape}.")

    if not out.size:
        return out
    if not method.fused:
        fill_by_bands(out, corrected(mosaic), method, finish, box, step)
    elif step > LARGEST_STEP:
        out[...] = finish(to_planes(mosaic, method, box))
    elif out.dtype != dtype or out.strides[2] != out.itemsize:
        out[...] = _run(mosaic, method, sink, finish, box, step, None, display)
    else:
        integers = display and integers_suit(method, step)
        fill(out, mosaic, method.load(), sink, box, step, integers)
    return out
