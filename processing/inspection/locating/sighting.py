"""What the search for a part in one frame came to."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import Any

import cv2
import numpy as np

from .pose import Pose, as_complex, as_pairs

_SAME_PLACE_PX = 2.0
_SAME_PLACE_SHARE = 0.02  # Of a region's width, since regions are centred by eye.
_MOST_STEPS = 72


class Problem(Enum):
    NO_PART = "no part"
    ANOTHER_PART = "another part"
    TWO_PARTS = "two parts"
    OUT_OF_VIEW = "partly out of view"
    MOVING = "still moving"


_REASONS = {
    Problem.NO_PART: "There is no part in view{}. Place one.",
    Problem.ANOTHER_PART: "This is another part than the one taught{}. Check the part and recipe.",
    Problem.TWO_PARTS: "There are two parts in view, or something beside the part. Leave only one.",
    Problem.OUT_OF_VIEW: "The part is partly out of view. Move it towards the middle.",
    Problem.MOVING: "The part is still moving{}. Let it come to rest.",
}


@dataclass(frozen=True)
class Sighting:
    problem: Problem | None = None
    detail: str = ""
    """What shows the problem, as a clause of `reason`."""
    poses: tuple[Pose, ...] = ()
    """All that fit equally well, the smallest turn first."""
    any_angle: bool = False
    """The part is round and nothing on it shows how it is turned."""
    doubt: str = ""
    """Why the part may fail but not pass, though it was found."""
    surround: tuple[float, float] | None = None
    """The mean level of the background at the part: now, and in the picture of the empty
    station. None if the background is too dark to tell."""

    @property
    def pose(self) -> Pose | None:
        return self.poses[0] if self.poses else None

    @property
    def lamp(self) -> float | None:
        """The background's brightness over what it was. Exposure and gain count as well."""
        return self.surround[0] / self.surround[1] if self.surround else None

    @property
    def reason(self) -> str:
        return _REASONS[self.problem].format(self.detail) if self.problem else ""

    def poses_for(self, outline: Any) -> tuple[Pose, ...]:
        """The poses that put a region, given by its (n, 2) corners, in different places."""
        corners = as_complex(outline)
        sides = np.roll(corners, -1) - corners
        width = 2 * abs(np.imag(corners.conj() * sides).sum()) / max(abs(sides).sum(), 1e-9)
        poses = self.poses
        if self.any_angle and poses:
            # Neighbouring places overlap by three quarters of the region's width, if they can.
            furthest = abs(corners - complex(*poses[0].centre)).max()
            steps = min(4 * math.ceil(math.tau * furthest / max(width, 1)), _MOST_STEPS)
            poses = tuple(poses[0].moved(degrees=360 * step / steps) for step in range(steps))
        probes = np.concatenate([corners, corners + sides / 2])
        probes = probes[:: math.ceil(len(probes) / 64) | 1]
        tolerance = max(_SAME_PLACE_PX, _SAME_PLACE_SHARE * width)
        kept: list[tuple[Pose, np.ndarray]] = []
        for pose in poses:
            placed = pose.place(probes)
            if not any(_lie_on(placed, other, tolerance) for _, other in kept):
                kept.append((pose, as_pairs(pose.place(corners)).astype(np.float32)))
        return tuple(pose for pose, _ in kept)


def _lie_on(points: np.ndarray, outline: np.ndarray, tolerance: float) -> bool:
    distances = (cv2.pointPolygonTest(outline, (z.real, z.imag), True) for z in points.tolist())
    return all(abs(distance) <= tolerance for distance in distances)
