"""The arithmetic of `repair`. Its time goes to waiting for each bad pixel's neighbourhood."""

from typing import NamedTuple

import numpy as np

from ...acquisition.jit import inlined, kernel
from ..engine.fused.intrinsics import Pixels, pointer, prefetch
from ..engine.fused.rows import Fix, pixel_at, scaled

AXES = ((0, 1), (1, 0), (1, 1), (1, -1))
DONORS = 4
_OTHER_ANGLES = len(AXES)
_AHEAD = 4  # Repairs between asking for a neighbourhood and using it.

Offsets = tuple[int, int, int, int]


class Plan(NamedTuple):
    """The arrays have an entry for each bad pixel, in reading order."""

    rows: np.ndarray
    columns: np.ndarray
    donors: np.ndarray
    weights: np.ndarray
    usable: np.ndarray
    crowded: np.ndarray
    starts: np.ndarray
    """For each row, its first bad pixel."""
    period: int
    signs: np.ndarray


@kernel
def estimate_pixels(
    raw: Pixels, fix: Fix, plan: Plan, refined: bool, out: np.ndarray, first: int, last: int
) -> None:
    """Each works on a scaled copy of its own neighbourhood, so the frame need never be stored."""
    if plan.period == 2:
        _estimate_each(raw, fix, plan, 2, refined, out, first, last)
    else:
        _estimate_each(raw, fix, plan, 4, refined, out, first, last)


@inlined
def _estimate_each(
    raw: Pixels,
    fix: Fix,
    plan: Plan,
    period: int,
    refined: bool,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    reach = period + 1
    side = 2 * reach + 1
    window, centre = np.empty(side * side, np.float32), side * side // 2
    rows, columns, donors, weights, usable, crowded, starts, _, signs = plan
    for pixel in range(first, last):
        if pixel + _AHEAD < last:
            _ask_for(raw, fix, rows[pixel + _AHEAD], columns[pixel + _AHEAD], reach)
        y, x = rows[pixel], columns[pixel]
        out[pixel] = _filled(raw, fix, donors, weights, pixel)
        if not (refined and reach <= y < raw.height - reach and reach <= x < raw.width - reach):
            continue
        for dy in range(side):
            for dx in range(side):
                window[np.uint64(dy * side + dx)] = _read(raw, fix, y - reach + dy, x - reach + dx)
        window[centre] = out[pixel]
        for row in range(y - reach, y + reach + 1 if crowded[pixel] else 0):
            other, end = starts[row], starts[row + 1]
            other += np.searchsorted(columns[other:end], x - reach)
            while other < end and columns[other] <= x + reach:
                place = centre + (row - y) * side + columns[other] - x
                window[place] = _filled(raw, fix, donors, weights, other)
                other += 1
        around = -side, side, -1, 1
        if period == 4:  # In colour only the pixel's own cell has its colour.
            down, across = ((y ^ 1) - y) * side, (x ^ 1) - x
            around = down, down, across, across
        out[pixel] = _refined(window, side, around, usable, pixel, period, signs)


@inlined
def _ask_for(raw: Pixels, fix: Fix, y: int, x: int, reach: int) -> None:
    for row in range(y - reach, y + reach + 1):
        for column in (x - reach, x + reach):
            prefetch(raw.address + row * raw.row_stride + column * raw.column_stride)
            if fix.codes:
                prefetch(fix.codes + 4 * (row * raw.width + column))


@inlined
def _read(raw: Pixels, fix: Fix, y: int, x: int) -> np.float32:
    value = pixel_at(raw.address + y * raw.row_stride + x * raw.column_stride, raw.item_size)
    if not fix.codes:
        return value
    return scaled(value, pointer(fix.codes, np.uint32)[y * raw.width + x], fix.coding)


@inlined
def _filled(
    raw: Pixels, fix: Fix, donors: np.ndarray, weights: np.ndarray, pixel: int
) -> np.float32:
    value = np.float32(0)
    for slot in range(DONORS):
        y, x = donors[pixel, slot, 0], donors[pixel, slot, 1]
        value += weights[pixel, slot] * _read(raw, fix, y, x)
    return value


@inlined
def _at(flat: np.ndarray, index: int) -> np.float32:
    return flat[np.uint64(index)]  # Unsigned, which spares the test for a negative index.


@inlined
def _from_pair(flat: np.ndarray, index: int, apart: int) -> np.float32:
    return np.float32(0.5) * (_at(flat, index + apart) + _at(flat, index - apart))


@inlined
def _from_other_angles(
    flat: np.ndarray, index: int, around: Offsets, signs: np.ndarray
) -> np.float32:
    up, down, left, right = around
    across = _at(flat, index + left) + _at(flat, index + right)
    vertical = _at(flat, index + up) + _at(flat, index + down)
    corners = _at(flat, index + up + left) + _at(flat, index + up + right)
    corners += _at(flat, index + down + left) + _at(flat, index + down + right)
    half = np.float32(0.5)
    return half * (signs[0] * across + signs[1] * vertical + signs[2] * half * corners)


@inlined
def _refined(
    window: np.ndarray,
    side: int,
    around: Offsets,
    usable: np.ndarray,
    pixel: int,
    period: int,
    signs: np.ndarray,
) -> float | np.float32:
    """The best value for the centre of a square window."""
    index, total, weights = side * side // 2, 0.0, 0.0
    for estimate in range(_OTHER_ANGLES + 1):
        if not usable[pixel, estimate]:
            continue
        # The trials lie where the estimate does not read the bad pixel.
        error = np.float32(0)
        if estimate == _OTHER_ANGLES:
            value = _from_other_angles(window, index, around, signs)
            for trial in (index - 2 * side, index - 2, index + 2, index + 2 * side):
                error += (
                    _from_other_angles(window, trial, around, signs) - _at(window, trial)
                ) ** 2
        else:
            apart = (AXES[estimate][0] * side + AXES[estimate][1]) * period
            value = _from_pair(window, index, apart)
            for trial in (index - side, index - 1, index + 1, index + side):
                error += (_from_pair(window, trial, apart) - _at(window, trial)) ** 2
        weight = 1 / (error + 1e-12) ** 2
        total += weight * value
        weights += weight
    return total / weights if weights > 0 else _at(window, index)
