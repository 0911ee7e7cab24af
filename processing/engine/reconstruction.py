"""One mosaic under one method, from which any part can be had at any scale."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ...acquisition.pool import SharedPool
from ..box import Box, binned
from ..polarization import stokes
from .run import Input, to_planes, to_stokes
from .runnable import Runnable

Channel = Literal["luminance", "red", "green", "blue"]

_pool = SharedPool(keep=2)


def new_stokes(box: Box, step: int) -> np.ndarray:
    """Room for Stokes values. Large ones are recycled: fresh pages cost as much as LEIC does."""
    height, width = box.height // step, box.width // step
    return (_pool.take if height * width > 10**6 else np.empty)((3, height, width), np.float32)


class Reconstruction:
    """Fused methods redo each part on request, which beats storing and re-reading 80 MB of
    planes. Other methods run once, here. Safe to use from any thread."""

    def __init__(self, mosaic: Input, method: Runnable, planes: np.ndarray | None = None) -> None:
        self._mosaic, self._method = mosaic, method
        self._planes = to_planes(mosaic, method) if planes is None and not method.fused else planes

    @property
    def fused(self) -> tuple[Input, Runnable] | None:
        """What to run, if one pass gives the Stokes values, so that more can join that pass."""
        return (self._mosaic, self._method) if self._planes is None else None

    def planes(self, box: Box, channel: Channel) -> np.ndarray:
        """(4, h, w). A mono sensor ignores `channel`."""
        if self._planes is None:
            return to_planes(self._mosaic, self._method, box)
        return self._planes[:, *box.slices]

    def stokes(self, box: Box, step: int, channel: Channel) -> np.ndarray:
        """(3, h // step, w // step)."""
        if self._planes is None:
            return to_stokes(self._mosaic, self._method, box, step, new_stokes(box, step))
        return stokes(binned(self.planes(box, channel), step))

    def displayed(self, box: Box, step: int, channel: Channel) -> np.ndarray:
        """`stokes` for a picture alone: quicker, and within 0.1 count RMS of it."""
        if self.fused is None:
            return self.stokes(box, step, channel)
        return to_stokes(*self.fused, box, step, new_stokes(box, step), display=True)

    def rgb(self, box: Box, step: int) -> np.ndarray:
        """Linear S0 of red, green and blue, (3, h // step, w // step), for showing in colour."""
        return np.stack([self.stokes(box, step, c)[0] for c in ("red", "green", "blue")])
