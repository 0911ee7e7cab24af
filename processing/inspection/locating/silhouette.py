"""The part's rough shape in cells: which way it is turned, and whether an object has it."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from .pictures import Grid, components, grown
from .pose import Pose

_ANGLES, _RADII = 720, 64
_MOST_CANDIDATES = 12
_SPECK_CELLS = 3
_PAIR_CELLS, _PAIR_STEP_DEG = 32, 8


@dataclass(frozen=True, eq=False)
class Silhouette:
    grid: Grid
    whole: np.ndarray
    """The part with its holes filled."""
    solid: np.ndarray
    """Cells where any such part stands out from the background."""
    allowed: np.ndarray
    """Cells outside of which none does."""
    centre: complex
    radius: float
    """In cells, with room to spare."""
    unrolled: np.ndarray
    steepness: float
    """Of the softer stretches of its outline."""

    @classmethod
    def of(
        cls, grid: Grid, strength: np.ndarray, whole: np.ndarray, holes: np.ndarray
    ) -> "Silhouette":
        """`strength` is 1 at the part's usual contrast."""
        centre, slack = _centre(grid, whole), math.ceil(2.5 * grid.smoothing)
        radius = abs(grid.points(*np.nonzero(whole)[::-1]) - centre).max() / grid.step + 3
        solid = grown(whole & (strength > 0.7), -slack)
        allowed = grown(whole & ~holes, slack + 1)
        unrolled = _unrolled(grid, strength, whole, centre, radius)
        return cls(
            grid, whole, solid, allowed, centre, radius, unrolled, steepness(strength, whole)
        )

    @property
    def area(self) -> int:
        return int(np.count_nonzero(self.whole))

    def candidates(self, strength: np.ndarray, whole: np.ndarray, rest: Pose) -> list[Pose]:
        """Rough poses of an object, the likeliest first. Unrolled, a turn is a shift."""
        centre = _centre(self.grid, whole)
        seen = _unrolled(self.grid, strength, whole, centre, self.radius)
        costs = cv2.matchTemplate(np.vstack([seen, seen[:-1]]), self.unrolled, cv2.TM_SQDIFF)[:, 0]
        lowest = (costs <= np.roll(costs, 1)) & (costs < np.roll(costs, -1))
        lowest &= costs <= costs.min() + 0.5 * (np.median(costs) - costs.min())
        shifts = sorted(np.flatnonzero(lowest), key=costs.__getitem__)[:_MOST_CANDIDATES] or [0]
        turned = (rest.moved(degrees=-360 * shift / _ANGLES) for shift in shifts)
        return [pose.moved(centre - complex(pose.place(np.array(self.centre)))) for pose in turned]

    def differs(self, signed: np.ndarray, standing_out: np.ndarray, pose: Pose) -> bool:
        """Whether an object lacks a piece, or has one too many.

        `signed` is 1 at the part's contrast and 0 at the background's.
        """
        left, top, width, height = cv2.boundingRect(self.allowed.view(np.uint8) | self.whole)
        box = np.s_[top : top + height, left : left + width]
        step, turn = self.grid.step, pose.turn
        origin = pose.place(np.array(complex(left + 0.5, top + 0.5) * step)) / step - (0.5 + 0.5j)
        matrix = np.array(
            [[turn.real, -turn.imag, origin.real], [turn.imag, turn.real, origin.imag]]
        )
        flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
        seen = cv2.warpAffine(signed, matrix, (width, height), flags=flags)
        # A blob can pass through the background's brightness on the way to its own.
        lacking = self.solid[box] & (abs(seen) < 0.3) & ~grown(grown(seen < -0.22, -1), 4)
        allowed = cv2.warpAffine(self.allowed[box].view(np.uint8), matrix, signed.shape[::-1])
        # The mosaic draws a thin false line where the polarization changes sharply.
        lacking = cv2.erode(lacking.view(np.uint8), np.ones((3 if step < 4 else 2,) * 2, np.uint8))
        return bool(lacking.any()) or _is_piece(standing_out & ~allowed.view(bool))

    def is_pair(self, whole: np.ndarray) -> bool:
        """Whether two such parts, touching or overlapping, would make up an object."""
        scale = min(_PAIR_CELLS / (2 * self.radius), 1.0)
        side = math.ceil(2 * self.radius * scale)
        own, seen = (
            cv2.resize(mask.astype(np.float32), None, None, scale, scale, cv2.INTER_AREA)
            for mask in (self.whole, whole)
        )
        left, top, width, height = cv2.boundingRect((seen > 0).view(np.uint8))
        seen = np.pad(seen[top : top + height, left : left + width], side // 2 + 1)
        x, y = (
            value / self.grid.step * scale - 0.5 for value in (self.centre.real, self.centre.imag)
        )
        stamps = []
        for degrees in range(0, 360, _PAIR_STEP_DEG):
            matrix = cv2.getRotationMatrix2D((x, y), degrees, 1)
            matrix[:, 2] += side / 2 - x, side / 2 - y
            stamps.append(cv2.warpAffine(own, matrix, (side, side)))
        covered = [np.zeros_like(seen), np.zeros_like(seen)]
        for turn in (0, 1, 0):
            # Reward what the other part leaves uncovered, and punish lying outside the object.
            wanted = seen * (1 - covered[1 - turn]) - 3 * (1 - seen)
            scores = [cv2.minMaxLoc(cv2.matchTemplate(wanted, s, cv2.TM_CCORR)) for s in stamps]
            best = max(range(len(stamps)), key=lambda index: scores[index][1])
            column, row = scores[best][3]
            covered[turn][:] = 0
            covered[turn][row : row + side, column : column + side] = stamps[best]
        return bool(abs(np.maximum(*covered) - seen).sum() < 0.3 * (seen.sum() - own.sum()))


def _centre(grid: Grid, mask: np.ndarray) -> complex:
    moments = cv2.moments(mask.view(np.uint8), True)
    return (complex(moments["m10"], moments["m01"]) / moments["m00"] + 0.5 + 0.5j) * grid.step


def _unrolled(
    grid: Grid, strength: np.ndarray, whole: np.ndarray, centre: complex, radius: float
) -> np.ndarray:
    """A row for each angle. A blob counts no more than the part under it."""
    cover = np.clip(strength * np.float32(1.25), 0, 1) * grown(whole, 1)
    middle = centre.real / grid.step - 0.5, centre.imag / grid.step - 0.5
    flags = cv2.WARP_POLAR_LINEAR | cv2.INTER_LINEAR | cv2.WARP_FILL_OUTLIERS
    size = max(_RADII, math.ceil(radius / 2)), _ANGLES
    return cv2.warpPolar(cover, size, middle, radius, flags)


def steepness(strength: np.ndarray, whole: np.ndarray) -> float:
    """The slope that three quarters of an object's outline exceed. Motion flattens it."""
    left, top, width, height = cv2.boundingRect(whole.view(np.uint8))
    box = np.s_[max(top - 3, 0) : top + height + 3, max(left - 3, 0) : left + width + 3]
    across, down = (cv2.Sobel(strength[box], -1, *order) for order in ((1, 0), (0, 1)))
    slopes = cv2.dilate(cv2.magnitude(across, down), np.ones((5, 5), np.uint8))
    return float(np.percentile(slopes[whole[box] & ~grown(whole[box], -1)], 25))


def _is_piece(mask: np.ndarray) -> bool:
    return bool(mask.any() and components(mask)[1].max() >= _SPECK_CELLS)
