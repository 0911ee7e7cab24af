"""A raw frame together with the correction that its readers are to apply."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....acquisition.pool import SharedPool
from ...mosaic import Mosaic
from ..strips import in_strips
from .formula import crossed_place
from .intrinsics import Pixels
from .rows import Coding, Fix, Mixing, read_rows, scratch_bytes

corrected_pool = SharedPool(keep=4)


class Maps(NamedTuple):
    """Two numbers for every pixel, each to 16 bits."""

    codes: np.ndarray
    coding: Coding

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray) -> "Maps":
        codes, coding = np.zeros(first.shape, np.uint32), []
        for values, shift in ((first, 0), (second, 16)):
            lowest = np.float32(values.min())
            step = np.float32((values.max() - lowest) / 65535 or 1)
            codes |= np.rint((values - lowest) / step).astype(np.uint32) << shift
            coding += step, lowest
        return cls(codes, Coding(*coding))


class Replacements(NamedTuple):
    """Those of row y are `columns` and `values` from `starts[y]` up to `starts[y + 1]`."""

    starts: np.ndarray
    columns: np.ndarray
    """Both int64."""
    values: np.ndarray
    """float32."""


class Step(NamedTuple):
    maps: Maps
    replacements: Replacements

    def by_address(self) -> Fix:
        """Valid while this object lives."""
        starts, columns, values = (array.ctypes.data for array in self.replacements)
        return Fix(self.maps.codes.ctypes.data, self.maps.coding, starts, columns, values)


@dataclass(frozen=True, eq=False)
class PendingMosaic:
    """A mosaic whose correction is left to whoever reads it. It has no `data` to misread."""

    raw: Mosaic
    """Its data is `readable`."""
    scaling: Step
    """Gain and offset."""
    mixing: Step | None = None
    """The polarizers' faults, on a mono sensor."""
    brightest_byte: float = math.inf
    """The most that this makes of bytes, in every repaired pixel and in 999 of 1000 others."""

    @cached_property
    def fixes(self) -> tuple[Fix, Mixing | None]:
        """Valid while this object lives."""
        crossed = crossed_place(self.raw.layout)
        return self.scaling.by_address(), self.mixing and Mixing(self.mixing.by_address(), crossed)

    @cached_property
    def corrected(self) -> Mosaic:
        raw = self.raw
        out = corrected_pool.take(raw.data.shape, np.float32)
        self.rows(np.arange(len(out)), out)
        return Mosaic(out, raw.layout, raw.full_scale, raw.task)

    def rows(self, numbers: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Just these rows, corrected."""
        data = self.raw.data
        out = np.empty((len(numbers), data.shape[1]), np.float32) if out is None else out
        raw, fixes = Pixels.of(data[None]), self.fixes

        def work(first: int, last: int, _kept_alive: object = self) -> None:
            scratch = np.empty(scratch_bytes(data.shape[1]), np.uint8)
            read_rows(raw, *fixes, numbers[first:last], out[first:], scratch.ctypes.data)

        in_strips(work, *out.shape, unit=2)
        return out
