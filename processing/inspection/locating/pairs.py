"""Whether two parts that touch or overlap would make up an object."""

import math
from collections.abc import Callable

import cv2
import numpy as np

from .pictures import grown
from .pose import Pose
from .silhouette import Silhouette

_CELLS_ACROSS, _STEP_DEG = 36, 6
_FIRST_GUESSES = 4
_MOST_MISFIT = 0.6  # Cells, on average along the outline.


def is_pair(
    silhouette: Silhouette, seen: np.ndarray, rest: Pose, refined: Callable[[Pose], Pose]
) -> bool:
    """`seen` holds the object's cells, and `refined` moves a rough pose onto its edges."""
    stamps = _Stamps(silhouette, seen, rest)
    for first in stamps.best(None, _FIRST_GUESSES):
        second = stamps.best(first)[0]
        poses = [refined(stamps.pose(each)) for each in (stamps.best(second)[0], second)]
        one, other = map(silhouette.placed, poses)
        both, outline = one | other, seen & ~grown(seen, -1)
        if both.sum() > 1.1 * one.sum() and (both ^ seen).sum() < _MOST_MISFIT * outline.sum():
            return True
    return False


_Place = tuple[int, int, int]
"""A stamp's number, and its left and top."""


class _Stamps:
    """Small pictures of the part at every angle, to be laid on one of the object."""

    def __init__(self, silhouette: Silhouette, seen: np.ndarray, rest: Pose) -> None:
        scale = min(_CELLS_ACROSS / (2 * silhouette.radius), 1.0)
        self._side = side = math.ceil(2 * silhouette.radius * scale)
        self._cell_px, self._rest, self._centre = (
            silhouette.grid.step / scale,
            rest,
            silhouette.centre,
        )
        own, seen = (
            cv2.resize(mask.astype(np.float32), None, None, scale, scale, cv2.INTER_AREA)
            for mask in (silhouette.material, seen)
        )
        left, top, width, height = cv2.boundingRect((seen > 0).view(np.uint8))
        border = side // 2 + 1
        self._seen = np.pad(seen[top : top + height, left : left + width], border)
        self._origin = complex(left - border, top - border)
        centre = silhouette.centre / self._cell_px - (0.5 + 0.5j)
        self._stamps = []
        for degrees in range(0, 360, _STEP_DEG):
            matrix = cv2.getRotationMatrix2D((centre.real, centre.imag), degrees, 1)
            matrix[:, 2] += side // 2 - centre.real, side // 2 - centre.imag
            self._stamps.append(cv2.warpAffine(own, matrix, (side, side)))

    def best(self, other: _Place | None, count: int = 1) -> list[_Place]:
        """The places that cover most of what `other` leaves, and lie least outside the object."""
        wanted = self._seen.copy()
        if other:
            number, left, top = other
            wanted[top : top + self._side, left : left + self._side] *= 1 - self._stamps[number]
        wanted -= 2 * (1 - self._seen)
        found = [cv2.minMaxLoc(cv2.matchTemplate(wanted, s, cv2.TM_CCORR)) for s in self._stamps]
        scores = np.array([each[1] for each in found])
        peaks = np.flatnonzero((scores >= np.roll(scores, 1)) & (scores >= np.roll(scores, -1)))
        numbers = sorted(peaks.tolist(), key=lambda number: -scores[number])[:count]
        return [(number, found[number][3][0], found[number][3][1]) for number in numbers]

    def pose(self, place: _Place) -> Pose:
        number, left, top = place
        middle = self._origin + complex(left, top) + (self._side // 2 + 0.5) * (1 + 1j)
        turned = self._rest.moved(degrees=number * _STEP_DEG)
        return turned.moved(middle * self._cell_px - complex(turned.place(np.array(self._centre))))
