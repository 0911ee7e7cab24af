"""The part's rough shape in cells: which way it is turned, and whether an object has it."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from .pictures import Grid, components, grown, median
from .pose import Pose

_ANGLES, _RADII = 480, 48
_MOST_CANDIDATES = 12
_SPECK_CELLS = 3


@dataclass(frozen=True, eq=False)
class Silhouette:
    grid: Grid
    whole: np.ndarray
    """The part with its holes filled."""
    material: np.ndarray
    solid: np.ndarray
    """Cells where any such part stands out from the background."""
    allowed: np.ndarray
    """Cells outside of which none does."""
    centre: complex
    radius: float
    """In cells, with room to spare."""
    unrolled: np.ndarray

    @classmethod
    def of(
        cls,
        grid: Grid,
        strength: np.ndarray,
        whole: np.ndarray,
        holes: np.ndarray,
        gaps: np.ndarray,
    ) -> "Silhouette":
        """`strength` is 1 at the part's usual contrast. `gaps` may be holes too small to trace."""
        centre, slack = _centre(grid, whole), math.ceil(2.5 * grid.smoothing)
        radius = abs(grid.points(*np.nonzero(whole)[::-1]) - centre).max() / grid.step + 3
        solid = grown(whole & (strength > 0.7) & ~gaps, -slack)
        allowed = grown(whole & ~holes, slack + 1)
        unrolled = _unrolled(grid, strength, whole, centre, radius)
        return cls(grid, whole, whole & ~holes, solid, allowed, centre, radius, unrolled)

    @property
    def area(self) -> int:
        return int(np.count_nonzero(self.whole))

    def candidates(self, strength: np.ndarray, whole: np.ndarray, rest: Pose) -> list[Pose]:
        """Rough poses of an object, the likeliest first. Unrolled, a turn is a shift."""
        centre = _centre(self.grid, whole)
        seen = _unrolled(self.grid, strength, whole, centre, self.radius)
        costs = cv2.matchTemplate(np.vstack([seen, seen[:-1]]), self.unrolled, cv2.TM_SQDIFF)[:, 0]
        lowest = (costs <= np.roll(costs, 1)) & (costs < np.roll(costs, -1))
        lowest &= costs <= costs.min() + 0.5 * (median(costs) - costs.min())
        shifts = sorted(np.flatnonzero(lowest), key=costs.__getitem__)[:_MOST_CANDIDATES] or [0]
        turned = (rest.moved(degrees=-360 * shift / _ANGLES) for shift in shifts)
        return [pose.moved(centre - complex(pose.place(np.array(self.centre)))) for pose in turned]

    def lacks_piece(self, signed: np.ndarray, pose: Pose, any_angle: bool = False) -> bool:
        """`signed` is 1 at the part's contrast and 0 at the background's."""
        # The mask goes to the frame: interpolating the frame's cells would smear a small hole.
        solid = self._carried(self._solid_rings if any_angle else self.solid, pose)
        lacking = solid & (abs(signed) < 0.3)
        if not lacking.any():
            return False
        # A blob can pass through the background's brightness on the way to its own.
        lacking &= ~grown(grown(signed < -0.22, -1), 4)
        # The mosaic draws a thin false line where the polarization changes sharply.
        side = 3 if self.grid.step < 4 else 2
        return bool(cv2.erode(lacking.view(np.uint8), np.ones((side, side), np.uint8)).any())

    def has_extra_piece(self, standing_out: np.ndarray, pose: Pose) -> bool:
        extra = standing_out & ~self._carried(self.allowed, pose)
        return bool(extra.any() and components(extra)[1].max() >= _SPECK_CELLS)

    @cached_property
    def _solid_rings(self) -> np.ndarray:
        """What is solid however a round part is turned."""
        cells = self.grid.points(*np.indices(self.solid.shape)[::-1])
        rings = (abs(cells - self.centre) / self.grid.step).astype(int)
        return ~np.isin(rings, rings[~self.solid])

    def placed(self, pose: Pose) -> np.ndarray:
        """The cells that the part's material covers in that pose."""
        return self._carried(self.material, pose)

    def _carried(self, mask: np.ndarray, pose: Pose) -> np.ndarray:
        step, turn = self.grid.step, pose.turn
        origin = pose.place(np.array((0.5 + 0.5j) * step)) / step - (0.5 + 0.5j)
        matrix = [[turn.real, -turn.imag, origin.real], [turn.imag, turn.real, origin.imag]]
        cells, size = mask.view(np.uint8), mask.shape[::-1]
        return cv2.warpAffine(cells, np.array(matrix), size, flags=cv2.INTER_NEAREST).view(bool)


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
    size = max(_RADII, math.ceil(radius / 2.5)), _ANGLES
    return cv2.warpPolar(cover, size, middle, radius, flags)
