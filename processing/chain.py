"""The one way from a frame to numbers: correct raw → demosaic → Stokes → denoise.

The window, recording, batch processing and inspection all use it, so their numbers agree.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..acquisition import Frame
from .box import Box
from .denoise.noise import Noise, estimate_noise
from .methods import find_method
from .mosaic import Mosaic, Task
from .polarization import dolp, rotated
from .reconstruction import Channel, Reconstruction, reconstruct
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Result:
    """A processed frame. Any thread may ask it for any part; what it returns is not to be changed.

    A `box` must lie inside the frame, and None means all of it.
    """

    frame: Frame
    """As acquired, before any correction."""
    settings: Settings
    reconstruction: Reconstruction
    notes: tuple[str, ...] = ()
    """Reasons to doubt these numbers, a line each."""

    @property
    def whole(self) -> Box:
        return Box.whole(self.frame.data.shape)

    @property
    def dolp_is_relative(self) -> bool:
        return self.frame.thermal

    @cached_property
    def noise(self) -> Noise:
        return estimate_noise(self.frame.data, self.frame.layout, self.frame.full_scale)

    def stokes_noise(self, s0: np.ndarray, step: int = 1) -> np.ndarray:
        """σ of S1, and of S2, where this result gave `s0` at `step`."""
        return np.sqrt(self.noise.variance(s0)) * min(1, 8**0.5 / step)

    @property
    def repaired(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns of the bad pixels that were replaced."""
        return np.empty(0, int), np.empty(0, int)

    def planes(self, box: Box | None = None, channel: Channel | None = None) -> np.ndarray:
        """(4, h, w) at the sensor's own four angles."""
        return self.reconstruction.planes(box or self.whole, channel or self.settings.channel)

    def stokes(
        self, box: Box | None = None, step: int = 1, channel: Channel | None = None
    ) -> np.ndarray:
        """(3, h // step, w // step): means over step×step blocks of the full resolution."""
        s = self.reconstruction.stokes(box or self.whole, step, channel or self.settings.channel)
        return rotated(s, math.radians(self.settings.zero_deg)) if self.settings.zero_deg else s

    def rgb(self, box: Box | None = None, step: int = 1) -> np.ndarray:
        """Linear S0 of a colour sensor's red, green and blue, (3, h // step, w // step)."""
        return self.reconstruction.rgb(box or self.whole, step)

    def dolp(self, stokes: np.ndarray, step: int = 1) -> np.ndarray:
        """Per-pixel DoLP of Stokes values that this result gave at `step`."""
        return dolp(stokes)


class Chain:
    """Processes the frames of one stream, in order, on one thread at a time."""

    def process(self, frame: Frame, settings: Settings, task: Task | None = None) -> Result:
        mosaic = Mosaic(frame.data, frame.layout, frame.full_scale, task or Task())
        reconstruction = reconstruct(mosaic, find_method(settings.method), frame.planes)
        return Result(frame, settings, reconstruction)
