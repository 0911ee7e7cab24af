"""Chooses the mono or the colour way, and loads the colour kernels only for the latter."""

import numpy as np

from ..engine.reconstruction import Channel, Reconstruction
from ..engine.run import Input, corrected, uncorrected
from ..methods import Method


def reconstruct(
    mosaic: Input, method: Method, planes: np.ndarray | None = None, channel: Channel = "luminance"
) -> Reconstruction:
    """`planes`, where a recording stored them, take the place of demosaicking. `channel` is the
    one that a slow method should have ready, on a colour sensor."""
    if uncorrected(mosaic).layout.colours:
        from .stages import ColourReconstruction

        return ColourReconstruction(corrected(mosaic), method, planes, channel)
    return Reconstruction(mosaic, method, planes)
