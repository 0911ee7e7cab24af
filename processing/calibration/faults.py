"""Finding dead, hot and flickering pixels."""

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
    return _marked(excess > max(_SIGMAS * fields.spread(excess), least), Fault.HOT)


def by_response(response: np.ndarray, layout: Layout) -> np.ndarray:
    error = response / np.maximum(fields.baseline(response, layout), 1e-9) - 1
    limit = np.clip(_SIGMAS * fields.spread(error), _LEAST_GAIN_ERROR, _MOST_GAIN_ERROR)
    return _marked(error < -limit, Fault.DEAD) | _marked(error > limit, Fault.HOT)


def by_flicker(shot: Capture) -> np.ndarray:
    if shot.scatter is None or shot.count < FRAMES_FOR_FLICKER:
        return np.zeros(shot.mean.shape, np.uint8)
    rounding = 0.5 if shot.sensor.bit_depth > 1 else 1e-4
    usual = np.maximum(fields.baseline(shot.scatter, shot.layout), rounding)
    return _marked(shot.scatter > _chance_ratio(shot.count) * usual, Fault.FLICKERING)


def in_scene(shot: Capture, mean: np.ndarray) -> np.ndarray:
    """From frames of anything, still or moving. `mean` is theirs, free of known fixed pattern.

    A lens spreads light over neighbouring pixels, so a pixel that stands out alone is at fault.
    """
    assert shot.scatter is not None
    top = full_scale(shot.sensor.bit_depth)
    excess, roughness = np.empty_like(mean), np.empty_like(mean)
    for site in fields.sites(shot.layout):
        excess[site] = mean[site] - _local_median(mean[site])
        roughness[site] = _local_median(np.abs(excess[site]))
    size = np.abs(excess)
    alone = size > 4 * _rank_of_neighbours(size, 5)
    odd = alone & (size > np.maximum(12 * roughness, 0.04 * top))
    rows, columns = np.nonzero(odd)
    odd[odd] = _second_likest(mean, rows, columns, shot.layout.period) > size[odd] / 2
    # Stuck pixels give themselves away even in clusters: they have no noise.
    lively = fields.baseline(shot.scatter, shot.layout) > 0.4
    stuck = (shot.scatter == 0) & lively & (size > np.maximum(6 * roughness, 0.02 * top))
    stuck &= shot.mean < 0.98 * top  # Glints clip.
    unsteady = shot.scatter > _chance_ratio(shot.count) * np.maximum(
        _rank_of_neighbours(shot.scatter, 6), 0.5 if top > 1 else 1e-4
    )
    return merged(
        _marked(unsteady, Fault.FLICKERING),
        _marked((odd | stuck) & (excess < 0), Fault.DEAD),
        _marked(odd | stuck, Fault.HOT),
    )


def _second_likest(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, period: int
) -> np.ndarray:
    """How far each pixel is from the second most alike of its site's eight neighbours.

    A pixel on a corner or a thin line has at least two like it.
    """

    def beside(places: np.ndarray, length: int) -> list[np.ndarray]:
        before, after = places - period, places + period
        inside = np.where(before < 0, after, before), np.where(after < length, after, before)
        return [places, *inside]

    height, width = values.shape
    around = [values[y, x] for y in beside(rows, height) for x in beside(columns, width)]
    return np.sort(np.abs(around - values[rows, columns]), axis=0)[2]  # The first is itself.


def _chance_ratio(frames: int) -> float:
    """A healthy pixel's scatter exceeds the usual by this less than once in a million."""
    return 2.5 + 3 / (frames - 1) ** 0.5


def _marked(where: np.ndarray, fault: Fault) -> np.ndarray:
    return where * np.uint8(fault)


def _local_median(values: np.ndarray) -> np.ndarray:
    import cv2

    # Reflected, or a bad pixel at the border would be counted many times over.
    return cv2.medianBlur(np.pad(values, 2, mode="reflect"), 5)[2:-2, 2:-2]


def _rank_of_neighbours(values: np.ndarray, rank: int) -> np.ndarray:
    """Of the eight pixels around each, the one at `rank` when sorted from 0."""
    from scipy import ndimage

    ring = np.ones((3, 3), bool)
    ring[1, 1] = False
    return ndimage.rank_filter(values, rank, footprint=ring, mode="mirror")
