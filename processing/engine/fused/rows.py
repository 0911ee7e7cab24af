"""Reads raw rows as float32, and can correct them on the way, which saves a pass over memory."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....acquisition.jit import kernel
from ....acquisition.pool import ArrayPool
from ...mosaic import Mosaic
from ..strips import in_strips
from .intrinsics import Pixels, copy_bytes, pointer

_NATIVE_TYPES = (np.uint8, np.uint16, np.float32)
corrected_pool = ArrayPool(keep=4)


class Coding(NamedTuple):
    """How one uint32 holds two numbers. Reading maps from memory is most of their cost."""

    first_step: np.float32
    first_lowest: np.float32
    second_step: np.float32
    second_lowest: np.float32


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


class Fix(NamedTuple):
    """`Maps` of gain and offset and `Replacements`, by address. Without codes it does nothing."""

    codes: int = 0
    starts: int = 0
    columns: int = 0
    values: int = 0
    coding: Coding = Coding(*np.zeros(4, np.float32))


@dataclass(frozen=True, eq=False)
class PendingMosaic:
    """A mosaic whose correction is left to whoever reads it. It has no `data` to misread."""

    raw: Mosaic
    """Its data is `readable`."""
    gain_and_offset: Maps
    replacements: Replacements

    @cached_property
    def pixels(self) -> Pixels:
        return Pixels.of(self.raw.data[None])

    @cached_property
    def fix(self) -> Fix:
        """Like `pixels`, valid while this object lives."""
        codes, coding = self.gain_and_offset
        starts, columns, values = (array.ctypes.data for array in self.replacements)
        return Fix(codes.ctypes.data, starts, columns, values, coding)

    @cached_property
    def corrected(self) -> Mosaic:
        raw = self.raw
        out = corrected_pool.take(raw.data.shape, np.float32)
        in_strips(
            lambda top, end: read_rows(self.pixels, self.fix, top, end, out[top:]), *out.shape
        )
        return Mosaic(out, raw.layout, raw.full_scale, raw.task)


def readable(data: np.ndarray) -> np.ndarray:
    """In a form that `read_row` takes."""
    return data if data.dtype in _NATIVE_TYPES and data.flags.aligned else data.astype(np.float32)


@kernel
def decoded(code: np.uint32, coding: Coding) -> tuple[np.float32, np.float32]:
    first, second = np.float32(np.uint16(code)), np.float32(np.uint16(code >> 16))
    return (
        first * coding.first_step + coding.first_lowest,
        second * coding.second_step + coding.second_lowest,
    )


@kernel
def scaled(value: np.float32, code: np.uint32, coding: Coding) -> np.float32:
    gain, offset = decoded(code, coding)
    return value * gain + offset


@kernel
def read_rows(raw: Pixels, fix: Fix, top: int, bottom: int, out: np.ndarray) -> None:
    for y in range(top, bottom):
        read_row(raw, fix, y, 0, raw.width, int(out[y - top].ctypes.data))


@kernel
def read_row(raw: Pixels, fix: Fix, y: int, x: int, count: int, slot: int) -> None:
    """Put `count` pixels from (x, y) at the address `slot`, reflecting at the frame's borders."""
    y, start, stop = _reflected(y, raw.height), max(-x, 0), min(raw.width - x, count)
    _convert(raw, y, x + start, stop - start, slot + 4 * start)
    if fix.codes:
        _correct(fix, raw.width, y, x + start, stop - start, slot + 4 * start)
    floats = pointer(slot, np.float32)
    for n in range(count - (stop - start)):
        i = n if n < start else n + stop - start
        # Only a first column that is there to keep the phase can mirror one beyond the slot.
        floats[i] = floats[min(_reflected(x + i, raw.width) - x, stop - 1)]


@kernel
def _convert(raw: Pixels, y: int, x: int, count: int, slot: int) -> None:
    first = raw.address + y * raw.row_stride + x * raw.column_stride
    floats = pointer(slot, np.float32)
    if raw.column_stride != raw.item_size:
        for i in range(count):
            floats[i] = pixel_at(first + i * raw.column_stride, raw.item_size)
    elif raw.item_size == 1:
        for i in range(count):
            floats[i] = pointer(first, np.uint8)[i]
    elif raw.item_size == 2:
        for i in range(count):
            floats[i] = pointer(first, np.uint16)[i]
    else:
        copy_bytes(slot, first, 4 * count)


@kernel
def pixel_at(address: int, item_size: int) -> np.float32:
    if item_size == 1:
        return np.float32(pointer(address, np.uint8)[0])
    if item_size == 2:
        return np.float32(pointer(address, np.uint16)[0])
    return pointer(address, np.float32)[0]


@kernel
def _correct(fix: Fix, width: int, y: int, x: int, count: int, slot: int) -> None:
    floats, codes = pointer(slot, np.float32), pointer(fix.codes + 4 * (y * width + x), np.uint32)
    for i in range(count):
        floats[i] = scaled(floats[i], codes[i], fix.coding)
    starts = pointer(fix.starts, np.int64)
    for n in range(starts[y], starts[y + 1]):
        i = pointer(fix.columns, np.int64)[n] - x
        if 0 <= i < count:
            floats[i] = pointer(fix.values, np.float32)[n]


@kernel
def _reflected(index: int, size: int) -> int:
    while not 0 <= index < size:
        index = -index if index < 0 else 2 * (size - 1) - index
    return index
