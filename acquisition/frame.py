"""One picture from a source."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from .depth import full_scale
from .layout import Layout


@dataclass(frozen=True, eq=False)
class Frame:
    """A mosaic and all that is needed to read it, since settings may change between frames."""

    data: np.ndarray
    """(H, W) uint8, uint16 or float32, with the significant bits at the low end."""
    index: int
    """Position in the file or recording; for a live source, the count of frames before it."""
    timestamp: float
    """Seconds on the source's own clock."""
    layout: Layout
    bit_depth: int
    camera: str = ""
    """Model and serial of the sensor, where known. Calibrations are matched on it."""
    camera_frame_id: int | None = None
    exposure_us: float | None = None
    gain_db: float | None = None
    pixel_format: str = ""
    origin: tuple[int, int] = (0, 0)
    """(x, y) of the first pixel on the whole sensor."""
    thermal: bool = False
    """Values carry an unknown offset, so DoLP is only relative until it is calibrated."""
    lost_before: Mapping[str, int] = field(default_factory=dict)
    """Frames lost between the previous frame and this one, by cause."""
    planes: np.ndarray | None = None
    """Finished planes, from a recording without raw. They replace demosaicking."""
    host_time: float = 0.0
    """`time.perf_counter()` on arrival, set by the acquisition thread."""
    black_level: float | None = None
    """What a pixel reads in the dark, in the units of `data`, which still holds it.

    None where it is unknown, which is not the same as 0.
    """
    interleaved: np.ndarray | None = None
    """Only from a source of four separate angle images: all four as one (2H, 2W) mosaic under
    `layout`, never changed or reused. `data` then holds one angle per pixel, at one image's size.
    """
    lossy: bool = False
    """From a file whose compression mixed neighbouring pixels, and so their angles."""

    @property
    def full_scale(self) -> float:
        return full_scale(self.bit_depth)

    @property
    def split(self) -> bool:
        """Whether all four angles were given at every pixel, so that nothing is interpolated."""
        return self.interleaved is not None

    def joined(self) -> Frame:
        """A plain mosaic with every raw value, for storing, averaging and calibrating."""
        if self.interleaved is None:
            return self
        return replace(self, data=self.interleaved, interleaved=None)

    def separated(self) -> Frame:
        """The reverse of `joined`: each 2×2 cell becomes one pixel with four angles."""
        cells = np.array(self.data)
        cells.flags.writeable = False
        return replace(self, data=one_angle_per_pixel(cells), interleaved=cells)


def one_angle_per_pixel(interleaved: np.ndarray) -> np.ndarray:
    """The (H, W) mosaic that a sensor of the same layout would see of four interleaved images."""
    data = np.empty((interleaved.shape[0] // 2, interleaved.shape[1] // 2), interleaved.dtype)
    for y, x in np.ndindex(2, 2):
        data[y::2, x::2] = interleaved[3 * y :: 4, 3 * x :: 4]
    return data
