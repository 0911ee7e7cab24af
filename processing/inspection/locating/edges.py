"""Points on a part's outline, each found again along its normal to a fraction of a pixel."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from .pictures import spread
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
        local = along + 1j * (self.lengths[:, None] * beside)[:, :, None]
        normals = (self.normals * pose.turn).astype(np.complex64)[:, None, None]
        points = pose.place(self.points).astype(np.complex64)[:, None, None]
        values = sample(points + normals * local.astype(np.complex64)).mean(axis=2)
        return Profiles(self, values / scales[:, None])


@dataclass(frozen=True, eq=False)
class Profiles:
    edges: Edges
    values: np.ndarray
    """(1 or 4, n, samples)"""

    def slopes(self) -> np.ndarray:
        return self.values.mean(axis=0) @ _SLOPES

    def ranges(self) -> np.ndarray:
        return np.ptp(self.values.mean(axis=0), axis=1)

    def match(self, contrast: float = 1.0) -> "Match":
        """`contrast` is this part's over the taught one's."""
        edges, expected = self.edges, self.edges.slopes * min(contrast, 1.0)
        plain = self.slopes() / expected[:, None]
        shapes, slopes = [plain], self.values @ _SLOPES
        spare = self.ranges() - 1.3 * max(contrast, 1.0) * edges.ranges
        if len(self.values) > 1:
            # Where the polarization changes at a sharp edge, the mosaic turns some of that into
            # brightness, and so moves the edge. The four angles taken one by one do not.
            change = slopes[:, :, _REACH - 2 : _REACH + 3].mean(axis=2, keepdims=True)
            polarization = change.std(axis=0)[:, 0]
            polarized = polarization > 0.5 * abs(expected)
            spare -= _FALSE_RANGE * polarization
            if polarized.any():
                along = (slopes * change).mean(axis=0)
                along /= np.maximum(along[:, _REACH - 2 : _REACH + 3].max(axis=1), 1e-12)[:, None]
                shapes.append(np.where(polarized[:, None], along, plain))
        offsets, peaks = np.stack([_nearest_peaks(each) for each in shapes], axis=1)
        hidden = spare > np.median(edges.ranges) * 0.5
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
        for widest in (3, 1.5, 0.7, 0.5, 0):
            weighted = rows.T * weights
            fit = np.linalg.solve(weighted @ rows + 1e-3 * np.eye(4), weighted @ offsets)
            left = offsets - rows @ fit
            weights = 1 / (1 + (left / max(2 * spread(left), widest * edges.pitch, 1e-3)) ** 4)
        fit[3] = np.clip(fit[3], -_MOST_RESIZING * lever, _MOST_RESIZING * lever)
        moved = basis @ fit
        better = pose.moved(complex(*fit[:2]) * pose.turn, np.degrees(fit[2] / lever))
        left = replace(self, offsets=self.offsets - moved, plain_offsets=self.plain_offsets - moved)
        return better, left, float(abs(fit[:3]).sum())

    @property
    def jitter(self) -> float:
        """The pixels by which neighbouring offsets differ through noise."""
        bends = np.diff(self.offsets, 2)  # Edges that cross at an angle are no noise.
        return spread(bends[~np.isnan(bends)]) / np.sqrt(3)

    def misfits(self, tolerance: float) -> np.ndarray:
        """The points that are out of place, each with a neighbour that is too."""
        tolerance = min(max(tolerance, 3 * self.jitter), 2 * tolerance)
        good = (abs(self.offsets) <= tolerance) | (abs(self.plain_offsets) <= tolerance)
        bad = ~good & ~self.hidden
        return bad & (np.roll(bad, 1) | np.roll(bad, -1))

    @property
    def growth(self) -> float:
        """Pixels by which the outline lies further out than was taught."""
        both = np.stack([self.offsets, self.plain_offsets])
        both = both[:, (self.edges.contours == 0) & ~self.hidden & ~np.isnan(both).any(axis=0)]
        return float(min(np.median(both, axis=1), key=abs)) if both.size else 0.0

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
        around = np.stack([np.roll(self.peaks, shift) for shift in range(-2, 3)])
        columns = np.sort(around, axis=0)[2, :, None] + _STEPS
        aligned = np.take_along_axis(self.slopes, columns.clip(0, 2 * _REACH)[None], axis=2)
        aligned *= (columns >= 0) & (columns <= 2 * _REACH)
        aligned = np.concatenate([aligned, aligned.mean(axis=0, keepdims=True)])
        aligned *= np.sign(self.edges.slopes)[:, None]
        widths = np.full((2, _DIRECTIONS), np.nan)
        for direction in range(_DIRECTIONS):
            apart = abs((facing - direction + _DIRECTIONS / 2) % _DIRECTIONS - _DIRECTIONS / 2)
            chosen = (apart < 0.8) & ~self.hidden
            if chosen.sum() >= max(6, len(facing) / 16):
                typical = np.median(aligned[:, chosen], axis=1)
                heights = np.ptp(typical.cumsum(axis=1), axis=1)
                steepest = np.maximum(abs(typical).max(axis=1), 1e-12)
                by_angles = heights[:-1].sum() / steepest[:-1].sum()
                widths[:, direction] = by_angles, heights[-1] / steepest[-1]
        return widths * self.edges.pitch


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
    return edges, steep & (abs(offsets) < 0.5 * edges.pitch)
