"""Points on a part's outline, each found again along its normal to a fraction of a pixel."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from .pictures import median, neighbours, spread
from .pose import Pose

Sampler = Callable[[np.ndarray], np.ndarray]
"""From (n, ...) points, (1 or 4, n, ...) values: the brightness, or that at each angle."""

_REACH = 7
"""An edge is sought this many samples to either side."""
_MARGIN = 3
_LEAST_STRENGTH = 0.3
_DIRECTIONS = 8
_FALSE_RANGE = 3.5  # The most brightness that the mosaic makes of a unit slope of polarization.
_MOST_RESIZING = 0.005  # A lens's distortion, or a part that lies a little higher, does this much.


def _slope_filter() -> np.ndarray:
    """The derivative of a Gaussian, from a profile to the slopes within reach."""
    apart = np.arange(-_REACH - _MARGIN, _REACH + _MARGIN + 1)[:, None] - _STEPS
    weights = apart * np.exp(-(apart**2) / 2)
    return (weights / (weights * apart).sum(axis=0)).astype(np.float32)


_STEPS = np.arange(-_REACH, _REACH + 1)
_SLOPES = _slope_filter()
_RIDGE = 1e-3 * np.eye(4)
_NEAR = np.where(abs(_STEPS) <= 2, 0.2, 0).astype(np.float32)[:, None]


@dataclass(frozen=True, eq=False)
class Edges:
    """In the taught frame, in order along each contour."""

    pitch: float
    """Pixels between the samples along a normal."""
    abreast: int
    """Profiles that are averaged for each point."""
    points: np.ndarray
    normals: np.ndarray
    """Pointing away from the material."""
    contours: np.ndarray
    """0 for the outline, and a number for each hole."""
    lengths: np.ndarray
    """Of the piece of contour that each point stands for."""
    slopes: np.ndarray
    """Of the contrast, per sample outwards."""
    ranges: np.ndarray
    """From the darkest to the brightest of each profile."""

    def only(self, kept: np.ndarray) -> Self:
        arrays = {field.name: getattr(self, field.name)[kept] for field in fields(self)[2:]}
        return replace(self, **arrays)

    def read(self, sample: Sampler, pose: Pose, scales: np.ndarray) -> "Profiles":
        """`scales` turns the values at each point into contrast."""
        along = np.arange(-_REACH - _MARGIN, _REACH + _MARGIN + 1) * self.pitch
        beside = (np.arange(self.abreast) - (self.abreast - 1) / 2) / self.abreast
        normals = self.normals * pose.turn
        starts = pose.place(self.points) + 1j * normals * self.lengths * beside[:, None]
        lines = (normals[:, None] * along).astype(np.complex64)
        values = sample(starts.astype(np.complex64)[:, :, None] + lines).sum(axis=1)
        return Profiles(self, values / (self.abreast * scales[:, None]))


@dataclass(frozen=True, eq=False)
class Profiles:
    edges: Edges
    values: np.ndarray
    """(1 or 4, n, samples)"""

    def slopes(self) -> np.ndarray:
        return self._brightness @ _SLOPES

    def ranges(self) -> np.ndarray:
        return np.ptp(self._brightness.T.copy(), axis=0)  # Quicker than along short rows.

    @cached_property
    def _brightness(self) -> np.ndarray:
        return self.values.mean(axis=0)

    def match(self, contrast: float = 1.0) -> "Match":
        """`contrast` is this part's over the taught one's."""
        edges, expected = self.edges, self.edges.slopes * min(contrast, 1.0)
        plain = self.slopes() / expected[:, None]
        shapes, slopes = [plain], self.values @ _SLOPES
        spare = self.ranges() - 1.3 * max(contrast, 1.0) * edges.ranges
        if len(self.values) > 1:
            # Where the polarization changes at a sharp edge, the mosaic turns some of that into
            # brightness, and so moves the edge. The four angles taken one by one do not.
            change = slopes @ _NEAR
            polarization = change.std(axis=0)[:, 0]
            polarized = polarization > 0.5 * abs(expected)
            # A dead pixel changes one angle too, but only close to itself.
            across = (self.values[:, :, _MARGIN] - self.values[:, :, -1 - _MARGIN]).std(axis=0)
            spare -= np.minimum(_FALSE_RANGE * polarization, 1.5 * across)
            if polarized.any():
                along = (slopes * change).mean(axis=0)
                along /= np.maximum(along[:, _REACH - 2 : _REACH + 3].max(axis=1), 1e-12)[:, None]
                shapes.append(np.where(polarized[:, None], along, plain))
        offsets, peaks = np.stack([_nearest_peaks(each) for each in shapes], axis=1)
        hidden = spare > median(edges.ranges) * 0.5
        offsets *= edges.pitch
        return Match(edges, offsets[-1], offsets[0], hidden, slopes, peaks[-1].astype(int))


@dataclass(frozen=True, eq=False)
class Match:
    edges: Edges
    offsets: np.ndarray
    """Pixels outwards from where each point was sought; NaN if no edge is there."""
    plain_offsets: np.ndarray
    """The same by brightness alone, which a stressed spot near the edge does not disturb."""
    hidden: np.ndarray
    """Something far darker or brighter than the part lies on the point."""
    slopes: np.ndarray
    """(1 or 4, n, samples)"""
    peaks: np.ndarray
    """The sample at which each edge lies."""

    def fitted(self, pose: Pose, turns: bool) -> tuple[Pose, Self, float]:
        """The pose that fits best, the offsets that are left, and the most a point moved."""
        edges = self.edges
        normals, arms = edges.normals, edges.points - complex(*pose.centre)
        lever = abs(arms).max()
        turning = (normals.conj() * -1j * arms).real / lever * turns
        growing = (normals.conj() * arms).real / lever
        basis = np.stack([np.real(normals), np.imag(normals), turning, growing], axis=1)
        usable = ~np.isnan(self.offsets) & ~self.hidden
        rows, offsets = basis[usable], self.offsets[usable]
        fit, weights = np.zeros(4), np.ones(len(rows))
        for widest in (3, 1.2, 0.5, 0):
            weighted = rows.T * weights
            fit = np.linalg.solve(weighted @ rows + _RIDGE, weighted @ offsets)
            left = offsets - rows @ fit
            if widest:
                weights = 1 / (1 + ((left / max(2 * spread(left), widest * edges.pitch)) ** 2) ** 2)
        fit[3] = np.clip(fit[3], -_MOST_RESIZING * lever, _MOST_RESIZING * lever)
        moved = basis @ fit
        better = pose.moved(complex(*fit[:2]) * pose.turn, np.degrees(fit[2] / lever))
        left = replace(self, offsets=self.offsets - moved, plain_offsets=self.plain_offsets - moved)
        return better, left, float(abs(fit[:3]).sum())

    @cached_property
    def jitter(self) -> float:
        """The pixels by which neighbouring offsets differ through noise."""
        bends = np.diff(self.offsets, 2)  # Edges that cross at an angle are no noise.
        return spread(bends[~np.isnan(bends)]) / np.sqrt(3)

    def strays(self, tolerance: float) -> np.ndarray:
        """The points that are out of place."""
        good = (abs(self.offsets) <= tolerance) | (abs(self.plain_offsets) <= tolerance)
        return ~good & ~self.hidden

    def misfits(self, tolerance: float) -> np.ndarray:
        """The points that stray by more than noise explains, each with a neighbour that does."""
        bad = self.strays(min(max(tolerance, 3.5 * self.jitter), 3 * tolerance))
        return bad & (neighbours(bad, 1).sum(axis=1) > 1) if bad.any() else bad

    @property
    def growth(self) -> float:
        """Pixels by which the outline lies further out than was taught."""
        both = np.stack([self.offsets, self.plain_offsets])
        both = both[:, (self.edges.contours == 0) & ~self.hidden & ~np.isnan(both).any(axis=0)]
        return min(map(median, both), key=abs) if both.size else 0.0

    def is_wider_than(self, pixels: float) -> bool:
        """Whether the edges that face some way are."""
        return bool((self.widths().min(axis=0) > pixels).any())

    def widths(self) -> np.ndarray:
        """For each direction, the pixels that the edges' height takes at their steepest slope.

        (2, directions): in the single angles, which stress near the edge disturbs, and in the
        brightness, which the mosaic does. NaN where too few edges face that way.
        """
        facing = np.angle(self.edges.normals) / np.pi * _DIRECTIONS
        # Lined up by its own peak, a noisy profile would look sharp.
        columns = np.sort(neighbours(self.peaks, 2))[:, 2] + _STEPS[:, None]
        places = columns.clip(0, 2 * _REACH) + len(_STEPS) * np.arange(len(facing))
        aligned = self.slopes.reshape(len(self.slopes), -1).take(places, axis=1)
        aligned *= ((columns >= 0) & (columns <= 2 * _REACH)) * np.sign(self.edges.slopes)
        aligned = np.concatenate([aligned, aligned.mean(axis=0, keepdims=True)])
        apart = (facing - np.arange(_DIRECTIONS)[:, None] + _DIRECTIONS / 2) % _DIRECTIONS
        groups = (abs(apart - _DIRECTIONS / 2) < 0.8) & ~self.hidden
        typical = np.full((len(aligned), len(_STEPS), _DIRECTIONS), np.nan)
        for direction, chosen in enumerate(map(np.flatnonzero, groups)):
            if len(chosen) >= max(6, len(facing) / 16):
                typical[..., direction] = _middle(aligned.take(chosen, axis=2))
        heights = np.ptp(typical.cumsum(axis=1), axis=1)
        steepest = np.maximum(abs(typical).max(axis=1), 1e-12)
        by_angles = heights[:-1].sum(axis=0) / steepest[:-1].sum(axis=0)
        widths = np.stack([by_angles, heights[-1] / steepest[-1]])
        return widths * self.edges.pitch


def _middle(values: np.ndarray) -> np.ndarray:
    """The mean of the middle half, along the last axis."""
    quarter = values.shape[-1] // 4
    return np.sort(values)[..., quarter : values.shape[-1] - quarter].mean(axis=-1)


def _nearest_peaks(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place of the peak that is most likely the edge, in samples, and its index."""
    before, middle, after = shapes[:, :-2], shapes[:, 1:-1], shapes[:, 2:]
    merit = np.minimum(middle, 0.8) - 0.05 * abs(_STEPS[1:-1])
    is_peak = (middle >= before) & (middle > after) & (middle > _LEAST_STRENGTH)
    best = np.where(is_peak, merit, -9).argmax(axis=1)
    rows, found = np.arange(len(shapes)), is_peak.any(axis=1)
    a, b, c = before[rows, best], middle[rows, best], after[rows, best]
    fraction = (a - c) / (2 * np.minimum(a - 2 * b + c, -1e-9))
    offsets = np.where(found, _STEPS[1:-1][best] + fraction, np.nan)
    return offsets, np.where(found, best + 1, _REACH)


def settled(
    edges: Edges, sample: Sampler, scales: np.ndarray, within: float
) -> tuple[Edges, np.ndarray]:
    """Rough points, whose slopes give only a sign, moved onto the steepest edge `within` so
    many pixels; and which of them lie on one."""
    near = abs(_STEPS) * edges.pitch <= max(within, edges.pitch)
    sign, at_rest = np.sign(edges.slopes), Pose()
    steepest = offsets = np.zeros(0)
    for _ in range(2):
        profiles = edges.read(sample, at_rest, scales)
        steepest = np.maximum((profiles.slopes() * sign[:, None])[:, near].max(axis=1), 1e-6)
        edges = replace(edges, slopes=sign * steepest, ranges=profiles.ranges())
        offsets = replace(profiles, edges=edges).match().offsets
        edges = replace(edges, points=edges.points + np.nan_to_num(offsets) * edges.normals)
        near = abs(_STEPS) <= 1
    steep = steepest > _LEAST_STRENGTH * np.median(steepest)
    # The mosaic and a glint make single edges steeper than they will be again.
    edges = replace(edges, slopes=sign * np.minimum(steepest, np.median(steepest)))
    # A dead pixel or dust leads a point astray.
    clean = edges.ranges < 1.6 * np.sort(neighbours(edges.ranges, 4))[:, 4]
    return edges, steep & clean & (abs(offsets) < 0.5 * edges.pitch)
