"""One picture from a source."""

from collections.abc import Mapping
from dataclasses import dataclass, field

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

    @property
    def full_scale(self) -> float:
        return full_scale(self.bit_depth)
