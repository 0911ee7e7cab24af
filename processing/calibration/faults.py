"""Finding dead, hot and flickering pixels in frames of an even target."""

import numpy as np

from ...acquisition.depth import full_scale
from ...acquisition.layout import Layout
from . import fields
from .capture import Capture
from .model import Fault, Sensor

FRAMES_FOR_FLICKER = 4
_SIGMAS = 6
_LEAST_GAIN_ERROR, _MOST_GAIN_ERROR = 0.2, 0.7
_LEAST_OFFSET_ERROR = 0.02


def merged(*maps: np.ndarray) -> np.ndarray:
    """Where maps disagree on the cause, the earlier one decides."""
    faults = maps[0].copy()
    for other in maps[1:]:
        np.copyto(faults, other, where=faults == 0)
    return faults


def by_offset(dark: Capture, sensor: Sensor) -> np.ndarray:
    """A hot pixel's offset changes with temperature, so subtracting it is not enough."""
    excess = dark.mean - fields.baseline(dark.mean, dark.layout)
    least = _LEAST_OFFSET_ERROR * full_scale(sensor.bit_depth)
    return marked(excess > max(_SIGMAS * fields.spread(excess), least), Fault.HOT)


def by_response(response: np.ndarray, layout: Layout) -> np.ndarray:
    error = response / np.maximum(fields.baseline(response, layout), 1e-9) - 1
    limit = np.clip(_SIGMAS * fields.spread(error), _LEAST_GAIN_ERROR, _MOST_GAIN_ERROR)
    return marked(error < -limit, Fault.DEAD) | marked(error > limit, Fault.HOT)


def by_flicker(shot: Capture) -> np.ndarray:
    if shot.scatter is None or shot.count < FRAMES_FOR_FLICKER:
        return np.zeros(shot.mean.shape, np.uint8)
    rounding = 0.5 if shot.sensor.bit_depth > 1 else 1e-4
    usual = np.maximum(fields.baseline(shot.scatter, shot.layout), rounding)
    return marked(shot.scatter > _chance_ratio(shot.count) * usual, Fault.FLICKERING)


def _chance_ratio(frames: int) -> float:
    """A healthy pixel's scatter exceeds the usual by this less than once in a million."""
    return 2.5 + 3 / (frames - 1) ** 0.5


def marked(where: np.ndarray, fault: Fault) -> np.ndarray:
    return where * np.uint8(fault)
