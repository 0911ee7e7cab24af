"""The one way from a frame to numbers: black level → correct raw → demosaic → Stokes → denoise.

The window, recording, batch processing and inspection all use it, so their numbers agree.
Modules with kernels are imported where they are needed, since they load numba.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..acquisition import Frame
from ..acquisition.frame import one_angle_per_pixel
from ..acquisition.pool import SharedPool
from .box import Box
from .calibration.matching import match
from .calibration.model import Sensor
from .colour.dispatch import reconstruct
from .denoise.bias import debiased_dolp, noise_gain
from .denoise.noise import Noise, estimate_noise, noise_of_rows
from .engine.reconstruction import Channel, Reconstruction
from .engine.run import Input, corrected
from .methods import find_method
from .mosaic import Mosaic, Task, cell_planes
from .polarization import dolp, ideal_planes, stokes
from .settings import Settings

if TYPE_CHECKING:
    from .calibration.correction import Correction
    from .denoise.temporal import AdaptiveAverage, SlidingAverage

_black_pool = SharedPool(keep=4)


@dataclass(frozen=True, eq=False)
class Result:
    """A processed frame. Any thread may ask it for any part; what it returns is not to be changed.

    A `box` must lie inside the frame, and None means all of it.
    """

    frame: Frame
    """As acquired, before any correction."""
    settings: Settings
    reconstruction: Reconstruction
    input: Input
    """Of the demosaicking. For a split frame, its four images interleaved."""
    correction: Correction | None = None
    notes: tuple[str, ...] = ()
    """Reasons to doubt these numbers, a line each."""

    @property
    def mosaic(self) -> Mosaic:
        """As demosaicked: corrected and averaged."""
        mosaic = corrected(self.input)
        if self.frame.split:
            return replace(mosaic, data=one_angle_per_pixel(mosaic.data))
        return mosaic

    @property
    def black_known(self) -> bool:
        """Whether darkness reads 0 here, so that S0 is in proportion to exposure and gain."""
        calibration = self.settings.calibration
        calibrated = calibration is not None and calibration.removes_black_level
        return calibrated or self.frame.black_level is not None

    @property
    def whole(self) -> Box:
        return Box.whole(self.frame.data.shape)

    @property
    def dolp_is_relative(self) -> bool:
        calibration = self.settings.calibration
        if calibration is None:
            return self.frame.thermal
        thermal = self.frame.thermal or calibration.sensor.thermal
        return thermal and calibration.header.radiometry is None

    @cached_property
    def noise(self) -> Noise:
        mosaic = self.input
        if isinstance(mosaic, Mosaic):
            return estimate_noise(mosaic.data, mosaic.layout, mosaic.full_scale)
        raw = mosaic.raw
        return noise_of_rows(mosaic.rows, raw.data.shape, raw.layout, raw.full_scale)

    def stokes_noise(self, s0: np.ndarray, step: int = 1) -> np.ndarray:
        """σ of S1, and of S2, where this result gave `s0` at `step`."""
        gain = self._noise_gain(self.settings.channel, step, self.settings.denoise)
        return np.sqrt(self.noise.scaled(gain * abs(self._contrast)).variance(s0))

    @property
    def repaired(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns of the bad pixels that were replaced."""
        if self.correction is None:
            return np.empty(0, int), np.empty(0, int)
        rows, columns = self.correction.repair.rows, self.correction.repair.columns
        return (rows // 2, columns // 2) if self.frame.split else (rows, columns)

    def planes(self, box: Box | None = None, channel: Channel | None = None) -> np.ndarray:
        """(4, h, w) at the sensor's own four angles."""
        box, channel = box or self.whole, channel or self.settings.channel
        planes = self.reconstruction.planes(box, channel)
        if self._contrast == 1 and not self._strength:
            return planes
        return planes + ideal_planes(self._stokes(box, 1, channel, 0) - stokes(planes))

    def stokes(
        self, box: Box | None = None, step: int = 1, channel: Channel | None = None
    ) -> np.ndarray:
        """(3, h // step, w // step): means over step×step blocks of the full resolution."""
        settings = self.settings
        return self._stokes(box or self.whole, step, channel or settings.channel, settings.zero_deg)

    def displayed_stokes(self, box: Box, step: int) -> np.ndarray:
        """`stokes` for the screen, never to be measured or saved: within 0.1 count RMS of it."""
        return self._stokes(box, step, self.settings.channel, self.settings.zero_deg, step > 1)

    def rgb(self, box: Box | None = None, step: int = 1) -> np.ndarray:
        """Linear S0 of a colour sensor's red, green and blue, (3, h // step, w // step)."""
        return self.reconstruction.rgb(box or self.whole, step)

    def dolp(self, stokes: np.ndarray, step: int = 1) -> np.ndarray:
        """Per-pixel DoLP of Stokes values that this result gave at `step`."""
        if self.settings.debias:
            return debiased_dolp(stokes, self.stokes_noise(stokes[0], step))
        return dolp(stokes)

    @property
    def _contrast(self) -> complex:
        return self.correction.contrast if self.correction else 1

    @property
    def _strength(self) -> float:
        return self.settings.denoise if self.frame.planes is None else 0

    def _stokes(
        self, box: Box, step: int, channel: Channel, zero_deg: float, display: bool = False
    ) -> np.ndarray:
        if self._strength:
            from .denoise.spatial import denoised_stokes

            noise = self.noise.scaled(self._strength * self._noise_gain(channel, 2, 0))
            shape = self.frame.data.shape
            values = denoised_stokes(self.reconstruction, channel, shape, box, step, noise, display)
        elif display:
            values = self.reconstruction.displayed(box, step, channel)
        else:
            values = self.reconstruction.stokes(box, step, channel)
        if (factor := self._contrast * cmath.rect(1, -2 * math.radians(zero_deg))) != 1:
            from .engine.rotation import rotate_stokes

            rotate_stokes(values, factor)
        return values

    def _noise_gain(self, channel: Channel, step: int, denoise: float) -> float:
        method = None if self.frame.split else self.settings.method
        share = self.noise.typical / self.frame.full_scale
        return noise_gain(method, self.frame.layout, channel, share, step, denoise)


class Chain:
    """Processes the frames of one stream, in order, on one thread at a time."""

    def __init__(self) -> None:
        self._filter: SlidingAverage | AdaptiveAverage | None = None
        self._conditions: object = None
        self._last: tuple[Frame, np.ndarray] | None = None

    def process(self, frame: Frame, settings: Settings, task: Task | None = None) -> Result:
        """Raises Mismatch, an InputError, if the calibration is not for this frame."""
        raw = frame.joined()
        mosaic = Mosaic(raw.data, frame.layout, frame.full_scale, task or Task())
        correction, notes = None, ()
        if frame.planes is None:  # Stored planes have been through all of this.
            if settings.calibration:
                from .calibration.correction import prepared

                box, notes = match(settings.calibration.sensor, Sensor.of(raw))
                correction = prepared(settings.calibration, box)
            mosaic = self._cleaned(frame, mosaic, settings, correction)
        else:
            mosaic = replace(mosaic, data=_less(mosaic.data, frame.black_level or 0.0))
        method = find_method(settings.method)
        planes = cell_planes(corrected(mosaic)) if frame.split else frame.planes
        reconstruction = reconstruct(mosaic, method, planes, settings.channel)
        return Result(frame, settings, reconstruction, mosaic, correction, notes)

    def _cleaned(
        self, frame: Frame, mosaic: Mosaic, settings: Settings, correction: Correction | None
    ) -> Input:
        black = frame.black_level or 0.0
        if settings.calibration and settings.calibration.removes_black_level:
            black = 0.0
        if not settings.temporal:
            self._filter = self._conditions = self._last = None
            mosaic = replace(mosaic, data=_less(mosaic.data, black))
            return correction.of(mosaic) if correction else mosaic
        from .denoise.temporal import AdaptiveAverage, SlidingAverage

        def correct(data: np.ndarray) -> np.ndarray:
            data = _less(data, black)
            return correction.apply(data) if correction else data

        sensor = Sensor.of(frame.joined())
        conditions = sensor, settings.average, settings.motion_adaptive, correction, black
        went_back = self._last is not None and frame.index < self._last[0].index
        if self._filter is None or conditions != self._conditions or went_back:
            kind = AdaptiveAverage if settings.motion_adaptive else SlidingAverage
            self._filter, self._conditions, self._last = kind(settings.average), conditions, None
        if self._last is None or self._last[0] is not frame:
            # Raw frames are the smaller to keep, but a flickering pixel would look like motion.
            if isinstance(self._filter, SlidingAverage):
                data = correct(self._filter.add(mosaic.data))
            else:
                data = self._filter.add(replace(mosaic, data=correct(mosaic.data)))
            self._last = frame, data
        return replace(mosaic, data=self._last[1])


def _less(data: np.ndarray, black_level: float) -> np.ndarray:
    """Not clipped at 0, which would bias the means of dark pixels."""
    if not black_level:
        return data
    out = _black_pool.take(data.shape, np.float32)
    return np.subtract(data, np.float32(black_level), out=out, dtype=np.float32)
