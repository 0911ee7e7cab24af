"""The arithmetic of `repair`. Its time goes to waiting for each bad pixel's neighbourhood."""

from typing import Any, NamedTuple

import numpy as np

from ...acquisition.jit import inlined, kernel
from ..engine.fused.intrinsics import Pixels, prefetch
from ..engine.fused.pending import Maps
from ..engine.fused.rows import mixed, pixel_at, reflected, scaled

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

    weights: Maps
    stand_ins: np.ndarray
    """What it reads in the place of the bad pixels."""
    crossed: int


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
    if polarizers is not None or plan.period == 2:
        _estimate_each(raw, scaling, polarizers, plan, 2, refined, out, first, last)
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
    wider = np.empty((side + 2, side + 2), np.float32)
    rows, columns, _, _, usable, crowded, starts, _, signs = plan
    for pixel in range(first, last):
        if refined and pixel + _AHEAD < last:
            _ask_for(raw, scaling, polarizers, rows[pixel + _AHEAD], columns[pixel + _AHEAD], reach)
        y, x = rows[pixel], columns[pixel]
        if not (refined and reach <= y < raw.height - reach and reach <= x < raw.width - reach):
            out[pixel] = _filled(raw, scaling, polarizers, plan, pixel)
            continue
        if polarizers is None:
            for dy in range(side):
                for dx in range(side):
                    value = _scaled(raw, scaling, y - reach + dy, x - reach + dx)
                    window[np.uint64(dy * side + dx)] = value
        else:
            _read_around(raw, scaling, polarizers, plan, pixel, wider)
            codes, coding = polarizers.weights
            for dy in range(side):
                up, own, down = wider[dy], wider[dy + 1], wider[dy + 2]
                for dx in range(side):
                    code = codes[np.uint64(y - reach + dy), np.uint64(x - reach + dx)]
                    value = mixed(up, own, down, dx, code, coding, polarizers.crossed)
                    window[np.uint64(dy * side + dx)] = value
        # No estimate reads a lone bad pixel. In a crowd, each needs a value, this one included.
        for row in range(y - reach, y + reach + 1 if crowded[pixel] else 0):
            other = _first_from(plan, row, x - reach)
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
    raw: Pixels, scaling: Maps | None, polarizers: Polarizers | None, y: int, x: int, reach: int
) -> None:
    if polarizers is not None:
        _prefetch_square(polarizers.weights.codes.ctypes.data, 4 * raw.width, 4, y, x, reach)
        reach += 1
    if scaling is not None:
        _prefetch_square(scaling.codes.ctypes.data, 4 * raw.width, 4, y, x, reach)
    _prefetch_square(raw.address, raw.row_stride, raw.column_stride, y, x, reach)


@inlined
def _prefetch_square(
    address: int, row_stride: int, column_stride: int, y: int, x: int, reach: int
) -> None:
    for row in range(y - reach, y + reach + 1):
        for column in (x - reach, x + reach):
            prefetch(int(address) + row * row_stride + column * column_stride)


@inlined
def _scaled(raw: Pixels, scaling: Maps | None, y: int, x: int) -> np.float32:
    value = pixel_at(raw.address + y * raw.row_stride + x * raw.column_stride, raw.item_size)
    if scaling is None:
        return value
    return scaled(value, scaling.codes[np.uint64(y), np.uint64(x)], scaling.coding)


@kernel
def _first_from(plan: Plan, y: int, x: int) -> int:
    """The first bad pixel of row y at or after column x, or else the first of the next row."""
    first, end = plan.starts[y], plan.starts[y + 1]
    while first < end:
        middle = (first + end) // 2
        first, end = (middle + 1, end) if plan.columns[middle] < x else (first, middle)
    return first


@kernel
def _before_mixing(raw: Pixels, scaling: Any, polarizers: Any, plan: Plan, y: int, x: int) -> Any:
    y, x = reflected(y, raw.height), reflected(x, raw.width)
    bad = _first_from(plan, y, x)
    if bad < plan.starts[y + 1] and plan.columns[bad] == x:
        return polarizers.stand_ins[bad]
    return _scaled(raw, scaling, y, x)


@inlined
def _read_around(
    raw: Pixels, scaling: Any, polarizers: Any, plan: Plan, pixel: int, out: np.ndarray
) -> None:
    """The 9×9 pixels around a bad one, as the second step reads them."""
    top, left = plan.rows[pixel] - 4, plan.columns[pixel] - 4
    if not (0 <= top <= raw.height - 9 and 0 <= left <= raw.width - 9):
        for dy, dx in np.ndindex(9, 9):
            out[dy, dx] = _before_mixing(raw, scaling, polarizers, plan, top + dy, left + dx)
        return
    for dy in range(9):
        for dx in range(9):
            out[dy, dx] = _scaled(raw, scaling, top + dy, left + dx)
    out[4, 4] = polarizers.stand_ins[pixel]
    for y in range(top, top + 9 if plan.crowded[pixel] else 0):
        for bad in range(_first_from(plan, y, left), _first_from(plan, y, left + 9)):
            out[y - top, plan.columns[bad] - left] = polarizers.stand_ins[bad]


@kernel
def _three(raw: Pixels, scaling: Any, polarizers: Any, plan: Plan, y: int, x: int) -> Any:
    return (
        _before_mixing(raw, scaling, polarizers, plan, y, x - 1),
        _before_mixing(raw, scaling, polarizers, plan, y, x),
        _before_mixing(raw, scaling, polarizers, plan, y, x + 1),
    )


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
            up = _three(raw, scaling, polarizers, plan, y - 1, x)
            own = _three(raw, scaling, polarizers, plan, y, x)
            down = _three(raw, scaling, polarizers, plan, y + 1, x)
            codes, coding = polarizers.weights
            value = mixed(up, own, down, 0, codes[y, x], coding, polarizers.crossed)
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
