"""Frames of one steady target, reduced to their mean and their scatter."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...acquisition import Frame
from ...acquisition.depth import full_scale
from ...acquisition.errors import InputError
from ...acquisition.layout import Layout
from .fields import thinned
from .model import Sensor


@dataclass(frozen=True, eq=False)
class Capture:
    name: str
    """How messages call it, such as ``the dark frames``."""
    sensor: Sensor
    count: int
    mean: np.ndarray
    scatter: np.ndarray | None
    """Each pixel's standard deviation over time; None for a single frame."""
    step: float = 1.0
    """The smallest difference between values, such as 16 for 12 bits at the top of a word."""
    black_level: float | None = None
    """As the source states it. It is still in `mean`."""

    @property
    def layout(self) -> Layout:
        return Layout(self.sensor.layout)


class Accumulator:
    """Takes frames one by one, so that they need not be kept."""

    def __init__(self, name: str) -> None:
        self.name, self.count = name, 0
        self._sensor: Sensor | None = None
        self._black_level: float | None = None
        self._first = self._sum = self._squares = np.empty(0, np.float32)

    def add(self, frame: Frame) -> None:
        if frame.planes is not None:
            raise InputError(f"There is no raw stream in {self.name}: record with --streams raw.")
        frame = frame.joined()
        sensor = Sensor.of(frame)
        if self._sensor is None:
            self._sensor, self._first = sensor, frame.data.astype(np.float32)
            self._sum, self._squares = np.zeros((2, *frame.data.shape), np.float32)
        else:
            self._sensor = agreed(self._sensor, sensor, f"within {self.name}")
            # Sums of differences from the first frame stay exact in float32.
            change = frame.data - self._first
            self._sum += change
            self._squares += np.square(change, out=change)
        self.count, self._black_level = self.count + 1, frame.black_level

    def finish(self) -> Capture:
        if self._sensor is None:
            raise InputError(f"There are no frames in {self.name}: give at least one.")
        shift, scatter = self._sum / self.count, None
        if self.count > 1:
            scatter = np.sqrt(np.maximum(self._squares - self._sum * shift, 0) / (self.count - 1))
        steps = np.diff(np.unique(thinned(self._first)))
        step = float(steps.min()) if len(steps) else 1.0
        mean = self._first + shift
        return Capture(self.name, self._sensor, self.count, mean, scatter, step, self._black_level)


def capture(frames: Iterable[Frame], name: str) -> Capture:
    accumulator = Accumulator(name)
    for frame in frames:
        accumulator.add(frame)
    return accumulator.finish()


def common_sensor(*captures: Capture) -> Sensor:
    sensor = captures[0].sensor
    for other in captures[1:]:
        sensor = agreed(sensor, other.sensor, f"between {captures[0].name} and {other.name}")
    return sensor


def agreed(first: Sensor, second: Sensor, where: str) -> Sensor:
    """What two sets of frames say together. Refuses if the camera was set differently."""
    compared = {
        "frame size or region": (first.roi, second.roi),
        "layout": (first.layout, second.layout),
        "camera": (first.camera or None, second.camera or None),
        "pixel format": (first.pixel_format or None, second.pixel_format or None),
        "exposure": (first.exposure_us, second.exposure_us),
        "gain": (first.gain_db, second.gain_db),
    }
    if "float32" not in (first.sample_type, second.sample_type):
        compared["sample type"] = first.sample_type, second.sample_type
    for what, (one, other) in compared.items():
        if None not in (one, other) and one != other:
            cure = "turn automatic exposure off, and " if what == "exposure" else ""
            raise InputError(
                f"The {what} changes {where}, from {one} to {other}: "
                f"{cure}take all frames with the same settings."
            )
    # The depth of a plain file is guessed from its brightest pixel, too low for a dark frame.
    return first if first.bit_depth >= second.bit_depth else second


def clipped(shot: Capture, sensor: Sensor) -> np.ndarray:
    return shot.mean >= 0.98 * full_scale(sensor.bit_depth)
