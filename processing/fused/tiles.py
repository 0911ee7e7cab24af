"""Runs a program down one tile after another: reads raw rows in, and hands finished rows out."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ...acquisition.jit import kernel
from .memory import advance, copy_bytes, pointer, take_number
from .program import Program


class Pixels(NamedTuple):
    """An array of planes in memory. Strides are in bytes, and the item size tells the type."""

    address: int
    planes: int
    height: int
    width: int
    plane_stride: int
    row_stride: int
    column_stride: int
    item_size: int

    @classmethod
    def of(cls, planes: np.ndarray) -> "Pixels":
        return cls._make((planes.ctypes.data, *planes.shape, *planes.strides, planes.itemsize))


class Tiling(NamedTuple):
    x: int
    y: int
    """Where in the frame the output starts."""
    step: int
    width: int
    height: int
    """A tile's size in output pixels."""
    across: int
    total: int


@kernel
def run_tiles(
    program: Program,
    raw: Pixels,
    out: Pixels,
    tiling: Tiling,
    per_full_scale: float,
    counter: int,
    store: int,
) -> None:
    """Take tiles until none is left. Threads share `counter`, and each has its own `store`."""
    step, row_bytes = tiling.step, 4 * program.pitch
    results = store + (program.rows - out.planes) * row_bytes
    while True:
        tile = take_number(counter)
        if tile >= tiling.total:
            return
        out_x, out_y = tile % tiling.across * tiling.width, tile // tiling.across * tiling.height
        width, height = min(tiling.width, out.width - out_x), min(tiling.height, out.height - out_y)
        x, y = tiling.x + out_x * step, tiling.y + out_y * step - program.warm_up
        skipped = program.margin + (x - program.margin) % 2
        columns = skipped + width * step + program.margin
        target = out.address + out_y * out.row_stride + out_x * out.item_size
        for i in range(out.planes * program.pitch):
            pointer(results, np.float32)[i] = 0
        due = program.warm_up + step - 1
        for tick in range(program.warm_up + height * step):
            slot = store + tick % program.raw_rows * row_bytes
            row = y + tick + program.lead
            _read_row(raw, row, x - skipped, columns, slot)
            next_raw = raw.address + (row + 1) * raw.row_stride + x * raw.item_size
            ahead = (next_raw, raw.item_size, target, out.plane_stride)
            advance(program.address, (store, tick, y + tick, columns, *ahead), per_full_scale)
            if tick == due:
                for plane in range(out.planes):
                    source = results + plane * row_bytes + skipped * out.item_size
                    if step == 1:
                        copy_bytes(target + plane * out.plane_stride, source, width * out.item_size)
                    else:
                        _drain_blocks(source, step, width, target + plane * out.plane_stride)
                due += step
                target += out.row_stride


@kernel
def _read_row(raw: Pixels, y: int, x: int, count: int, slot: int) -> None:
    """Convert `count` pixels from (x, y) to float32, reflecting at the frame's borders."""
    row = raw.address + _reflected(y, raw.height) * raw.row_stride
    floats = pointer(slot, np.float32)
    start = stop = count
    if raw.column_stride == raw.item_size:
        start, stop = max(-x, 0), min(raw.width - x, count)
        first = row + x * raw.item_size
        if raw.item_size == 1:
            for i in range(start, stop):
                floats[i] = pointer(first, np.uint8)[i]
        elif raw.item_size == 2:
            for i in range(start, stop):
                floats[i] = pointer(first, np.uint16)[i]
        else:
            copy_bytes(slot + 4 * start, first + 4 * start, 4 * (stop - start))
    for n in range(count - (stop - start)):
        i = n if n < start else n + stop - start
        address = row + _reflected(x + i, raw.width) * raw.column_stride
        if raw.item_size == 1:
            floats[i] = pointer(address, np.uint8)[0]
        elif raw.item_size == 2:
            floats[i] = pointer(address, np.uint16)[0]
        else:
            floats[i] = pointer(address, np.float32)[0]


@kernel
def _reflected(index: int, size: int) -> int:
    while not 0 <= index < size:
        index = -index if index < 0 else 2 * (size - 1) - index
    return index


@kernel
def _drain_blocks(source: int, step: int, count: int, target: int) -> None:
    """Turn sums down columns into means of blocks, and clear them for the next rows."""
    # With a constant step the loop vectorises, which matters where blocks are small and many.
    if step == 2:
        _block_means(source, 2, count, target)
    elif step == 3:
        _block_means(source, 3, count, target)
    elif step == 4:
        _block_means(source, 4, count, target)
    elif step == 5:
        _block_means(source, 5, count, target)
    elif step == 6:
        _block_means(source, 6, count, target)
    else:
        _block_means(source, step, count, target)
    for i in range(count * step):
        pointer(source, np.float32)[i] = 0


@register_jitable(forceinline=True, fastmath=True, error_model="numpy")
def _block_means(source: int, step: int, count: int, target: int) -> None:
    per_block = np.float32(1 / (step * step))
    for block in range(count):
        total = np.float32(0)
        for offset in range(step):
            total += pointer(source, np.float32)[block * step + offset]
        pointer(target, np.float32)[block] = total * per_block
