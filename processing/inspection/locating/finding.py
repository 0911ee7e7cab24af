"""Finds a taught part in a frame, or says why it is not there to be judged.

The object that differs from the background gives rough poses. The taught edges refine each,
first in cells and then in pixels, and a pose counts only if all of them are in place.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np

from ...chain import Result
from ...mosaic import Mosaic
from .background import Background, objects
from .edges import Edges, Match, Sampler, settled
from .outline import traced
from .pairs import is_pair
from .pictures import Grid, components, grown, median, sample_angles
from .pose import Pose, as_pairs
from .sighting import Problem, Sighting
from .taught import TaughtPart

THRESHOLD = 0.35
"""Of the taught contrast. What stands out more is an object."""
SPECK_SHARE = 0.03
"""Of the part's area. Anything smaller beside it is dirt."""
QUIET = 0.05
"""Of the taught contrast. With less noise than this, a single cell can be believed."""
_MOST_HIDDEN = 0.3
_MOST_CONTRAST = 5.0
_LEAST_MARKS = 0.55
_STILL_PX = 2.0
_BLURRED, _PLAINLY_BLURRED = 1.25, 1.4  # Times the taught edges' width.
_SIZE_SHARE = 0.5  # Of the tolerance, for the outline as a whole.
_OR_DAMAGED = ", or it is chipped, dirty or face down"
_OR_DEFOCUSED = ", or out of focus"

_backgrounds: WeakKeyDictionary[Result, tuple[Grid, Background]] = WeakKeyDictionary()


def find(
    result: Result, part: TaughtPart, empty: Result | None = None, previous: Sighting | None = None
) -> Sighting:
    """`empty` shows the empty station; without it, the station is taken to look as when taught.

    `previous` is the sighting in the frame before, of a source that runs freely. The part then
    counts as moving until it has been seen twice in the same place.
    """
    mosaic, taught = result.mosaic, part.lesson.mosaic
    if (mosaic.data.shape, mosaic.layout.period) != (taught.data.shape, taught.layout.period):
        height, width = taught.data.shape
        detail = f", which was taught on {width}×{height} pixels of layout {taught.layout}"
        return Sighting(Problem.ANOTHER_PART, detail)
    background = part.background
    if empty is not None and empty.frame.data.shape == mosaic.data.shape:
        background = _background_of(empty, part.grid)
    sighting = Search(mosaic, part, background).sighting()
    if previous is not None and sighting.pose and _has_moved(part, previous, sighting):
        return replace(sighting, problem=Problem.MOVING)
    return sighting


def _background_of(empty: Result, grid: Grid) -> Background:
    known = _backgrounds.get(empty)
    if known is None or known[0] != grid:
        known = _backgrounds[empty] = grid, Background(grid.brightness(empty.mosaic))
    return known[1]


def _has_moved(part: TaughtPart, before: Sighting, now: Sighting) -> bool:
    points = part.edges.points[::8]
    if before.pose is None:
        return True
    if before.any_angle or now.any_angle:
        points = np.array([complex(*part.centre)])
    apart = (abs(a.place(points) - b.place(points)).max() for a in before.poses for b in now.poses)
    return min(apart) > _STILL_PX


def _has_turn(poses: list[Pose], pose: Pose) -> bool:
    return any(abs(np.angle(pose.turn / other.turn, deg=True)) < 2 for other in poses)


@dataclass(frozen=True)
class Attempt:
    """How well the part fits in one pose."""

    pose: Pose
    problem: Problem | None = None
    detail: str = ""


class Search:
    def __init__(self, mosaic: Mosaic, part: TaughtPart, background: Background) -> None:
        self._mosaic, self._part, self._grid = mosaic, part, part.grid
        self._means = part.grid.means(mosaic)
        self.foreground = background.today(part.grid.smoothed(self._means), part.level)
        self._strength = self.foreground.strength(bool(part.level)) / np.float32(part.contrast)
        self._threshold = max(THRESHOLD, min(4 * self.foreground.noise / part.contrast, 0.6))
        self._mask = self._strength > self._threshold
        self._whole, self._area, self._next_area = objects(self._mask)

    def sighting(self) -> Sighting:
        speck = SPECK_SHARE * self._part.silhouette.area
        if self._area < speck:
            return self._nothing()
        if self._next_area >= speck:
            return Sighting(Problem.OUT_OF_VIEW if self._is_cut_up() else Problem.TWO_PARTS)
        sighting = self._of_one_object()
        if sighting.problem:
            sighting = self._explained(sighting)
        return replace(sighting, surround=self.foreground.surround(self._whole))

    def _nothing(self) -> Sighting:
        background, detail = self.foreground.background, ""
        level = float(np.median(self._means[::4, ::4]))
        if level > 0.85 * self._mosaic.full_scale:
            detail = ", or the picture is saturated"
        elif not self._part.level and self._means.max() < 0.15 * background.typical:
            detail = ", or the light is off"
        return Sighting(Problem.NO_PART, detail, surround=self.foreground.surround(background.lit))

    def _is_cut_up(self) -> bool:
        """Whether the objects may be the ends of one part, whose middle is out of view."""
        labels, areas = components(self._mask)
        large = np.flatnonzero(areas >= SPECK_SHARE * self._part.silhouette.area)
        at_border = np.isin(large, labels[self.foreground.background.margin]).all()
        return bool(at_border and areas.sum() < self._part.silhouette.material.sum())

    def _explained(self, refusal: Sighting) -> Sighting:
        """The likeliest cause for an object that does not fit."""
        part = self._part
        # Where two clear parts overlap, the contrast is twice that of either.
        level = self._contrast if not 1 < self._contrast < 2.2 else 1
        seen = self._whole & (self._strength > self._threshold * level)
        size = seen.sum() / part.silhouette.material.sum()
        core = seen & (self._strength > 0.5 * level)
        if (core & self.foreground.background.margin).any():
            return Sighting(Problem.TWO_PARTS if size > 1.3 else Problem.OUT_OF_VIEW)
        if refusal.problem is Problem.MOVING or not (core.any() and 0.5 < size < 2.6):
            return refusal
        if self._is_blurred(core):
            return Sighting(Problem.MOVING, _OR_DEFOCUSED)
        if size > 1.15 and is_pair(
            part.silhouette, seen, part.at_rest, lambda at: self.refined(part.rough_edges, at)[0]
        ):
            return Sighting(Problem.TWO_PARTS)
        return refusal

    def _is_blurred(self, seen: np.ndarray) -> bool:
        """By the object's own outline, since the taught one may cross its edges at any angle."""
        grid, pitch, contrast = self._grid, self._part.edges.pitch, self.foreground.contrast
        edges = traced(seen, contrast, grid, pitch, 4 * pitch, 300)
        scales = grid.sample(self.foreground.scale, edges.points)
        sample = partial(sample_angles, self._mosaic)
        edges, _ = settled(edges, sample, scales, 1.5 * grid.step)
        match = edges.read(sample, Pose(), scales).match()
        return match.is_wider_than(_PLAINLY_BLURRED * max(self._part.width, 3 * pitch))

    def _of_one_object(self) -> Sighting:
        part = self._part
        if not 0.6 < self._area / part.silhouette.area < 1.7:
            return Sighting(Problem.ANOTHER_PART, ": its size differs")
        poses: list[Pose] = []
        failures: list[Attempt] = []
        for rough in self.candidates():
            if _has_turn(poses, rough):
                continue
            attempt = self.attempt(rough, is_rival=bool(poses))
            if attempt.problem:
                failures.append(attempt)
                continue
            # The search goes on: noise or a blob may hide what tells two poses apart.
            if not _has_turn(poses, attempt.pose):
                poses += part.turns_of(attempt.pose)
        if poses:
            return self._by_marks(poses)
        failure = next((one for one in failures if one.problem is Problem.MOVING), failures[0])
        return Sighting(failure.problem, failure.detail)

    def candidates(self) -> list[Pose]:
        part = self._part
        poses = part.silhouette.candidates(self._strength, self._whole, part.at_rest)
        if part.symmetry == 0:
            return [replace(poses[0], angle_deg=0.0)]
        return poses

    def attempt(self, pose: Pose, leeway: float = 1.0, is_rival: bool = False) -> Attempt:
        """Refines a rough pose and checks it, with `leeway` times the usual tolerance.

        The rival of a pose that fits is given up sooner.
        """
        part, step = self._part, self._grid.step
        pose, rough = self.refined(part.rough_edges, pose)
        if rough.misfits(2.5 * step).mean() > (0 if is_rival else 0.1):
            return Attempt(pose, Problem.ANOTHER_PART, ": its outline differs")
        pose, fine = self.refined(part.edges, pose)
        if not self._in_view(pose):
            return Attempt(pose, Problem.OUT_OF_VIEW)
        tolerance = leeway * part.tolerance
        misfit = fine.misfits(tolerance).any() or fine.hidden.mean() > _MOST_HIDDEN
        # A chip may reach only one of the fine points. It counts if the cells show it as well.
        for point in rough.edges.points[rough.misfits(leeway * 1.5 * step)]:
            near = abs(fine.edges.points - point) <= fine.edges.lengths
            misfit |= fine.strays(tolerance)[near].any() or not near.any()
        if abs(fine.growth) > _SIZE_SHARE * tolerance:
            return Attempt(pose, Problem.ANOTHER_PART, ": its size differs")
        standing_out = self._whole & (self._strength > 0.5 * max(self._contrast, 1))
        if (
            misfit
            or part.silhouette.lacks_piece(self._signed, pose, any_angle=part.symmetry == 0)
            or part.silhouette.has_extra_piece(standing_out, pose)
        ):
            return Attempt(pose, Problem.ANOTHER_PART, _OR_DAMAGED)
        if fine.is_wider_than(_BLURRED * part.width + min(fine.jitter, part.edges.pitch) / 2):
            return Attempt(pose, Problem.MOVING, _OR_DEFOCUSED)
        return Attempt(pose)

    def refined(self, edges: Edges, pose: Pose) -> tuple[Pose, Match]:
        """The pose in which `edges` fit best, and how they fit there."""
        for attempts_left in (2, 1, 0):
            scales = np.ones(len(edges.points), np.float32)
            sample: Sampler = lambda at: self._grid.sample(self.foreground.contrast, at)[None]  # noqa: E731
            if edges is self._part.edges:
                scales = self._grid.sample(self.foreground.scale, pose.place(edges.points))
                sample = partial(sample_angles, self._mosaic)
            match = edges.read(sample, pose, scales).match(self._contrast)
            pose, match, moved = match.fitted(pose, self._part.symmetry != 0)
            if moved < edges.pitch or not attempts_left:
                return pose, match
        raise AssertionError

    def _in_view(self, pose: Pose) -> bool:
        placed = as_pairs(pose.place(self._part.edges.points))
        if min(placed.min(), (self._mosaic.data.shape[::-1] - placed).min()) < 1:
            return False
        view = self.foreground.background.view
        columns, rows = np.minimum(placed // self._grid.step, np.array(view.shape[::-1]) - 1).T
        return bool(self._part.level or view[rows.astype(int), columns.astype(int)].all())

    @cached_property
    def _signed(self) -> np.ndarray:
        """1 on the part and 0 on the background; unsmoothed if noise allows, for small holes."""
        foreground, part = self.foreground, self._part
        contrast = foreground.contrast
        if foreground.noise * self._grid.smoothing < QUIET * part.contrast:
            contrast = (self._means - foreground.fitted) / foreground.scale
        return contrast / np.float32(math.copysign(part.contrast, part.usual_contrast))

    @cached_property
    def _contrast(self) -> float:
        """Over the taught part's."""
        inside = (self._mask & grown(self._whole, -2))[::2, ::2]
        values = self.foreground.contrast[::2, ::2][inside]
        if not len(values) or not self._part.silhouette.solid.any():
            return 1.0
        return median(abs(values)) / abs(self._part.usual_contrast)

    def _by_marks(self, poses: list[Pose]) -> Sighting:
        part, contrast = self._part, self.foreground.contrast
        any_angle = part.symmetry == 0
        for marks in (part.telling_marks, part.telling_stress):
            if marks is None or (len(poses) == 1 and not any_angle):
                continue
            is_stress = marks is part.telling_stress
            picture = self._grid.polarization(self._mosaic) if is_stress else contrast
            if not any_angle:
                poses = marks.narrowed(picture, poses)
            elif found := marks.angles(picture, poses[0]):
                poses, any_angle = found, False
        if part.marks:
            tried = part.turns_of(poses[0], 360) if any_angle else poses
            needed = (marks for marks in (part.marks, part.telling_marks) if marks)
            if any(marks.seen(contrast, tried).max() < _LEAST_MARKS for marks in needed):
                return Sighting(Problem.ANOTHER_PART, ": the marks on it differ")
        turned_by_marks = part.symmetry == 0 and not any_angle
        if turned_by_marks and any(part.silhouette.lacks_piece(self._signed, at) for at in poses):
            return Sighting(Problem.ANOTHER_PART, _OR_DAMAGED)
        poses.sort(key=lambda pose: abs(pose.angle_deg))
        return Sighting(poses=tuple(poses), any_angle=any_angle, doubt=self._doubt())

    def _doubt(self) -> str:
        if self._contrast > _MOST_CONTRAST:
            return "This may be another part: it is far darker or brighter than the one taught."
        # Two clear parts, one exactly on the other, have the outline of one.
        passed = 1 + self._part.usual_contrast
        if 0.6 < passed < 1 and 0.86 < self._contrast / (1 + passed) < 1.25:
            return "The part is as dark as two parts, one on the other. Leave only one."
        return ""
