"""What a demosaicking method is given."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..acquisition.layout import Layout
from .box import Box


class Cancelled(Exception):
    """Nobody wants this result any more."""


@dataclass
class Task:
    """The line between a long computation and whoever waits for it."""

    cancelled: bool = False
    progress: float = 0.0

    def report(self, progress: float) -> None:
        """Note the share done, and stop here if the task was cancelled."""
        if self.cancelled:
            raise Cancelled
        self.progress = progress


@dataclass(frozen=True, eq=False)
class Mosaic:
    data: np.ndarray
    """(H, W) uint8, uint16 or float32, finite and possibly read-only."""
    layout: Layout
    full_scale: float
    task: Task = field(default_factory=Task)

    def crop(self, box: Box) -> Mosaic:
        return replace(self, data=self.data[box.slices], layout=self.layout.shifted(box.x, box.y))


def cell_planes(interleaved: Mosaic) -> np.ndarray:
    """The (4, H, W) float32 planes of four angle images that were interleaved into one mosaic."""
    images = [interleaved.data[row::2, column::2] for row, column in interleaved.layout.sites]
    return np.stack(images, dtype=np.float32)


def sample(planes: np.ndarray, layout: Layout) -> np.ndarray:
    """The forward model: what a sensor sees of (4, H, W) planes, or (4, H, W, 3) in colour."""
    raw = np.empty(planes.shape[1:3], planes.dtype)
    period = layout.period
    for row, column in np.ndindex(period, period):
        plane = planes[layout.plane_at(row, column)]
        if layout.colours:
            plane = plane[..., "RGB".index(layout.colours[row // 2 * 2 + column // 2])]
        raw[row::period, column::period] = plane[row::period, column::period]
    return raw
