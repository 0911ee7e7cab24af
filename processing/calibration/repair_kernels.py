"""The arithmetic of `repair`. Each bad pixel's neighbourhood is asked for ahead of its use."""

from typing import Any, NamedTuple

import numpy as np

from ...acquisition.jit import inlined, kernel
from ..engine.fused.intrinsics import Pixels, pointer, prefetch
from ..engine.fused.pending import Maps
from ..engine.fused.rows import (
    Coding,
    Fix,
    first_from,
    forget_rows,
    mix,
    mix_row,
    pixel_at,
    scaled,
)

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


class Polarizers(NamedTuple):
    """The second step of a mono sensor's correction, which reads each pixel's neighbours."""

    scaling: Fix
    """The first step, with what stands in for the bad pixels."""
    weights: int
    """The address of the second step's maps."""
    coding: Coding
    crossed: int
    scratch: int
    """The address of one thread's room for a pixel, and then for `mix_row`'s rows."""


@kernel
def estimate_pixels(
    raw: Pixels,
    scaling: Maps | None,
    polarizers: Polarizers | None,
    plan: Plan,
    refined: bool,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Each works on a corrected copy of its neighbourhood, so the frame need never be stored."""
    if polarizers is not None:
        _estimate_each(raw, scaling, polarizers, plan, 2, refined, out, first, last)
    elif plan.period == 2:
        _estimate_each(raw, scaling, None, plan, 2, refined, out, first, last)
    else:
        _estimate_each(raw, scaling, None, plan, 4, refined, out, first, last)


@inlined
def _estimate_each(
    raw: Pixels,
    scaling: Maps | None,
    polarizers: Polarizers | None,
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
    wider = np.empty((side + 2) ** 2, np.float32)
    rows, columns, _, _, usable, crowded, starts, _, signs = plan
    for pixel in range(first, last):
        later = pixel + _AHEAD
        if later < last:
            # The quick step reads only the nearest pixels of the same angle.
            near, step = (reach, 1) if refined else (period, period)
            _ask_for(raw, scaling, polarizers, rows[later], columns[later], near, step)
        y, x = rows[pixel], columns[pixel]
        if not (refined and reach <= y < raw.height - reach and reach <= x < raw.width - reach):
            out[pixel] = _filled(raw, scaling, polarizers, plan, pixel)
            continue
        if polarizers is None:
            _scale_square(raw, scaling, y - reach, x - reach, side, window)
        elif not crowded[pixel] and reach < min(y, x, raw.height - 1 - y, raw.width - 1 - x):
            # The usual case, in half the time: no border and no other bad pixel to mind.
            _scale_square(raw, scaling, y - reach - 1, x - reach - 1, side + 2, wider)
            wider[len(wider) // 2] = pointer(polarizers.scaling.values, np.float32)[pixel]
            _mix_scaled(wider, polarizers, raw.width, y - reach, x - reach, side, window)
        else:
            _mix_square(raw, polarizers, y - reach, x - reach, side, int(window.ctypes.data))
        # No estimate reads a lone bad pixel. In a crowd, each needs a value, this one included.
        for row in range(y - reach, y + reach + 1 if crowded[pixel] else 0):
            other = first_from(starts, columns, row, x - reach)
            while other < starts[row + 1] and columns[other] <= x + reach:
                place = centre + (row - y) * side + columns[other] - x
                window[place] = _filled(raw, scaling, polarizers, plan, other)
                other += 1
        around = -side, side, -1, 1
        if period == 4:  # In colour only the pixel's own cell has its colour.
            down, across = ((y ^ 1) - y) * side, (x ^ 1) - x
            around = down, down, across, across
            window[centre] = _filled(raw, scaling, polarizers, plan, pixel)
        out[pixel] = _refined(window, side, around, usable, pixel, period, signs)


@inlined
def _ask_for(
    raw: Pixels,
    scaling: Maps | None,
    polarizers: Polarizers | None,
    y: int,
    x: int,
    reach: int,
    step: int,
) -> None:
    if polarizers is not None:
        _prefetch_square(polarizers.weights, 4 * raw.width, 4, y, x, reach, step)
        reach += 1
    if scaling is not None:
        _prefetch_square(scaling.codes.ctypes.data, 4 * raw.width, 4, y, x, reach, step)
    _prefetch_square(raw.address, raw.row_stride, raw.column_stride, y, x, reach, step)


@inlined
def _prefetch_square(
    address: int, row_stride: int, column_stride: int, y: int, x: int, reach: int, step: int
) -> None:
    for row in range(y - reach, y + reach + 1, step):
        for column in (x - reach, x + reach):
            prefetch(int(address) + row * row_stride + column * column_stride)


@inlined
def _scaled(raw: Pixels, scaling: Maps | None, y: int, x: int) -> np.float32:
    value = pixel_at(raw.address + y * raw.row_stride + x * raw.column_stride, raw.item_size)
    if scaling is None:
        return value
    return scaled(value, scaling.codes[np.uint64(y), np.uint64(x)], scaling.coding)


@inlined
def _scale_square(
    raw: Pixels, scaling: Maps | None, top: int, left: int, side: int, out: np.ndarray
) -> None:
    for dy in range(side):
        for dx in range(side):
            out[np.uint64(dy * side + dx)] = _scaled(raw, scaling, top + dy, left + dx)


@inlined
def _mix_scaled(
    wider: np.ndarray, polarizers: Any, width: int, top: int, left: int, side: int, out: np.ndarray
) -> None:
    """From a scaled square that is a pixel larger all round."""
    _, weights, coding, crossed, _ = polarizers
    row_bytes = 4 * (side + 2)
    for dy in range(side):
        first = int(wider.ctypes.data) + dy * row_bytes
        up, own = pointer(first, np.float32), pointer(first + row_bytes, np.float32)
        down = pointer(first + 2 * row_bytes, np.float32)
        codes = pointer(weights + 4 * ((top + dy) * width + left), np.uint32)
        row = pointer(int(out.ctypes.data) + 4 * dy * side, np.float32)
        mix(up, own, down, codes, coding, crossed, side, row)


@kernel
def _mix_square(raw: Pixels, polarizers: Any, top: int, left: int, side: int, slot: int) -> None:
    scaling, weights, coding, crossed, scratch = polarizers
    forget_rows(scratch + 8)
    for y in range(top, top + side):
        mix_row(raw, scaling, weights, coding, crossed, scratch + 8, y, left, side, slot)
        slot += 4 * side


@kernel
def _filled(
    raw: Pixels, scaling: Maps | None, polarizers: Polarizers | None, plan: Plan, pixel: int
) -> np.float32:
    total = np.float32(0)
    for slot in range(DONORS):
        y, x = int(plan.donors[pixel, slot, 0]), int(plan.donors[pixel, slot, 1])
        if polarizers is None:
            value = _scaled(raw, scaling, y, x)
        else:
            _mix_square(raw, polarizers, y, x, 1, polarizers.scratch)
            value = pointer(polarizers.scratch, np.float32)[0]
        total += plan.weights[pixel, slot] * value
    return total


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
