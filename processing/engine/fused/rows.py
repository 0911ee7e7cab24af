"""Reads raw rows, and can correct them on the way, which saves a pass over memory."""

from typing import Any, NamedTuple

import numpy as np

from ....acquisition.jit import inlined, kernel
from .intrinsics import Pixels, copy_bytes, pointer

_NATIVE_TYPES = (np.uint8, np.uint16, np.float32)
_HELD_ROWS, _HEADER_BYTES = 3, 64


class Coding(NamedTuple):
    """How one uint32 holds two numbers. Reading maps from memory is most of their cost."""

    first_step: np.float32
    first_lowest: np.float32
    second_step: np.float32
    second_lowest: np.float32


class Fix(NamedTuple):
    """One step of a correction, by address: two maps, then the values that replace bad pixels."""

    codes: int
    coding: Coding
    starts: int
    columns: int
    values: int


class Mixing(NamedTuple):
    """The second step: each pixel gains u·along + v·askew, where its maps hold u and v."""

    fix: Fix
    crossed: int
    """Where the crossed polarizer is: 1 across, 2 down or 3 diagonal."""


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


@inlined
def contrasts(
    own: np.float32, across: np.float32, down: np.float32, diagonal: np.float32, crossed: int
) -> tuple[np.float32, np.float32]:
    """`along`, a pixel less its crossed neighbours, and `askew`, the other two's difference."""
    if crossed == 1:
        return own - across, down - diagonal
    if crossed == 2:
        return own - down, across - diagonal
    return own - diagonal, across - down


def scratch_bytes(columns: int) -> int:
    """What `read_row` needs to hold the scaled rows that it mixes."""
    return _HEADER_BYTES + _HELD_ROWS * 4 * (columns + 2)


@kernel
def forget_rows(scratch: int) -> None:
    """To be called before `read_row` moves to other columns or another frame."""
    for held in range(_HELD_ROWS):
        pointer(scratch, np.int64)[held] = -1


@kernel
def read_rows(
    raw: Pixels, fix: Fix, mixing: Mixing | None, rows: np.ndarray, out: np.ndarray, scratch: int
) -> None:
    forget_rows(scratch)
    for n, y in enumerate(rows):
        read_row(raw, 0, fix, mixing, y, 0, raw.width, int(out[n].ctypes.data), scratch)


@kernel
def read_row(
    raw: Pixels,
    plane: int,
    fix: Fix | None,
    mixing: Mixing | None,
    y: int,
    x: int,
    count: int,
    slot: int,
    scratch: int,
) -> None:
    """Put `count` float32 pixels from (x, y) at the address `slot`, reflecting at the borders."""
    y, start, stop = reflected(y, raw.height), max(-x, 0), min(raw.width - x, count)
    inside = x + start, stop - start, slot + 4 * start
    if mixing is None:
        _convert(raw, plane, y, *inside)
        if fix is not None:
            _scale(fix, raw.width, y, *inside)
    else:
        mix_row(raw, fix, mixing.fix.codes, mixing.fix.coding, mixing.crossed, scratch, y, *inside)
        _replace(mixing.fix, y, *inside)
    _reflect(pointer(slot, np.float32), raw.width, x, count)


@kernel
def read_integer_row(raw: Pixels, y: int, x: int, count: int, slot: int) -> None:
    """As `read_row`, from uint8 to int16."""
    start, stop = max(-x, 0), min(raw.width - x, count)
    first = raw.address + reflected(y, raw.height) * raw.row_stride
    source = pointer(first + (x + start) * raw.column_stride, np.uint8)
    target = pointer(slot + 2 * start, np.int16)
    if raw.column_stride == 1:
        for i in range(stop - start):
            target[i] = source[i]
    else:
        for i in range(stop - start):
            target[i] = source[i * raw.column_stride]
    _reflect(pointer(slot, np.int16), raw.width, x, count)


@inlined
def _reflect(row: Any, width: int, x: int, count: int) -> None:
    start, stop = max(-x, 0), min(width - x, count)
    for n in range(count - (stop - start)):
        i = n if n < start else n + stop - start
        # Only columns that no result depends on can mirror one beyond the row.
        row[i] = row[min(max(reflected(x + i, width) - x, start), stop - 1)]


@kernel
def _convert(raw: Pixels, plane: int, y: int, x: int, count: int, slot: int) -> None:
    first = raw.address + plane * raw.plane_stride + y * raw.row_stride + x * raw.column_stride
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
def _scale(fix: Fix, width: int, y: int, x: int, count: int, slot: int) -> None:
    floats, codes = pointer(slot, np.float32), pointer(fix.codes + 4 * (y * width + x), np.uint32)
    for i in range(count):
        floats[i] = scaled(floats[i], codes[i], fix.coding)
    _replace(fix, y, x, count, slot)


@kernel
def mix_row(
    raw: Pixels,
    scaling: Any,
    weights: int,
    coding: Coding,
    crossed: int,
    scratch: int,
    y: int,
    x: int,
    count: int,
    slot: int,
) -> None:
    """Both steps of a correction, within the frame, but for the second's bad pixels."""
    up = _held_row(raw, scaling, scratch, y - 1, x - 1, count + 2)
    own = _held_row(raw, scaling, scratch, y, x - 1, count + 2)
    down = _held_row(raw, scaling, scratch, y + 1, x - 1, count + 2)
    out, codes = pointer(slot, np.float32), pointer(weights + 4 * (y * raw.width + x), np.uint32)
    # A loop for each layout, since a choice within the loop would cost as much as its arithmetic.
    if crossed == 1:
        mix(up, own, down, codes, coding, 1, count, out)
    elif crossed == 2:
        mix(up, own, down, codes, coding, 2, count, out)
    else:
        mix(up, own, down, codes, coding, 3, count, out)


@inlined
def mix(
    up: Any, own: Any, down: Any, codes: Any, coding: Coding, crossed: int, count: int, out: Any
) -> None:
    """From three scaled rows, which begin a pixel to the left of `codes` and `out`."""
    half = np.float32(0.5)
    for i in range(count):
        corners = half * half * (up[i] + up[i + 2] + down[i] + down[i + 2])
        across, vertical = half * (own[i] + own[i + 2]), half * (up[i + 1] + down[i + 1])
        along, askew = contrasts(own[i + 1], across, vertical, corners, crossed)
        u, v = decoded(codes[i], coding)
        out[i] = own[i + 1] + along * u + askew * v


@kernel
def _held_row(raw: Pixels, fix: Fix, scratch: int, y: int, x: int, count: int) -> Any:
    """A scaled row. Each is made once, and serves the three mixed rows around it."""
    y, numbers = reflected(y, raw.height), pointer(scratch, np.int64)
    slot = scratch + _HEADER_BYTES + y % _HELD_ROWS * 4 * count
    if numbers[y % _HELD_ROWS] != y:
        numbers[y % _HELD_ROWS] = y
        start, stop = max(-x, 0), min(raw.width - x, count)
        _convert(raw, 0, y, x + start, stop - start, slot + 4 * start)
        _scale(fix, raw.width, y, x + start, stop - start, slot + 4 * start)
        _reflect(pointer(slot, np.float32), raw.width, x, count)
    return pointer(slot, np.float32)


@kernel
def _replace(fix: Fix, y: int, x: int, count: int, slot: int) -> None:
    starts, columns = pointer(fix.starts, np.int64), pointer(fix.columns, np.int64)
    for n in range(first_from(starts, columns, y, x), starts[y + 1]):
        if columns[n] >= x + count:
            break
        pointer(slot, np.float32)[columns[n] - x] = pointer(fix.values, np.float32)[n]


@inlined
def first_from(starts: Any, columns: Any, y: int, x: int) -> int:
    """The first bad pixel of row y at or after column x, or else the first of the next row."""
    first, end = starts[y], starts[y + 1]
    while first < end:
        middle = (first + end) >> 1
        first, end = (middle + 1, end) if columns[middle] < x else (first, middle)
    return first


@kernel
def reflected(index: int, size: int) -> int:
    while size > 1 and not 0 <= index < size:
        index = -index if index < 0 else 2 * (size - 1) - index
    return index if size > 1 else 0
