"""Demosaicking alone: these check what they are given, then hand over to the engine."""

import numpy as np
from numpy.typing import ArrayLike

from ...acquisition.depth import (
    checked_bit_depth,
    full_scale,
    infer_bit_depth,
)
from ...acquisition.errors import InputError
from ...acquisition.in_memory import checked_array
from ...acquisition.layout import Layout
from ..engine.run import to_planes, to_preview
from ..methods import DEFAULT_METHOD, find_method
from ..mosaic import Mosaic


def demosaic(
    raw: ArrayLike,
    method: str = DEFAULT_METHOD,
    layout: str = "sony",
    bit_depth: int | None = None,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """The planes at 0°, 45°, 90° and 135°, as float32 in the raw frame's units.

    The shape is (4, H, W), or (4, H, W, 3) in RGB order for a colour layout. Without
    `bit_depth`, the smallest usual depth that holds the frame is taken. `out` is filled and
    returned if given. Raises ValueError for bad input.
    """
    mosaic, chosen = _checked_mosaic(raw, layout, bit_depth), find_method(method)
    if mosaic.layout.colours:
        from ..colour.stages import colour_planes

        _check_out(out, (4, *mosaic.data.shape, 3), np.float32, mosaic)
        return colour_planes(mosaic, chosen, out)
    _check_out(out, (4, *mosaic.data.shape), np.float32, mosaic)
    return to_planes(mosaic, chosen, out=out)


def preview(
    raw: ArrayLike,
    method: str = DEFAULT_METHOD,
    layout: str = "sony",
    bit_depth: int | None = None,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """S0, DoLP and AoLP at full resolution as uint8 (3, H, W), ready for a palette.

    0..255 spans 0 to twice full scale, 0 to 1 and 0 to π. A colour mosaic gives the views of
    its luminance. The arguments are those of `demosaic`. This is for display: an 8-bit frame may
    go through 16-bit integers, which moves S1 and S2 by up to about 0.1 count RMS.
    """
    mosaic, chosen = _checked_mosaic(raw, layout, bit_depth), find_method(method)
    _check_out(out, (3, *mosaic.data.shape), np.uint8, mosaic)
    if mosaic.layout.colours:
        from ..colour.stages import colour_preview

        return colour_preview(mosaic, chosen, out)
    return to_preview(mosaic, chosen, out)


def _checked_mosaic(raw: ArrayLike, layout: str, bit_depth: int | None) -> Mosaic:
    data = checked_array(raw)
    depth = infer_bit_depth(data) if bit_depth is None else checked_bit_depth(bit_depth)
    return Mosaic(data, Layout(layout), full_scale(depth))


def _check_out(out: np.ndarray | None, shape: tuple[int, ...], dtype: type, mosaic: Mosaic) -> None:
    if out is None:
        return
    if not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == dtype):
        raise InputError(f"`out` must be a {np.dtype(dtype)} array of shape {shape}.")
    if not (out.flags.c_contiguous and out.flags.writeable):
        raise InputError("`out` must be C-contiguous and writeable: make it with numpy.empty.")
    if np.may_share_memory(out, mosaic.data):
        raise InputError("`out` overlaps the raw frame: give it memory of its own.")
