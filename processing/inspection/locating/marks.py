"""Patterns inside the outline, such as print or the stress round a gate.

They tell a part from another of the same outline, and the turns of a symmetric part apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .pictures import Grid
from .pose import Pose

_MOST_POINTS, _FEWEST_POINTS = 160, 8
_HALF_SPAN_CELLS = 1.5
_SEEN, _NOT_SEEN = 0.7, 0.3
_WIDEST_PEAK_DEG = 40


@dataclass(frozen=True, eq=False)
class Marks:
    """Pairs of points to either side of the pattern's edges."""

    grid: Grid
    ends: np.ndarray
    """(2, n) points."""
    steps: np.ndarray
    """The difference within each pair. Complex for polarization, which turns with the part."""
    bends: np.ndarray
    """Both ends less twice the middle, which changes most when an edge shifts a little."""
    share: float
    """Of the part's area that lies on such edges."""

    @classmethod
    def of(
        cls, grid: Grid, picture: np.ndarray, inside: np.ndarray, least: ArrayLike
    ) -> Self | None:
        """Those of `picture` that make a step of at least `least`, if there are any."""
        points = grid.points(*np.nonzero(inside)[::-1])
        if not len(points):
            return None
        arms = np.exp(1j * np.pi * np.arange(8) / 8)[:, None] * _HALF_SPAN_CELLS * grid.step
        steps = grid.sample(picture, points + arms) - grid.sample(picture, points - arms)
        best, heights = abs(steps).argmax(axis=0), abs(steps).max(axis=0)
        real = heights * (heights > np.broadcast_to(least, inside.shape)[inside])
        strong = np.flatnonzero(real > 0.4 * np.percentile(real, 99.8))
        if len(strong) < _FEWEST_POINTS:
            return None
        kept = np.random.default_rng(0).permutation(strong)[:_MOST_POINTS]
        arm = arms[best[kept], 0]
        ends = np.stack([points[kept] + arm, points[kept] - arm])
        bends = grid.sample(picture, ends).sum(axis=0) - 2 * grid.sample(picture, points[kept])
        return cls(grid, ends, steps[best[kept], kept], bends, len(strong) / len(points))

    def strengths(self, picture: np.ndarray, poses: Sequence[Pose]) -> np.ndarray:
        """(poses, n): each step as seen in each pose, over the taught step."""
        first, second = (self._read(picture, poses, end) for end in self.ends)
        return first - second

    def _read(self, picture: np.ndarray, poses: Sequence[Pose], points: np.ndarray) -> np.ndarray:
        """(poses, n): the values at one point of each mark, in units of its taught step."""
        turns = np.array([pose.turn for pose in poses])[:, None]
        positions = np.array([pose.position for pose in poses])[:, None]
        values = self.grid.sample(picture, (points - complex(*poses[0].centre)) * turns + positions)
        return (values / (self.steps * (turns**-2 if self.steps.dtype.kind == "c" else 1))).real

    def seen(self, picture: np.ndarray, poses: Sequence[Pose]) -> np.ndarray:
        """The share of the marks that are there in each pose."""
        return (self.strengths(picture, poses) > 0.45).mean(axis=1)

    def shown_by(self, picture: np.ndarray, pose: Pose) -> Self | None:
        return self._only(self.strengths(picture, [pose])[0] > 0.5)

    def telling(self, picture: np.ndarray, turned: Sequence[Pose]) -> Self | None:
        """Those that are missing in at least half of the other poses that the outline allows."""
        return self._only((self.strengths(picture, turned) < 0.25).mean(axis=0) >= 0.5)

    def _only(self, kept: np.ndarray) -> Self | None:
        if kept.sum() < _FEWEST_POINTS:
            return None
        share = self.share * float(kept.mean())
        ends, steps, bends = self.ends[:, kept], self.steps[kept], self.bends[kept]
        return replace(self, ends=ends, steps=steps, bends=bends, share=share)

    def narrowed(self, picture: np.ndarray, poses: Sequence[Pose]) -> list[Pose]:
        """A pose is dropped only if its marks are plainly missing, and plainly there in another."""
        shares = self.seen(picture, poses)
        least = _NOT_SEEN if shares.max() >= _SEEN else 0
        least = max(least, shares.max() - 0.4) if least else 0
        return [pose for pose, share in zip(poses, shares, strict=True) if share >= least]

    def angles(self, picture: np.ndarray, pose: Pose) -> list[Pose]:
        """The poses of a round part in which the marks are there; none if they do not tell."""
        lever = abs(self.ends - complex(*pose.centre)).max() / self.grid.step
        count = int(np.clip(math.tau * lever, 90, 720))
        shares = self.seen(picture, [pose.moved(degrees=360 * n / count) for n in range(count)])
        likely = shares >= max(_NOT_SEEN, shares.max() - 0.4)
        if shares.max() < _SEEN or likely.all():
            return []
        order = np.roll(np.arange(count), -int(likely.argmin()))
        runs = np.split(order, np.flatnonzero(np.diff(likely[order])) + 1)[1::2]
        if max(map(len, runs)) * 360 / count > _WIDEST_PEAK_DEG:
            return []
        peaks = (pose.moved(degrees=360 * run[shares[run].argmax()] / count) for run in runs)
        nearer = (self._sharpened(picture, peak, 3 * 360 / count) for peak in peaks)
        return [self._sharpened(picture, peak, 0.3 * 360 / count) for peak in nearer]

    def _sharpened(self, picture: np.ndarray, pose: Pose, reach_deg: float) -> Pose:
        turns = np.linspace(-reach_deg, reach_deg, 31)
        poses, places = (
            [pose.moved(degrees=turn) for turn in turns],
            (*self.ends, self.ends.mean(0)),
        )
        first, second, middle = (self._read(picture, poses, points) for points in places)
        usual = np.median(first - second, axis=1).max()
        bends = first + second - 2 * middle - usual * (self.bends / self.steps).real
        costs = np.minimum((first - second - usual) ** 2 + 4 * bends**2, 1).sum(axis=1)
        return pose.moved(degrees=float(turns[costs.argmin()]))
