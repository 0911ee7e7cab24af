"""Finding bad pixels in frames of any scene, still or moving.

A pixel must stand out from three things: the noise at its brightness, the detail around it, and
its four neighbours, onto which a lens would have spread any real speck of light or shade.
"""

import math
from typing import NamedTuple

import numpy as np

from ...acquisition.depth import full_scale
from . import fields
from .capture import Capture, clipped
from .faults import marked, merged
from .model import Fault

FALSE_ALARMS_PER_MILLION = 1
"""The most healthy pixels that are marked. Noise alone is allowed a hundredth of it."""
_CHANCE = FALSE_ALARMS_PER_MILLION / 1e8
_LEAST_EXCESS, _LEAST_SHORTFALL, _LEAST_STUCK_ERROR = 0.08, 0.04, 0.02
"""Of full scale. Smaller errors come and go with the exposure, and are left to dark frames."""
_LEAST_LOSS = 0.2
_MOST_NOISE = 0.015
_TIMES_DETAIL, _TIMES_UNREST = 5, 3
_MOST_SPREAD = 0.1
"""The share of a pixel's error that may show in the pixels beside it."""
_REACH = 4
_OTHERS_BAD = 4
"""So many of the pixels within reach may be bad too, without counting as detail."""
_AROUND = np.array(list(np.ndindex(2 * _REACH + 1, 2 * _REACH + 1))) - _REACH
_AROUND = _AROUND[_AROUND.any(axis=1)]
_BESIDE = np.abs(_AROUND).sum(axis=1) == 1
_DISTANCE = np.abs(_AROUND).max(axis=1)
_AT_ONCE = 50_000


class SceneFaults(NamedTuple):
    faults: np.ndarray
    judged: float
    """The share of the frame that is bright and plain enough to show a dead pixel."""


def faults_in_scene(shot: Capture, mean: np.ndarray) -> SceneFaults:
    """`mean` is that of the frames, free of any known fixed pattern and black level."""
    scene = _Scene(shot, mean)
    wrong = scene.lone() | scene.stuck()
    faults = merged(
        marked(scene.flickering(), Fault.FLICKERING),
        marked(wrong & (scene.excess < 0), Fault.DEAD),
        marked(wrong, Fault.HOT),
    )
    return SceneFaults(faults, scene.share_judged())


class _Scene:
    def __init__(self, shot: Capture, mean: np.ndarray) -> None:
        from scipy.special import ndtri

        assert shot.scatter is not None
        self._shot, self._scatter, self._mean = shot, shot.scatter, mean
        period = shot.layout.period
        self._same_site = (period == _DISTANCE) & ~(_AROUND % period).any(axis=1)
        self._top = full_scale(shot.sensor.bit_depth)
        self._usual, roughness = np.empty_like(mean), np.empty_like(mean)
        for site in fields.sites(shot.layout):
            self._usual[site] = _local_median(mean[site])
            roughness[site] = _local_median(np.abs(mean[site] - self._usual[site]))
        self.excess = mean - self._usual
        self._size = np.abs(self.excess)
        self._clipped = clipped(shot, shot.sensor)
        self._step = min(shot.step, self._top / 255)
        self._variance = _variance_by_level(shot.mean, shot.scatter, shot.count)
        # The margins cover the error of that estimate, and values that flip between two steps.
        self._noise = np.sqrt(1.2 * self._variance + self._step**2 / 4 + (1e-5 * self._top) ** 2)
        by_chance = -ndtri(_CHANCE / 2) * self._noise / math.sqrt(shot.count)
        self._least = np.maximum(by_chance.astype(np.float32), _TIMES_DETAIL * roughness)

    def lone(self) -> np.ndarray:
        """Pixels that read too high or too low in every frame."""
        shortfall = np.maximum(_LEAST_LOSS * self._usual, _LEAST_SHORTFALL * self._top)
        found = (self.excess > _LEAST_EXCESS * self._top) | (-self.excess > shortfall)
        found &= self._size > self._least
        found &= self._size > 3 * self._scatter / math.sqrt(self._shot.count)  # Not a brief glint.
        for at in _batches(found):
            size = self._size[at]
            around = _around(self.excess, at) * np.sign(self.excess[at])[:, None]
            spread, detail = _largest(around[:, _BESIDE], 1), _largest(abs(around), _OTHERS_BAD)
            # A pixel on a corner or a thin line has at least two like it.
            unlike = np.abs(_around(self._mean, at)[:, self._same_site] - self._mean[at][:, None])
            alone = (np.sort(unlike)[:, 1] > size / 2) & (spread < _MOST_SPREAD * size)
            alone &= ~_runs_on(around > size[:, None] / 2)
            found[at] = alone & (size > _TIMES_DETAIL * detail) & self._not_from_clipping(at)
        return found

    def stuck(self) -> np.ndarray:
        """Pixels with no noise, which gives them away even in clusters."""
        from scipy.special import erf

        raw, still = self._shot.mean, self._scatter == 0
        found = still & (self._size > np.maximum(self._least, _LEAST_STUCK_ERROR * self._top))
        found &= ~self._clipped  # Glints clip.
        for at in _batches(found):
            repeats = erf(self._step / np.sqrt(8 * self._variance[at] + 1e-30))
            telling = (raw[at] == 0) | (repeats ** (self._shot.count - 1) < 1e-3)
            others = _around(still, at)
            alike = others & (_around(raw, at) == raw[at][:, None])
            small = ~_runs_on(alike) & (others.mean(axis=1) < 0.75)
            telling &= self._not_from_clipping(at)
            detail = _largest(np.where(alike, 0, _around(self._size, at)), _OTHERS_BAD)
            found[at] = telling & small & (self._size[at] > _TIMES_DETAIL * detail)
        return found

    def flickering(self) -> np.ndarray:
        from scipy.special import chdtri

        degrees = self._shot.count - 1
        unrest = self._scatter / self._noise
        found = unrest > math.sqrt(chdtri(degrees, _CHANCE) / degrees)
        for at in _batches(found):
            spread = _largest(_around(unrest, at)[:, _BESIDE], 1)
            alone = spread**2 < 2 + (_MOST_SPREAD * unrest[at]) ** 2
            # Motion elsewhere passes for noise, so the calm of the pixels nearby counts too.
            around = _around(self._scatter, at)
            calm = np.maximum(np.median(around, axis=1), self._step / 3)
            allowed = np.hypot(2 * calm, _MOST_SPREAD * self._scatter[at])
            alone &= _largest(around[:, _BESIDE], 1) < allowed
            motion = _largest(around, _OTHERS_BAD)
            # A scene that moves, unlike noise, has rare peaks such as passing glints.
            times = np.where(motion > _MOST_NOISE * self._top, 2, 1) * _TIMES_UNREST
            found[at] = alone & (self._scatter[at] > times * motion)
        return found

    def share_judged(self) -> float:
        random = np.random.default_rng(0)
        at = tuple(random.integers(length, size=4000) for length in self._size.shape)
        detail = _largest(_around(self._size, at), _OTHERS_BAD)
        least = np.maximum(self._least[at], _LEAST_SHORTFALL * self._top)
        return float(np.mean(self._usual[at] > np.maximum(least, _TIMES_DETAIL * detail)))

    def _not_from_clipping(self, at: tuple[np.ndarray, ...]) -> np.ndarray:
        """Clipping hides detail, so beside it only a pixel that is nearly black is sure."""
        few = _around(self._clipped, at).sum(axis=1) <= _OTHERS_BAD
        return few | (-self.excess[at] > 0.75 * self._usual[at])


def _variance_by_level(mean: np.ndarray, scatter: np.ndarray, count: int) -> np.ndarray:
    """For each pixel, the usual variance of pixels as bright: shot noise grows with the light."""
    from scipy.special import chdtri

    levels, variances = fields.thinned(mean).ravel(), fields.thinned(scatter).ravel() ** 2
    edges = np.unique(
        [*np.quantile(levels, np.linspace(0, 1, 17)), *np.linspace(levels.min(), levels.max(), 33)]
    )
    bins = np.searchsorted(edges, levels)
    filled = [bins == one for one in np.flatnonzero(np.bincount(bins) >= 30)] or [bins >= 0]
    centres = np.array([np.median(levels[members]) for members in filled])
    usual = np.array([np.median(variances[members]) for members in filled])
    usual *= (count - 1) / chdtri(count - 1, 0.5)  # From the median to the mean.
    # Between two levels the noisier counts, since clipping makes noise fall abruptly.
    between = np.maximum([usual[0], *usual], [*usual, usual[-1]]).astype(np.float32)
    return between[np.searchsorted(centres, mean)]


def _batches(where: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    rows, columns = np.nonzero(where)
    starts = range(0, len(rows), _AT_ONCE)
    return [(rows[n : n + _AT_ONCE], columns[n : n + _AT_ONCE]) for n in starts]


def _around(values: np.ndarray, at: tuple[np.ndarray, ...]) -> np.ndarray:
    """(pixels, neighbours). Beyond a border, the neighbour opposite stands in."""
    places = []
    for centre, shifts, length in zip(at, _AROUND.T, values.shape, strict=True):
        place = centre[:, None] + shifts
        places.append(np.where((place < 0) | (place >= length), centre[:, None] - shifts, place))
    return values[tuple(places)]


def _runs_on(alike: np.ndarray) -> np.ndarray:
    """Whether such neighbours continue to the end of the reach, as a line in the scene does."""
    inner, outer = (alike[:, n == _DISTANCE].any(axis=1) for n in (_REACH - 1, _REACH))
    return np.asarray(inner & outer)


def _largest(values: np.ndarray, skipped: int) -> np.ndarray:
    """Of each row, once its `skipped` largest are left out."""
    return np.partition(values, -1 - skipped, axis=1)[:, -1 - skipped]


def _local_median(values: np.ndarray) -> np.ndarray:
    import cv2

    # Reflected, or a bad pixel at the border would be counted many times over.
    return cv2.medianBlur(np.pad(values, 2, mode="reflect"), 5)[2:-2, 2:-2]
