"""Connected spots that break a limit on each pixel."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..box import Box
from ..measure.quantities import QUANTITIES
from ..measure.regions import Region
from .limits import Limit

MAX_DEFECTS = 50
"""Listed for each limit. Noise can make thousands, and all of them count towards its area."""
_RIM = 7


@dataclass(frozen=True)
class Defect:
    region: str
    quantity: str
    x: float
    y: float
    """Its centre, in the frame's pixels."""
    area_px: int
    peak: float
    """The value that is furthest beyond the limit."""
    box: Box = field(repr=False)
    mask: np.ndarray = field(repr=False, compare=False)
    """Of its pixels within `box`."""
    mm_per_pixel: float | None = None

    @cached_property
    def outline(self) -> tuple[tuple[float, float], ...]:
        """Traced only when it is drawn."""
        return _outline(self.mask.view(np.uint8), self.box.x, self.box.y)

    @property
    def x_mm(self) -> float | None:
        return self.mm_per_pixel and self.x * self.mm_per_pixel

    @property
    def y_mm(self) -> float | None:
        return self.mm_per_pixel and self.y * self.mm_per_pixel

    @property
    def area_mm2(self) -> float | None:
        return self.mm_per_pixel and self.area_px * self.mm_per_pixel**2

    @property
    def size_text(self) -> str:
        if self.area_mm2 is None:
            return f"{self.area_px} px"
        return f"{self.area_mm2:{'.3g' if self.area_mm2 < 100 else '.0f'}} mm²"

    @property
    def text(self) -> str:
        quantity, place = QUANTITIES[self.quantity], f"{self.x:.0f}, {self.y:.0f}"
        if self.mm_per_pixel:
            place = f"{self.x_mm:.1f}, {self.y_mm:.1f} mm"
        peak = f"{quantity.label} {quantity.text(self.peak)}"
        return f"{self.region}: spot of {self.size_text} at {place} ({peak})"

    def as_dict(self) -> dict[str, Any]:
        keys = ("region", "quantity", "x", "y", "area_px", "peak", "x_mm", "y_mm", "area_mm2")
        return {key: getattr(self, key) for key in keys}


class _Band(NamedTuple):
    """The part of a band around its marked pixels."""

    box: Box
    values: np.ndarray
    broken: np.ndarray
    unmeasured: np.ndarray


class Spots:
    """The pixels of a region that break one limit or could not be measured, band by band."""

    def __init__(self, limit: Limit, period_deg: float) -> None:
        self._limit, self._period_deg = limit, period_deg
        self._bands: list[_Band] = []

    def add(self, box: Box, values: np.ndarray, broken: np.ndarray, unmeasured: np.ndarray) -> None:
        """From any thread. A pixel is both if it is too dark to measure, which breaks the limit."""
        if broken.any() or unmeasured.any():
            marked = Box(*cv2.boundingRect((broken | unmeasured).view(np.uint8)))
            parts = (each[marked.slices] for each in (values, broken, unmeasured))
            self._bands.append(
                _Band(marked._replace(x=box.x + marked.x, y=box.y + marked.y), *parts)
            )

    @cached_property
    def broken(self) -> int:
        """Of the pixels that were measured."""
        return sum(int(np.count_nonzero(band.broken & ~band.unmeasured)) for band in self._bands)

    @cached_property
    def unmeasured(self) -> int:
        return sum(int(np.count_nonzero(band.unmeasured)) for band in self._bands)

    def defects(self, mm_per_pixel: float | None, with_rims: bool = True) -> tuple[Defect, ...]:
        """Rims are spots that only line what was not measured: at the edge of an opaque blob,
        neighbouring polarizers see different light, which reads as polarization."""
        if not any(band.broken.any() for band in self._bands):
            return ()
        box, limit, found = self._marked, self._limit, []
        broken, values = self._whole("broken", box), self._whole("values", box)
        labels, sums = _labelled(broken)
        order = np.argsort(-sums[:, 0], kind="stable") + 1
        if not with_rims:
            near = cv2.dilate(self._whole("unmeasured", box), np.ones((_RIM, _RIM), np.uint8))
            order = order[np.isin(order, labels[broken > near])]
        for label in order[:MAX_DEFECTS].tolist():
            area, xs, ys, left, top, right, bottom = sums[label - 1].tolist()
            around = Box(left, top, right - left, bottom - top)
            spot = labels[around.slices] == label
            inside = values[around.slices][spot]
            peak = float(inside[limit.excess(inside, self._period_deg).argmax()])
            x, y = round(box.x + xs / area + 0.5, 1), round(box.y + ys / area + 0.5, 1)
            place = around._replace(x=box.x + left, y=box.y + top)
            found.append(
                Defect(limit.region, limit.quantity, x, y, area, peak, place, spot, mm_per_pixel)
            )
        return tuple(found)

    def at_worst(self, folding: tuple[float, Region] | None = None) -> tuple[int, int]:
        """The area in all and the largest spot, if every pixel in doubt broke the limit.

        With a level and the region: behind a band of readings that reach the level, others may
        have folded back, and are in doubt too.
        """
        if not self._bands:
            return 0, 0
        box = folding[1].bounds if folding else self._marked
        broken = self._whole("broken", box)
        suspect = cv2.bitwise_or(broken, self._whole("unmeasured", box))
        if folding:
            high = broken.view(bool) & (self._whole("values", box) >= folding[0])
            if high.any():
                labels = cv2.connectedComponents(suspect)[1]
                behind = _behind(np.isin(labels, labels[high]), folding[1].mask(box))
                suspect = cv2.bitwise_or(suspect, behind)
        areas = _labelled(suspect)[1][:, 0]
        return int(areas.sum()), int(areas.max())

    @property
    def _marked(self) -> Box:
        marks = [band.box for band in self._bands]
        left, top = min(each.x for each in marks), min(each.y for each in marks)
        right = max(each.x + each.width for each in marks)
        return Box(left, top, right - left, max(each.y + each.height for each in marks) - top)

    def _whole(self, name: str, box: Box) -> np.ndarray:
        """One image of the bands that were kept. Masks are uint8."""
        image = np.zeros((box.height, box.width), np.float32 if name == "values" else np.uint8)
        for band in self._bands:
            image[band.box.relative_to(box).slices] = getattr(band, name)
        return image


def _behind(bands: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """What the bands enclose, or cut off from the largest piece of the region."""
    labels, sums = _labelled((inside & ~bands).view(np.uint8), connectivity=4)
    largest = sums[:, 0].argmax() + 1 if len(sums) else 0
    behind = ((labels > 0) & (labels != largest)).view(np.uint8)
    rings = cv2.findContours(bands.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    cv2.drawContours(behind, rings, -1, (1,), cv2.FILLED)
    return behind


def _labelled(mask: np.ndarray, connectivity: int = 8) -> tuple[np.ndarray, np.ndarray]:
    """The spots' labels from 1, and their `spot_sums`."""
    from .spot_kernel import spot_sums

    count, labels = cv2.connectedComponents(mask, connectivity=connectivity)
    sums = np.zeros((count - 1, 7), np.int64)
    spot_sums(labels, sums)
    return labels, sums


def _outline(spot: np.ndarray, left: int, top: int) -> tuple[tuple[float, float], ...]:
    """Through the pixels just outside it, so that it leaves even one pixel visible."""
    grown = cv2.dilate(
        cv2.copyMakeBorder(spot, 1, 1, 1, 1, cv2.BORDER_CONSTANT), np.ones((3, 3), np.uint8)
    )
    contour = cv2.findContours(grown, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0][0]
    corners = cv2.approxPolyDP(contour, 0.8, closed=True)[:, 0] + (left - 0.5, top - 0.5)
    return tuple(map(tuple, corners.tolist()))
